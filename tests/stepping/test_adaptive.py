"""Error control, and runs that cannot go on."""

import numpy as np
import pytest
import scipy.linalg
import thetastep as ts
from insulated import FEW, GRID, INSULATED
from reference import SPACES, Reference, assert_close, stretched

METHODS = ["backward-euler", ts.Theta(implicit=0.7), "crank-nicolson", "tr-bdf2", "esdirk4"]
ROD = ts.Problem(GRID, initial=0, diffusion=1, left=ts.Dirichlet(0), right=ts.Dirichlet(0))

each_method = pytest.mark.parametrize("method", METHODS, ids=str)


def quench(size):
    return ts.Problem(
        stretched(0, 1, 12),
        initial=size,
        diffusion=0.5,
        velocity=1,
        left=ts.Dirichlet(0),
        right=ts.Robin(transfer=2, ambient=size / 2),
    )


@pytest.mark.parametrize("space", ["differences-exponential", "elements-exponential"])
@pytest.mark.parametrize("size", [1e-20, 1, 1e20])
@each_method
def test_the_error_follows_rtol_at_any_size(method, size, space):
    times = [0.02, 0.1, 0.5]
    reference = Reference(quench(1), SPACES[space])
    expected = size * np.array([reference.exact(t) for t in times])
    for rtol in (1e-3, 1e-5, 1e-7, 1e-9):
        sol = ts.solve(
            quench(size), 0.5, method=method, space=SPACES[space], rtol=rtol, t_eval=times
        )
        error = np.abs(sol.u - expected).max() / size
        assert rtol / 1000 < error < FEW * rtol  # far below would be work that was not asked for


@pytest.mark.parametrize("size", [1e-20, 1e20])
@pytest.mark.parametrize("cause", ["source", "value", "inflow", "ambient"])
@each_method
def test_a_start_from_zero(method, cause, size):
    def problem(size):
        parts = {
            "source": {"source": size},
            "value": {"left": ts.Dirichlet(size)},
            "inflow": {"left": ts.Neumann(inflow=size)},
            "ambient": {"right": ts.Robin(transfer=3, ambient=size)},
        }
        return ROD.replace(**parts[cause])

    sol = ts.solve(problem(size), 0.2, method=method, rtol=1e-5)
    assert_close(sol.u[-1], size * Reference(problem(1)).exact(0.2), FEW * 1e-5)
    assert sol.stats.steps < 2000


@pytest.mark.parametrize("power", [1, 2, 5])
@pytest.mark.parametrize("delay", [0, 0.37])
@each_method
def test_a_source_that_rises_from_zero(method, delay, power):
    problem = INSULATED.replace(source=lambda t: max(t - delay, 0) ** power)
    sol = ts.solve(problem, 1, method=method, rtol=1e-4)
    assert_close(sol.u[-1], (1 - delay) ** (power + 1) / (power + 1), FEW * 1e-4)
    assert sol.stats.steps < 5000


@each_method
def test_nothing_stays_nothing(method):
    sol = ts.solve(ROD, 1e6, method=method)
    assert not sol.u.any()
    assert sol.stats.steps < 50


@pytest.mark.parametrize(
    ("kind", "values"), [("step", [0, 1, 1, 0, 0]), ("linear", [0, 0, 2, 0, 0])]
)
@pytest.mark.parametrize("method", [*METHODS, "forward-euler"], ids=str)
def test_a_short_pulse_in_a_table_is_not_stepped_over(method, kind, values):
    width = 2.0**-20
    points = [0, 7, 7 + width / 2, 7 + width, 10]
    pulse = ts.Table(points, np.array(values) / width, kind=kind)
    problem = INSULATED.replace(left=ts.Neumann(inflow=pulse))
    assert_close(ts.solve(problem, 10, method=method, rtol=1e-4).u[-1], 1.0, FEW * 1e-4)


@each_method
def test_every_period_of_a_repeating_table_counts(method):
    pulses = ts.Table([0, 0.5, 0.501, 1], [0, 1000, 0, 0], kind="step", outside="repeat")
    problem = INSULATED.replace(right=ts.Neumann(inflow=pulses))
    sol = ts.solve(problem, 7, method=method, rtol=1e-3, t_eval=8)
    assert_close(ts.content(problem, sol), sol.t, 1e-11)


def switch(before, after):
    return lambda t: before if t < 0.137 else after


JUMPS = {
    "value": lambda value: {"left": ts.Dirichlet(value)},
    "inflow": lambda value: {"left": ts.Neumann(inflow=value)},
    "transfer": lambda value: {"right": ts.Robin(transfer=value, ambient=2)},
    "source": lambda value: {"source": value},
    "diffusion": lambda value: {"diffusion": value},
    "velocity": lambda value: {"velocity": value},
}


@pytest.mark.parametrize("rtol", [1e-4, 1e-7])
@pytest.mark.parametrize("what", JUMPS)
@each_method
def test_a_jump_in_a_function_of_time(method, what, rtol):
    rod = ROD.replace(initial=lambda x: np.sin(np.pi * x))
    middle = Reference(rod.replace(**JUMPS[what](0.5))).exact(0.137)
    expected = Reference(rod.replace(initial=middle, **JUMPS[what](3))).exact(0.063)
    sol = ts.solve(rod.replace(**JUMPS[what](switch(0.5, 3))), 0.2, method=method, rtol=rtol)
    assert np.abs(sol.u[-1] - expected).max() < FEW * rtol * np.abs(sol.u).max()


@pytest.mark.parametrize("form", ["table", "function"])
@each_method
def test_a_jump_in_a_boundary_value_passes_through_a_consistent_mass(method, form):
    space = ts.FiniteElement()
    reference = Reference(ROD.replace(left=ts.Dirichlet(1)), space)
    start = np.zeros(17)
    start[1:-1] = scipy.linalg.solve(reference.mass[1:-1, 1:-1], -reference.mass[1:-1, 0])
    expected = Reference(reference.problem.replace(initial=start), space).exact(0.063)
    value = ts.Table([0, 0.137, 1], [0, 1, 1], kind="step") if form == "table" else switch(0, 1)
    sol = ts.solve(ROD.replace(left=ts.Dirichlet(value)), 0.2, method=method, space=space)
    assert_close(sol.u[-1], expected, FEW * 1e-6)


@each_method
def test_a_periodic_drive_is_not_mistaken_for_a_constant(method):
    problem = INSULATED.replace(initial=1, source=lambda t: np.sin(256 * np.pi * t) ** 2)
    # Nothing damps an error here, so each of the 256 periods may add its own.
    assert_close(ts.solve(problem, 1, method=method, rtol=1e-4).u[-1], 1.5, 256 * 1e-4)


@each_method
def test_steps_grow_after_the_transient(method):
    short, long = (ts.solve(quench(1), t, method=method, rtol=1e-4) for t in (10, 1e9))
    assert long.stats.steps < short.stats.steps + 30
    assert_close(long.u[-1], Reference(quench(1)).steady(), 1e-4)


@each_method
def test_factorisations_are_kept(method):
    problem = ROD.replace(left=ts.Dirichlet(lambda t: np.sin(20 * t)), initial=0)
    stats = ts.solve(problem, 1, method=method, rtol=1e-6).stats
    assert stats.factorizations < stats.steps / 2
    assert stats.rejected < stats.steps / 4


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_time_does_not_matter(unit):
    problem = ROD.replace(initial=1)
    plain = ts.solve(problem, 0.1)
    scaled = ts.solve(problem.replace(capacity=unit), 0.1 * unit)
    assert_close(scaled.u, plain.u, 1e-9)
    assert scaled.stats.steps == pytest.approx(plain.stats.steps, abs=1)


def test_a_late_start():
    problem = ROD.replace(initial=1)
    sol = ts.solve(problem, (2.0**31, 2.0**31 + 0.125))
    assert_close(sol.u[-1], Reference(problem).exact(0.125), FEW * 1e-6)


def test_a_small_atol_follows_a_decay_to_the_end():
    problem = ROD.replace(initial=lambda x: np.sin(np.pi * x))
    expected = np.exp(-4 * (32 * np.sin(np.pi / 32)) ** 2)
    # Relative errors add up over the 40 e-foldings.
    assert ts.solve(problem, 4, atol=1e-30).at(0.5) == pytest.approx(expected, rel=80e-6, abs=0)


@pytest.mark.parametrize("method", ["auto", "crank-nicolson", "forward-euler"])
def test_max_dt_bounds_the_step(method):
    assert ts.solve(ROD, 1, method=method, max_dt=1e-3).stats.steps >= 1000


@pytest.mark.parametrize(
    "options",
    [{"rtol": 1e-3}, {"dt": 1e-3}, {"dt": 1e-4, "method": "forward-euler"}],
    ids=str,
)
def test_overflow_gives_the_time_and_the_solution_so_far(options):
    problem = INSULATED.replace(initial=1, decay=-100)  # exp(100 t) overflows at t = 7.1
    with pytest.raises(ts.SolverError, match="overflow") as caught:
        ts.solve(problem, 10, t_eval=11, **options)
    error = caught.value
    assert 7 <= error.t < 7.2
    assert error.partial.t[:8].tolist() == list(range(8))
    assert error.partial.t[-1] <= error.t
    assert np.log(error.partial.u[:, 3]) == pytest.approx(100 * error.partial.t, rel=0.01)


@pytest.mark.parametrize("method", ["crank-nicolson", "tr-bdf2", "esdirk4"])
def test_a_singularity_collapses_the_step(method):
    problem = INSULATED.replace(initial=1, source=lambda t: 1 / ((0.61 - t) ** 2 + 1e-300))
    with pytest.raises(ts.SolverError, match="collapsed") as caught:
        ts.solve(problem, 1, method=method, t_eval=5)
    partial = caught.value.partial
    assert caught.value.t == pytest.approx(0.61, abs=1e-6)
    assert partial.t[:3].tolist() == [0, 0.25, 0.5]
    assert_close(partial.u[2], 1 + 1 / 0.11 - 1 / 0.61, FEW * 1e-6)


@pytest.mark.parametrize("method", ["esdirk4", "crank-nicolson", "tr-bdf2", "backward-euler"])
def test_a_function_that_switches_on_every_day_of_a_year(method):
    heated = ROD.replace(
        initial=0, left=ts.Neumann(), right=ts.Neumann(), source=lambda t: 1.0 * (9 < t % 24 < 17)
    )
    sol = ts.solve(heated, 365 * 24, method=method, rtol=1e-6)
    # Each of the 730 jumps may leave the tolerance, 2e-6 of the state; a lost day is 2.7e-3.
    assert ts.content(heated, sol)[-1] == pytest.approx(365 * 8, rel=730 * 2e-6)
