"""Input that would be read as something its author did not mean draws a warning."""

import numpy as np
import pytest
import thetastep as ts
from laws import rod
from reference import COARSE
from tank import TANK


def test_a_table_of_times_in_a_field():
    points, values = [0, 100, 105, 1000], [0, 1, 0, 0]
    with pytest.warns(UserWarning, match='source.* 0 to 1000 .* 0 to 1.*over="t"'):
        TANK.replace(source=ts.Table(points, values, kind="step"))
    for over, content in ("t", 5), ("x", 0):
        problem = TANK.replace(source=ts.Table(points, values, kind="step", over=over))
        assert ts.content(problem, ts.solve(problem, 1000))[-1] == pytest.approx(content)


def test_a_profile_that_goes_deeper_than_the_grid_is_quiet():
    problem = TANK.replace(initial=ts.Table([0, 0.5, 2, 20], [1, 2, 5, 5]))
    assert np.allclose(ts.solve(problem, 1).u[0], [1, 1.5, 2, 2.5, 3])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: TANK.replace(diffusion=lambda C: 1 + 9 * C),
            "diffusion.*`C`.*position.*u, T or c",
        ),
        (
            lambda: TANK.replace(right=ts.Neumann(gradient=lambda value: value)),
            "gradient.*`value`.*time.*u, T or c",
        ),
        (lambda: TANK.replace(source=lambda tau: tau), "source.*`tau`.*position.*call it t"),
        (lambda: TANK.replace(source=lambda t_s: t_s), "source.*`t_s`.*position.*call it t"),
    ],
)
def test_a_misleading_name(build, message):
    with pytest.warns(UserWarning, match=message) as caught:
        build()
    assert [warning.filename for warning in caught] == [__file__]


@COARSE
def test_plain_names_are_quiet():
    problem = TANK.replace(
        source=lambda depth: 2 * depth, left=ts.Neumann(inflow=lambda tau: 2 * tau)
    )
    problem = problem.replace(initial=lambda theta: 2 * theta)
    assert ts.content(problem, ts.solve(problem, 1))[-1] == pytest.approx(3)


def test_markers_of_missing_samples():
    temperatures = 10 + 8 * np.sin(np.arange(48) / 4)
    temperatures[[7, 30]] = -999
    with pytest.warns(UserWarning, match=r"-999 in rows 7, 30 .*gaps="):
        ts.Table(np.arange(48), temperatures)
    with pytest.warns(UserWarning, match="-999 in row 2 "):
        ts.Table(range(5), [0, 400, -999, 800, 0])


@pytest.mark.parametrize(
    "values", [[-1200, -999, -400, 300], [0, 9999, 0, 0], [990, 999, 1013, 1020]]
)
def test_the_same_numbers_as_data_are_quiet(values):
    assert ts.Table(range(4), values).values.tolist() == values


def test_an_index_that_is_not_the_nodes():
    pandas, xarray = pytest.importorskip("pandas"), pytest.importorskip("xarray")
    plain = rod(4, diffusion=1)
    x, values = plain.x, np.arange(5.0)
    for field in [
        pandas.Series(values, x[::-1]),
        pandas.Series(values, 2 * x),
        xarray.DataArray(values, {"z": x[::-1]}),
        ts.Batch(pandas.DataFrame([values], columns=x[::-1])),
        ts.Points(0.5, 1, background=pandas.Series(values, x[::-1])),
    ]:
        with pytest.warns(UserWarning, match=r"initial .*index has (1|0\.5) where.*Table"):
            plain.replace(initial=field)
    with pytest.warns(UserWarning, match="source .*Table"):
        rod(4, (0, 4), source=pandas.Series(values, range(4, -1, -1)))
    for field in [pandas.Series(values), pandas.Series(values, x), xarray.DataArray(values)]:
        assert (ts.solve(plain.replace(initial=field), 1).u[0] == values).all()


class Quantity:
    """Like one of pint's, which lets NumPy strip its unit."""

    units, shape = "hour", ()

    def to(self, unit):
        raise NotImplementedError

    def __array__(self, dtype=None, copy=None):
        return np.array(2.0)


@pytest.mark.parametrize("name", ["t_span", "dt", "max_dt", "t_eval"])
def test_a_time_with_a_unit_is_refused(name):
    for value in (Quantity(), [0, Quantity()])[: 2 if name.startswith("t_") else 1]:
        with pytest.raises(TypeError, match=f"{name} is the quantity.*timedelta"):
            ts.solve(rod(4), **{"t_span": 3, name: value})


@pytest.mark.parametrize(
    ("end", "times"),
    [
        (0.3, np.float32([0, 0.1, 0.3])),
        (1000, np.cumsum([0.1] * 10_000)),
        (0.7, np.cumsum(np.float32([0.1] * 7))),
    ],
)
def test_output_times_a_rounding_past_the_end(end, times):
    assert float(times[-1]) > end
    sol = ts.solve(rod(4, source=1), end, t_eval=times)
    assert sol.t[-1] == end
    assert np.allclose(sol.at(0.5, times), times, rtol=1e-6)
    with pytest.raises(ValueError, match="outside t_span"):
        ts.solve(rod(4), end, t_eval=[0, end * 1.0001])


@pytest.mark.parametrize("length", [0.1, 0.7])  # which single precision rounds up, and down
@COARSE
def test_a_grid_in_single_precision(length):
    edges = np.array([0, 0.3, 0.6, 1]) * length
    problem = ts.Problem(
        ts.Grid(np.linspace(0, length, 11, dtype=np.float32)),
        diffusion=ts.Layers(edges, [1, 1e-9, 1]),
        capacity=ts.Table([0, length], [1, 1]),
        contacts=[ts.Contact(0.8 * length, resistance=1)],
        initial=0,
        left=ts.Dirichlet(1),
        right=ts.Dirichlet(0),
    )
    u = ts.steady_state(problem)
    assert np.allclose(u[:4], 1, atol=1e-8)
    assert np.allclose(
        ts.flux(problem, u, [edges[1] + 0.01, length]), 1e-9 / (0.3 * length), rtol=1e-6, atol=0
    )
    for end in (ts.solve(problem, 1).at(length), ts.solve(problem, 1, x_eval=length).u[-1, 0]):
        assert end == pytest.approx(0)


def test_values_at_many_times():
    sol = ts.solve(rod(4, source=ts.Batch([1, 2])), 1, t_eval=5)
    assert np.allclose(sol.at(0.3, sol.t), np.outer([1, 2], sol.t))
    assert sol.at([0.1, 0.2, 0.3], sol.t[1:]).shape == (2, 4, 3)


@pytest.mark.parametrize("name", ["ul", "ur", "uR", "u0", "cs", "n", "p"])
def test_the_names_of_other_solvers_for_the_solution(name):
    with pytest.warns(UserWarning, match=f"`{name}`.*call it u"):
        TANK.replace(right=ts.TotalFlux(eval(f"lambda {name}: -{name}")))
