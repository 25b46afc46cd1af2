"""Every form of the same input gives the same result, and no input is changed."""

import copy
import functools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import thetastep as ts
from numpy.testing import assert_allclose, assert_array_equal
from reference import COARSE, OPEN_ENDS
from scipy import interpolate

GRID = ts.Grid.uniform(0, 1, 8)
FIELDS = ["initial", "diffusion", "velocity", "decay", "source", "capacity"]
ARRAYS = {
    "list": np.ndarray.tolist,
    "tuple": lambda a: tuple(a.tolist()),
    "int8": lambda a: a.astype("i1"),
    "uint64": lambda a: a.astype("u8"),
    "float32": lambda a: a.astype("f4"),
    "objects": lambda a: a.astype(object),
    "strided": lambda a: np.repeat(a, 2, -1)[..., ::2],
    "reversed": lambda a: np.flip(np.flip(a).copy()),
    "fortran": np.asfortranarray,
    "read-only": lambda a: np.broadcast_to(a, a.shape),
    "byte-swapped": lambda a: a.astype(a.dtype.newbyteorder()),
    "masked": np.ma.array,
}


def rod(**changes):
    plain = {"initial": 1, "diffusion": 1, "left": ts.Dirichlet(1), "right": ts.Neumann()}
    return ts.Problem(GRID, **plain | changes)


def outcome(**changes):
    return ts.solve(rod(**{"source": 1} | changes), 1, dt=0.125).u


def run_from_arrays(form):
    """Solve with every array in this form, and check that each is left as it was."""
    given = []

    def array(values):
        given.append((form(np.array(values, dtype=float)), values))
        return given[-1][0]

    problem = ts.Problem(
        ts.Grid(array([0, 1, 3, 4])),
        initial=ts.Batch(array([[1, 2, 3, 5], [4, 0, 1, 2]])),
        diffusion=array([1, 2, 4, 3]),
        capacity=ts.Layers(array([0, 2, 4]), array([1, 3])),
        velocity=ts.Table(array([4, 0]), array([2, 1])),
        source=lambda x: form(np.floor(x)),
        left=ts.Dirichlet(ts.Table(array([0, 9]), array([1, 2]))),
        right=ts.Neumann(),
    )
    sol = ts.solve(problem, array([1, 5]), t_eval=array([2, 5]), x_eval=array([3, 2]))
    for passed, values in given:
        assert_array_equal(passed, values)
        assert not isinstance(passed, np.ndarray) or not np.shares_memory(passed, sol.u)
    return sol.u


@pytest.mark.parametrize("form", ARRAYS)
@COARSE
def test_arrays(form):
    assert_array_equal(run_from_arrays(ARRAYS[form]), run_from_arrays(np.array))


@pytest.mark.parametrize("number", [int, np.int8, np.uint64, np.float32, np.array, Fraction])
def test_numbers(number):
    def run(n):
        problem = ts.Problem(
            ts.Grid.uniform(n(0), n(4), 4),
            left=ts.Dirichlet(n(3)),
            right=ts.Robin(transfer=n(2), ambient=n(1)),
            **dict.fromkeys(FIELDS, n(2)),
        )
        return ts.solve(problem, n(4), dt=n(1), method=ts.Theta(implicit=n(1))).u

    assert_array_equal(run(number), run(float))


@COARSE
def test_an_integer_start_is_not_truncated():
    zero = ts.Dirichlet(0)
    spike = rod().replace(grid=ts.Grid(range(5)), initial=[0, 0, 1, 0, 0], left=zero, right=zero)
    u = ts.solve(spike, 0.25, dt=0.25, method="forward-euler").u
    assert u[-1].tolist() == [0, 0.25, 0.5, 0.25, 0]


def test_a_problem_shares_nothing_with_its_inputs_or_results():
    values = np.ones(9)
    problem = rod(initial=values, diffusion=values, source=1)
    values[:] = 5
    ts.solve(problem, 1).u[:] = 7
    ts.Stepper(problem, 1).u[:] = 7
    ts.discretize(problem).initial[:] = 7
    assert_array_equal(ts.solve(problem, 1, dt=0.125).u, outcome(diffusion=np.ones(9)))
    for frozen in (problem.initial, problem.grid.x):
        with pytest.raises(ValueError, match="read-only"):
            frozen[0] = 3
    with pytest.raises(AttributeError):
        problem.diffusion = 2


def line(x, slope, offset=1):
    return offset + slope * x


def overwriting(x):
    x *= 2
    x += 1
    return x


class Line:
    def __call__(self, position):
        return line(position, 2)


LINES = {  # all are 1 + 2 x
    "x": lambda x: 1 + 2 * x,
    "r": lambda r: 1 + 2 * r,
    "default": lambda x, t=2: 1 + t * x,
    "star": lambda *args: 1 + 2 * args[0],
    "partial": functools.partial(line, slope=2),
    "object": Line(),
    "method": Line().__call__,
    "scalars only": lambda x: 1 + 2 * math.fabs(x),
    "branch": lambda x: 1 + 2 * x if x > 0 else 1,
    "builtin max": lambda x: max(1 + 2 * x, 0),
    "sum": lambda x: 1 + np.sum(2 * x),
    "overwriting": overwriting,
    "vectorize": np.vectorize(lambda x: 1.0 + 2 * x),
    "poly1d": np.poly1d([2, 1]),
    "Polynomial": np.polynomial.Polynomial([1, 2]),
    "CubicSpline": interpolate.CubicSpline([0, 1], [1, 3]),
    "BSpline": interpolate.make_interp_spline([0, 1], [1, 3], k=1),
    "interp1d": interpolate.interp1d([0, 1], [1, 3]),
    "UnivariateSpline": interpolate.UnivariateSpline([0, 1], [1, 3], k=1),
}


@pytest.mark.parametrize("form", LINES)
def test_functions_of_one_variable(form):
    table = ts.Table([0, 1], [1, 3])
    for name in FIELDS:
        assert_allclose(outcome(**{name: LINES[form]}), outcome(**{name: table}), rtol=1e-13)
    by_function, by_table = (outcome(left=ts.Dirichlet(value)) for value in (LINES[form], table))
    assert_allclose(by_function, by_table, rtol=1e-13)


@pytest.mark.parametrize("function", [np.sin, math.sin])
def test_built_in_functions(function):
    assert_allclose(ts.discretize(rod(initial=function)).initial, np.sin(GRID.x[1:]), rtol=1e-15)
    sol = ts.solve(rod(initial=0, left=ts.Dirichlet(function)), 1, dt=0.1, t_eval=4)
    assert_allclose(sol.u[:, 0], np.sin(sol.t), rtol=1e-15)


@pytest.mark.parametrize(
    ("function", "slope"),
    [
        (lambda x, t: x + 10 * t, 1),
        (lambda t, x: x + 10 * t, 1),
        (lambda time, depth: depth + 10 * time, 1),
        (lambda a, b: a + 10 * b, 1),
        (lambda x, *, t: x + 10 * t, 1),
        (lambda t, x: math.fabs(x) + 10 * t, 1),
        (lambda x, t: x + (10 * t if t < 5 else 0), 1),
        (functools.partial(lambda rate, t, x: x + rate * t, 10), 1),
        (lambda t: 10 * t, 0),
        (lambda time: 10 * math.fabs(time), 0),
    ],
)
def test_which_parameter_is_time(function, slope):
    system = ts.discretize(rod(source=function, left=ts.Neumann()))
    assert_allclose(system.forcing(3), slope * GRID.x + 30, rtol=1e-14)


def test_a_start_that_depends_on_time_is_taken_at_the_start_of_the_span():
    sol = ts.solve(rod(initial=lambda x, t: x + t, left=ts.Neumann()), (3, 4))
    assert_array_equal(sol.u[0], GRID.x + 3)


@pytest.mark.parametrize("function", [lambda u: u, lambda T: T, lambda x, c: c, lambda u, x, t: u])
def test_which_parameter_is_the_solution(function):
    system = ts.discretize(rod(source=function, initial=7, left=ts.Neumann()))
    assert_allclose(system.rhs(3, system.initial), 7, rtol=1e-14)


@pytest.mark.parametrize("method", ["forward-euler", "crank-nicolson", "tr-bdf2", "esdirk4"])
@pytest.mark.parametrize("dt", [None, 7e-4])
def test_functions_get_arrays_and_no_time_outside_the_run(method, dt):
    times, sizes = [], set()

    def end(t):
        times.append(np.atleast_1d(t))
        return 1 + 0 * t

    def source(x, t):
        sizes.add(np.size(x))
        return x * end(t)

    for changes in ({}, {"source": source}):
        problem = rod(left=ts.Dirichlet(end), **changes)
        times.clear()
        ts.solve(problem, (0.1, 0.7), dt=dt, method=method, t_eval=4)
        assert 0.1 <= np.concatenate(times).min() < np.concatenate(times).max() <= 0.7
        assert changes or dt is None or len(times) < 100
    assert min(sizes) >= 8


def test_functions_need_not_be_defined_before_the_run():
    record = interpolate.interp1d([10, 20], [1, 1])
    problem = rod(left=ts.Dirichlet(record), source=lambda t: record(t) - 1, decay=lambda t: 1 / t)
    assert ts.solve(problem, (10, 20)).u[-1, 0] == 1


def elaborate():
    return ts.Problem(
        ts.Grid.layered([1, 2, 4], [3, 5]),
        initial=ts.Batch(np.ones((2, 9))),
        diffusion=ts.Layers([1, 2, 4], [1, ts.Batch([2, 3])]),
        velocity=ts.Table([0, 5], [0, 1]),
        decay=np.linspace(0, 1, 9),
        source=np.hypot,
        left=ts.Neumann(inflow=np.sin),
        right=ts.Robin(transfer=2, ambient=ts.Table([0, 1], [0, 1], outside="repeat")),
        geometry="sphere",
        conservative=True,
    )


@pytest.mark.parametrize(
    "duplicate",
    [lambda p: pickle.loads(pickle.dumps(p)), copy.copy, copy.deepcopy, ts.Problem.replace],
)
@OPEN_ENDS
def test_a_duplicate_solves_alike(duplicate):
    problem = elaborate()
    expected = ts.solve(problem, 2, dt=0.1).u
    twin = duplicate(problem)
    del problem
    assert_array_equal(ts.solve(twin, 2, dt=0.1).u, expected)
    assert not twin.decay.flags.writeable


def test_methods_reports_and_errors_survive_pickling():
    for value in (ts.Theta(explicit=0.3, damping_steps=2), ts.FiniteElement("upwind", lumped=True)):
        assert pickle.loads(pickle.dumps(value)) == value
    report = ts.stability(rod(), "forward-euler", 1)
    assert repr(pickle.loads(pickle.dumps(report))) == repr(report)
    for error in (ts.StabilityError("a", 2), ts.SingularError("b", 3, 4), ts.SolverError("c", 5)):
        twin = pickle.loads(pickle.dumps(error))
        assert (type(twin), twin.args, vars(twin)) == (type(error), error.args, vars(error))


def test_replace_changes_only_the_new_problem():
    first = rod(source=1)
    second = first.replace(diffusion=3)
    assert_array_equal(ts.solve(second, 1, dt=0.125).u, outcome(diffusion=3))
    assert_array_equal(ts.solve(first, 1, dt=0.125).u, outcome())
    with pytest.raises(TypeError, match="difusion"):
        first.replace(difusion=3)


@OPEN_ENDS
def test_reprs_are_short_and_say_what_matters():
    problem = elaborate()
    for value, words in [
        (problem, ["8 cells", "2 members", "hypot", "sphere", "Robin(transfer=2"]),
        (rod().replace(grid=ts.Grid(range(9999)), initial=np.arange(9999)), ["0 to 9998"]),
        (ts.Layers(range(1001), range(1000)), ["Layers"]),
        (ts.Stepper(problem, 0.5), ["dt=0.5", "(2, 9)"]),
        (ts.discretize(rod()), ["8 unknowns"]),
        (ts.stability(problem, "forward-euler"), ["forward-euler", "max_dt"]),
        (ts.Theta(explicit=0.25), ["implicit=0.75"]),
    ]:
        assert len(repr(value)) < 500
        assert all(word in repr(value) for word in words), repr(value)
