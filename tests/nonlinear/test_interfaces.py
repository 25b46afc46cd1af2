"""Nonlinear problems through every entry point, and the laws that are refused."""

import functools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import thetastep as ts
from hypothesis import given, settings
from hypothesis import strategies as st
from laws import BOTH_WAYS, rod, untraced
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime


def growth(rate, u):
    return rate * u * (1 - u)


def spread(u):
    return 0.01 + u * u


def logistic(rates, t, start=0.1):
    return 1 / (1 + (1 / start - 1) * np.exp(-np.multiply.outer(rates, t)))


@pytest.mark.parametrize("members", [3, 9, 37])
@pytest.mark.parametrize("options", [{}, {"dt": 0.02, "method": "esdirk4"}], ids=str)
def test_an_ensemble_gives_the_same_bits_however_it_is_split(members, options):
    rates = np.linspace(0.5, 2, members)
    problem = rod(
        30, diffusion=spread, source=functools.partial(growth, ts.Batch(rates)), initial=0.1
    )
    sol = ts.solve(problem, 2, t_eval=3, threads=1, **options)
    assert_allclose(sol.u[..., 7], logistic(rates, sol.t), atol=1e-6)
    assert sol.stats.callbacks == 0 < sol.stats.iterations
    assert_array_equal(ts.solve(problem, 2, t_eval=3, threads=2, **options).u, sol.u)
    with ThreadPoolExecutor(2) as pool:
        split = ts.solve(problem, 2, t_eval=3, executor=pool, **options)
    assert_array_equal(split.u, sol.u)
    assert split.stats.iterations == sol.stats.iterations


@pytest.mark.parametrize("options", [{"rtol": 1e-8}, {"dt": 0.001}], ids=str)
def test_members_in_lanes_equal_their_single_runs(options):
    def wall(a):
        return rod(
            20,
            diffusion=ts.Layers(
                [0, 0.43, 1], [functools.partial(lambda a, u: np.exp(a * u), a), a]
            ),
            capacity=functools.partial(lambda a, u: 1 + 9 * np.exp(-(((u - a / 2) / 0.1) ** 2)), a),
            advective_flux=functools.partial(lambda a, u: a * u * u, a),
            left=ts.Dirichlet(a),
            right=ts.Robin(transfer=lambda T: 1 + T * T, ambient=lambda t: np.sin(t), inflow=a),
        )

    values = np.linspace(0.5, 1.5, 11)
    together = ts.solve(wall(ts.Batch(values)), 0.5, **options)
    for i in (0, 4, 10):
        assert_allclose(together.u[i], ts.solve(wall(values[i]), 0.5, **options).u, atol=1e-7)


@pytest.mark.parametrize("way", [lambda f: f, untraced])
@pytest.mark.parametrize("options", [{}, {"dt": 0.05}], ids=str)
def test_the_member_that_fails_is_named(way, options):
    rates = np.full(20, 0.1)
    rates[17] = 1
    source = functools.partial(way(lambda r, u: r * u * u), ts.Batch(rates))
    with pytest.raises(ts.SolverError, match=r"^In member 17: .* source") as caught:
        ts.solve(rod(4, diffusion=1, initial=1, source=source), 2, t_eval=[0, 0.5, 2], **options)
    assert caught.value.partial.u.shape == (20, 2, 5)


def test_steady_state_is_the_one_that_a_run_reaches():
    def bistable(start):
        return rod(10, diffusion=1, source=lambda u: u * (1 - u) * (u - 0.3), initial=start)

    steady = ts.steady_state(bistable(ts.Batch([0.29, 0.31, 0.3, 5])))
    assert_allclose(steady[:, 3], [0, 1, 0.3, 1], atol=1e-9)


def test_a_closed_rod_settles_with_its_content():
    problem = rod(diffusion=spread, storage=lambda u: u**3 + u, initial=lambda x: 2.0 * (x < 0.2))
    level = ts.steady_state(problem)
    assert_allclose(level**3 + level, 10 * 0.195, rtol=1e-9)


def test_no_steady_state():
    with pytest.raises(ValueError, match="No steady state was found"):
        ts.steady_state(rod(20, diffusion=spread, left=ts.Neumann(inflow=1e-3)))
    with pytest.raises(ValueError, match="source depends on time"):
        ts.steady_state(rod(diffusion=1, source=lambda t, u: t - u))


def test_a_stepper_reads_its_laws_afresh():
    host = {"k": 1.0, "c": 1.0}
    laws = {"diffusion": lambda u: host["k"] * (1 + u), "capacity": lambda u: host["c"] + u * u}
    problem = rod(20, left=ts.Dirichlet(1), **laws)
    stepper = ts.Stepper(problem, 0.01)
    stepper.advance(5)
    assert_allclose(stepper.u, ts.solve(problem, 0.05, dt=0.01).u[-1], atol=1e-9)
    host.update(k=3.0, c=0.5)
    rest = ts.solve(problem.replace(initial=stepper.u), 0.05, dt=0.01)
    stepper.advance(5)
    assert_allclose(stepper.u, rest.u[-1], atol=1e-9)


def test_a_stepper_that_fails_keeps_its_state():
    stepper = ts.Stepper(rod(4, diffusion=1, initial=1, source=lambda u: u * u), 0.1)
    with pytest.raises(ts.SolverError, match="source"):
        stepper.advance(20)
    assert (stepper.t, stepper.u.tolist()) == (0, [1] * 5)


def test_explicit_steps_check_their_limit_as_the_state_moves():
    problem = rod(10, diffusion=lambda u: 1 + u, source=1)
    assert ts.stability(problem, "forward-euler").max_dt == pytest.approx(0.005)
    assert ts.stability(problem.replace(initial=1), "forward-euler").max_dt == pytest.approx(0.0025)
    ts.solve(problem, 0.9, dt=0.0025, method="forward-euler")
    with pytest.raises(ts.StabilityError, match=r"at t=1\.00"):
        ts.solve(problem, 2, dt=0.0025, method="forward-euler")
    with pytest.raises(ts.StabilityError, match=r"at t=1\.00"):
        ts.Stepper(problem, 0.0025, method="forward-euler").advance(800)
    assert_allclose(ts.solve(problem, 2, method="forward-euler").u[-1], 2)


def test_the_limit_of_a_shock_whose_two_sides_stand_still():
    flood = rod(advective_flux=lambda u: u * u * (3 - 2 * u), left=ts.Dirichlet(1), right=None)
    assert ts.stability(flood, "forward-euler").max_dt <= 0.01


LAWS = [
    lambda u: np.exp(u) / (2 + np.sin(u)),
    lambda u: np.sqrt(2 + u) * np.log(3 + u) + np.tanh(u) ** 2,
    lambda u: np.hypot(1, u) + np.arctan(u) ** 2 + (2 + u) ** (1 + u / 9),
    lambda x, u: np.cosh(u * x),
    lambda u: abs(u - 0.123) + np.maximum(u, -0.234) + 1,
    lambda t, u, u_x: 1 + np.expm1(u) ** 2 + u_x**2 / 50 + t,
    lambda u: np.where(u < 0.0123, np.cbrt(2 + u), np.log1p(2 + u) + np.arcsinh(u)),
    ts.Table([-2, 0.0123, 2], [3, 1, 2], over="u"),
]


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    law=st.sampled_from(LAWS),
    term=st.sampled_from(["diffusion", "velocity", "decay", "source", "advective_flux"]),
    advection=st.sampled_from(["exponential", "upwind", "central"]),
    conservative=st.booleans(),
    cells=st.sampled_from([3, 12]),
)
def test_the_jacobian_is_that_of_the_rates(law, term, advection, conservative, cells):
    given = {"diffusion": 0.3, "velocity": 0.5, term: law, "conservative": conservative}
    ends = {"left": ts.Dirichlet(0.7), "right": ts.Robin(transfer=lambda u: 1 + u * u, ambient=2)}
    problem = rod(cells, initial=lambda x: np.cos(5 * x + 0.4) * 0.9, **given, **ends)
    space = ts.FiniteDifference(advection=advection)
    system = ts.discretize(problem, space)  # which calls the law
    jacobian = approx_fprime(system.initial, lambda u: system.rhs(0, u), 1e-7)
    near = {"atol": 1e-5 * abs(jacobian).max()}  # forward differences
    assert_allclose(system.operator.to_dense(), jacobian, **near)
    rates = system.operator @ system.initial + system.forcing(0)
    assert_allclose(rates, system.rhs(0, system.initial), atol=1e-10)
    centres, _ = ts.stability(problem, "auto", space=space).gershgorin  # which traces it
    assert_allclose(centres, np.diag(jacobian), **near)


def test_the_mass_of_a_system_is_the_slope_of_the_storage():
    system = ts.discretize(rod(4, diffusion=1, storage=lambda u: u**3 + u, initial=lambda x: x))
    assert_allclose(np.diag(system.mass.to_dense()), 3 * system.x**2 + 1, rtol=1e-9)


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_content_integrates_a_capacity_from_the_lowest_initial_value(way):
    problem = rod(4, diffusion=1, capacity=way(lambda T: np.exp(T)), initial=2, source=1)
    sol = ts.solve(problem, 3)
    assert_allclose(sol.u[-1], np.log(np.exp(2) + 3), rtol=1e-7)
    assert_allclose(ts.content(problem, sol), [0, 3], atol=1e-7)


@pytest.mark.parametrize("capacity", [lambda t: 1 + t, ts.Table([0, 3], [1, 4], over="t")])
def test_a_capacity_that_varies_in_time_conserves_nothing(capacity):
    problem = rod(4, diffusion=1, capacity=capacity, source=1)
    sol = ts.solve(problem, 3)
    assert_allclose(sol.u[-1], np.log(4), rtol=1e-6)
    with pytest.raises(ValueError, match="storage"):
        ts.content(problem, sol)


def test_crank_nicolson_is_watched_for_ringing():
    problem = rod(diffusion=lambda u: 1 + u * u, left=ts.Dirichlet(1))
    with pytest.warns(ts.OscillationWarning):
        ts.solve(problem, 0.1, dt=0.01, method="crank-nicolson")
    gentle = problem.replace(left=ts.Dirichlet(lambda t: np.sin(t) ** 2))
    ts.solve(gentle, 3, dt=0.1, method="crank-nicolson")


def test_a_dated_record_inside_a_law():
    hours = np.datetime64("2026-06-01") + np.arange(3) * np.timedelta64(1, "h")
    air = ts.Table(hours, [0, 3600, 7200])
    problem = rod(4, diffusion=1, source=lambda t, u: 1 + (air(t) - u) ** 3, initial=3600)
    assert_allclose(ts.solve(problem, (hours[1], hours[2]), rtol=1e-7).u[-1], 7200, rtol=1e-7)


def test_a_function_for_numbers_is_called_and_counted():
    sol = ts.solve(rod(4, diffusion=1, source=lambda u: math.exp(-u)), 3)
    assert_allclose(sol.u[-1], np.log(4), rtol=1e-6)
    assert sol.stats.callbacks > 0


def test_other_errors_of_a_law_pass_unchanged():
    def fails(u):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        ts.solve(rod(4, diffusion=fails), 1)


def test_a_nonlinear_problem_and_its_counts_are_stored(tmp_path):
    layers = ts.Layers([0, 0.5, 1], [spread, ts.Table([0, 9], [1, 2], over="u")])
    problem = rod(8, diffusion=layers, storage=ts.Table([0, 9], [0, 18]), source=1)
    sol = ts.solve(problem, 1)
    assert_array_equal(ts.solve(pickle.loads(pickle.dumps(problem)), 1).u, sol.u)
    sol.save(tmp_path / "run.npz")
    assert ts.load(tmp_path / "run.npz").stats.iterations == sol.stats["iterations"] > 0


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ({"initial": lambda u: u}, ValueError, "initial .* position"),
        ({"storage": lambda u: u, "capacity": 2}, ValueError, "storage and capacity"),
        ({"storage": 2}, ValueError, "storage does not depend on u"),
        ({"storage": lambda w: 2 * w}, ValueError, "Call that parameter u"),
        ({"storage": lambda u, u_x: u + u_x}, ValueError, "storage depends on the slope"),
        ({"storage": ts.Layers([0, 0.5, 1], [spread, 2])}, ValueError, "one of its layers"),
        ({"advective_flux": np.arange(101.0)}, ValueError, "advective_flux is an array"),
        ({"source": lambda u, T: u}, TypeError, r"function of \(u, T\)"),
        ({"diffusion": spread, "right": None}, ValueError, "right needs a boundary condition"),
    ],
)
def test_refused_problems(given, error, message):
    with pytest.raises(error, match=message):
        rod(**{"diffusion": 1} | given)


@pytest.mark.parametrize(
    "law", [lambda T: 1 - np.max(T), lambda u: u - u.mean(), lambda u: np.gradient(u)]
)
def test_a_law_may_not_mix_its_points(law):
    with pytest.raises(ValueError, match=r"source gives .* one point at a time"):
        ts.solve(rod(4, diffusion=1, source=law), 1)


@pytest.mark.parametrize("law", [lambda Ts: Ts, lambda u, dudx: u, lambda u, ux: u, lambda h: h])
def test_names_that_suggest_the_solution(law):
    with pytest.warns(UserWarning, match="call it u, T or c; for its slope, u_x"):
        rod(diffusion=1, source=law)


def test_refused_ends():
    with pytest.raises(
        ValueError, match="depends on the solution, which that Dirichlet value sets"
    ):
        rod(diffusion=1, left=ts.Dirichlet(lambda T: T))
    with pytest.raises(TypeError, match="an end sets the slope"):
        rod(diffusion=1, left=ts.Neumann(inflow=lambda u_x: u_x))


@pytest.mark.parametrize(
    "laws",
    [
        {"source": lambda u: -np.abs(u) * u / (1 + np.abs(u))},
        {"diffusion": lambda u: 1 + u / 1e6},
        {"capacity": lambda u: 1 + u**2},
    ],
    ids=["source", "diffusion", "capacity"],
)
def test_a_stepper_that_is_given_another_state_forgets_the_earlier_ones(laws):
    grid = ts.Grid.uniform(0, 1, 50)
    given = {"initial": 0, "diffusion": 1, "left": ts.Neumann(), "right": ts.Neumann()} | laws
    used, fresh = (ts.Stepper(ts.Problem(grid, **given), 0.01) for _ in range(2))
    used.u = 1e6 * (2 + np.cos(np.pi * grid.x))
    used.advance(20)
    for stepper in used, fresh:
        stepper.u = 1e-3 * (2 + np.cos(np.pi * grid.x))
        stepper.advance(5)
    # The fit of a diffusion that is called is kept for as long as it is right to 13 digits.
    np.testing.assert_allclose(used.u, fresh.u, rtol=1e-13 if "diffusion" in laws else 0)


@pytest.mark.parametrize("between", ["nothing", "no steps", "a change"])
@pytest.mark.parametrize(
    "contacts", [[], [ts.Contact(0.5, partition=3.3)]], ids=["plain", "contact"]
)
def test_a_stepper_goes_on_from_its_own_overshoot_of_a_laws_domain(contacts, between):
    """The sink empties a node that starts at 1 by t = 2, and steps then end just below 0."""
    problem = ts.Problem(
        ts.Grid.uniform(0, 1, 40),
        initial=lambda x: np.sin(np.pi * x) ** 2,
        diffusion=1e-3,
        source=lambda u: -np.sqrt(u),
        left=ts.Dirichlet(0),
        right=ts.Dirichlet(0),
        contacts=contacts,
    )
    stepper = ts.Stepper(problem, 0.05)
    for _ in range(80):
        stepper.advance()
        if between == "no steps":
            stepper.advance(0)
        if between == "a change":
            stepper.u[20] += 1e-6
    assert np.abs(stepper.u).max() < 1e-5  # A fixed step may overshoot by this share of the range.
