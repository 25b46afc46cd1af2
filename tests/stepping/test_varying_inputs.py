"""Inputs that vary in time deliver their whole integral."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import thetastep as ts
from reference import COARSE, OPEN_ENDS
from tank import METHODS, TANK, called, fill

ROUNDING = 1e-11  # the rounding of a sum over thousands of steps
HOURS = 3600.0 * np.arange(8761)
WET = np.r_[0, np.random.default_rng(0).random(8759) < 0.01, 0]
DATES = pd.date_range("2023-01-01", periods=8761, freq="h")
RAIN = {
    "function": (lambda t: np.interp(t, HOURS, WET), HOURS[-1]),
    "table": (ts.Table(HOURS, WET, over="t"), HOURS[-1]),
    "timedeltas": (ts.Table(DATES - DATES[0], WET), HOURS[-1]),
    "dates": (DATED := ts.Table(DATES, WET), (DATES[0], DATES[-1])),
    "dates in a function": (lambda x, t: DATED(t) + 0 * x, (DATES[0], DATES[-1])),
}


@pytest.mark.parametrize("dt", [None, 1e5])
@pytest.mark.parametrize(("record", "span"), RAIN.values(), ids=RAIN)
def test_a_year_of_rain_as_a_source(record, span, dt):
    assert fill(span, source=record, dt=dt) == (pytest.approx(3600 * WET.sum(), rel=ROUNDING), 0)


@pytest.mark.parametrize("dt", [None, 1e5])
@pytest.mark.parametrize(("record", "span"), RAIN.values(), ids=RAIN)
@COARSE
def test_a_year_of_rain_as_a_velocity(record, span, dt):
    """Upwind differences move the centre of a cloud by exactly the integral of the velocity."""
    grid = ts.Grid.uniform(0, 1e8, cells=100)
    cloud = 1.0 * (np.arange(101) == 20)
    ring = ts.Problem(grid, velocity=record, initial=cloud, left=ts.Periodic(), right=ts.Periodic())
    u = ts.solve(ring, span, dt=dt).u[-1]
    assert u @ grid.x - 2e7 == pytest.approx(3600 * WET.sum(), rel=100 * ROUNDING)


PULSES = {
    "if": lambda t: 1.0 if 43200 <= t <= 43260 else 0.0,
    "masks": lambda t: 1.0 * ((t >= 43200) & (t <= 43260)),
    "where": lambda t: np.where(abs(t - 43230) < 30, 1.0, 0.0),
    "remainder": lambda t: 1.0 if (t + 7000) % 86400 < 60 else 0.0,
    "crest": lambda t: np.cos((t - 31000) * np.pi / 43200) > np.cos(30 * np.pi / 43200),
    "triangle": lambda t: max(0, 1 - abs(t - 50000) / 60),
}


@pytest.mark.parametrize("dt", [None, 5000])
@pytest.mark.parametrize("place", ["source", "inflow"])
@pytest.mark.parametrize("pulse", PULSES.values(), ids=PULSES)
@COARSE
def test_a_minute_in_a_day(pulse, place, dt):
    # The crest's edges are set by a cosine within 2e-6 of 1, which costs that many digits.
    assert fill(86400, dt=dt, **{place: pulse}) == (pytest.approx(60, rel=1e-10), 0)


@pytest.mark.parametrize("centre", [43230, 1234.5, 80001])
@pytest.mark.parametrize("form", ["source", "inflow", "on a slope", "not a product"])
@COARSE
def test_a_narrow_gaussian(form, centre):
    def pulse(t):
        return 60 / (8.64 * np.sqrt(np.pi)) * np.exp(-(((t - centre) / 8.64) ** 2))

    given = {
        "on a slope": {"source": lambda t: pulse(t) + (t - 43200) * 1e-8},
        "not a product": {"source": lambda x, t: pulse(t + 3 * x)},
    }.get(form, {form: pulse})
    assert fill(86400, **given) == (pytest.approx(60, rel=1e-5), 0)  # some steps, each to 1e-6


@pytest.mark.filterwarnings("ignore::thetastep.OscillationWarning")  # elements, on so few cells
@pytest.mark.parametrize("space", [ts.FiniteDifference(), ts.FiniteElement()])
@pytest.mark.parametrize("dt", [0.1, 0.025, 0.02])
@pytest.mark.parametrize("method", [*METHODS, ts.Theta(implicit=0.6, damping_steps=5)])
@COARSE
def test_fixed_steps_deliver_the_integral_of_a_table(method, dt, space):
    points = [0, 0.42, 0.43, 1]
    step = ts.Table(points, [0, 100, 0, 0], kind="step", over="t")
    for given in {"inflow": step}, {"source": step}, {"source": lambda x, t: step(t) * 2 * x}:
        content, _ = fill(1, dt=dt, method=method, space=space, **given)
        assert content == pytest.approx(1, rel=ROUNDING)


@pytest.mark.parametrize("method", METHODS)
def test_a_schedule_within_each_step(method):
    lamp = ts.Table([0, 300, 1200, 3600], [0, 100, 0, 0], kind="step", outside="repeat")
    assert fill(86400, inflow=lamp, dt=3600, method=method)[0] == pytest.approx(2.16e6, ROUNDING)


@pytest.mark.parametrize("cells", [4, 300])
def test_a_coefficient_acts_with_its_mean(cells):
    burst = ts.Table([0, 0.42, 0.43, 1], [0, 100, 0, 0], kind="step", over="t")
    rod = TANK.replace(grid=ts.Grid.uniform(0, 1, cells=cells), initial=1, decay=burst)
    sol = ts.solve(rod, 1, dt=0.1, method="backward-euler")
    assert np.allclose(sol.u[-1], 1 / (1 + 1), rtol=ROUNDING)  # one step with r dt = 1
    assert sol.stats.steps == 10


@COARSE
def test_a_table_with_its_points_on_the_steps_is_only_sampled():
    ramp = ts.Table([0, 0.5, 1], [0, 1, 3])
    content, _ = fill(1, inflow=ramp, dt=0.25, method="backward-euler")
    assert content == pytest.approx((0.5 + 1 + 2 + 3) / 4, rel=ROUNDING)


def test_the_tolerance_does_not_depend_on_the_level():
    grid = ts.Grid.uniform(0, 1, cells=400)
    wave = 0.01 * np.sin(2 * np.pi * grid.x)
    ends = {"left": ts.Periodic(), "right": ts.Periodic()}
    low = ts.Problem(grid, velocity=1, diffusion=0.002, initial=wave, **ends)
    central = ts.FiniteDifference(advection="central")
    h, k = 1 / 400, 2 * np.pi
    rate = -1j * np.sin(k * h) / h - 0.002 * (2 * np.sin(k * h / 2) / h) ** 2
    exact = 0.01 * np.exp(1j * k * grid.x + 3 * rate).imag
    runs = [ts.solve(low.replace(initial=wave + level), 3, space=central) for level in (0, 300)]
    assert runs[0].stats.steps == pytest.approx(runs[1].stats.steps, abs=2)
    assert abs(runs[1].u[-1] - 300 - exact).max() < runs[1].stats.steps * 1e-6 * 0.02


FIELDS = {
    "diffusion": lambda x, t: 0.02 + 0.01 * np.sin(3 * x - t),
    "velocity": lambda x, t: 0.1 * np.cos(x + 2 * t),
    "decay": lambda x, t: x * t,
    "source": lambda x, t: np.exp(-((x - t) ** 2)),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("space", [ts.FiniteDifference(), ts.FiniteElement()])
@pytest.mark.parametrize("geometry", ["slab", "sphere"])
@OPEN_ENDS
def test_a_formula_gives_what_its_function_gives(geometry, space, method):
    for cells, conservative in itertools.product([5, 150], [False, True]):
        rod = ts.Problem(
            ts.Grid(1 + np.linspace(0, 1, cells + 1) ** 1.1),
            geometry=geometry,
            conservative=conservative,
            initial=np.cos,
            left=ts.Robin(transfer=0.1, ambient=0.5),
            right=ts.Neumann(gradient=-0.9),
            **FIELDS,
        )
        plain = rod.replace(**{name: called(function) for name, function in FIELDS.items()})
        traced, sampled = (
            ts.solve(p, 2e-3, dt=5e-5, method=method, space=space) for p in (rod, plain)
        )
        assert traced.stats.callbacks == 0 < sampled.stats.callbacks
        assert np.allclose(traced.u, sampled.u, rtol=0, atol=1e-13)


RATES = np.linspace(1, 3, 21)


@pytest.mark.parametrize("dt", [None, 1e-2])
@pytest.mark.parametrize("trace", [True, False])
def test_a_batch_bound_to_a_parameter(trace, dt):
    def traced(x, t, rate=ts.Batch(RATES)):  # noqa: B008
        return np.cos(rate * t + 0 * x)

    def untraced(t, rate=ts.Batch(RATES)):  # noqa: B008
        return np.cos(float(rate * t))

    source = traced if trace else untraced
    with ThreadPoolExecutor(2) as pool:
        for executor in None, pool:
            content, calls = fill(1, source=source, dt=dt, method="esdirk4", executor=executor)
            assert np.allclose(
                content, np.sin(RATES) / RATES, rtol=0, atol=1e-5 if dt is None else 1e-8
            )
            assert (calls == 0) == trace


@COARSE
def test_each_member_has_its_own_switches():
    ends = np.linspace(0.11, 0.93, 19)
    batch = ts.Batch(ends)
    for place, dt in itertools.product(["source", "inflow"], [None, 0.25]):
        content, _ = fill(1, dt=dt, **{place: lambda t, end=batch: 1.0 if t < end else 0.0})
        assert np.allclose(content, ends, rtol=ROUNDING, atol=0)


def test_members_with_their_own_velocity_match_single_runs():
    batch = ts.Batch(RATES)
    rod = TANK.replace(grid=ts.Grid.uniform(0, 1, cells=30), diffusion=0.1, initial=np.cos)
    together = ts.solve(rod.replace(velocity=lambda t, r=batch: np.sin(r * t)), 1, dt=0.05)
    for u, rate in zip(together.u, RATES, strict=True):
        alone = ts.solve(
            rod.replace(velocity=called(lambda x, t, r=rate: np.sin(r * t))), 1, dt=0.05
        )
        assert np.allclose(u, alone.u, rtol=0, atol=1e-13)


def duty(level):
    return ts.Table([0, 0.1, 1], [level, 0, 0], kind="step", outside="repeat", over="t")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dt", [1, 0.25, 0.03])
@COARSE
def test_inputs_that_switch_together_deliver_their_product(dt, method):
    """So little enters that the end node stays near 0, and nothing flows back."""
    small, on = 1e-9, duty(1)
    rod = TANK.replace(diffusion=0.01)
    fan = rod.replace(left=ts.Robin(transfer=duty(small), ambient=duty(100)))
    pump = rod.replace(diffusion=0, velocity=duty(small), left=ts.Dirichlet(duty(100)), right=None)
    valve = rod.replace(
        diffusion=lambda t: small * (1e-7 + on(t)), right=ts.Neumann(gradient=duty(100))
    )
    for problem in fan, pump, valve:
        u = ts.solve(problem, 10, dt=dt, method=method).u[-1]
        held = u @ [0 if problem is pump else 0.125, 0.25, 0.25, 0.25, 0.125]
        assert held == pytest.approx(100 * small, rel=1e-6)


def steps_up(low, high):
    return ts.Table([0, 0.5, 1], [low, high, high], kind="step", over="t")


@pytest.mark.parametrize("method", ["backward-euler", "crank-nicolson", "tr-bdf2"])
@pytest.mark.parametrize(
    "given",
    [
        {},
        {"source": lambda u: 0 * u},
        {"source": lambda t, u: 0 * u, "diffusion": lambda t, u: np.where(t < 0.5, 0.1, 1) + 0 * u},
        {
            "right": ts.Robin(
                transfer=lambda t, u: np.where(t < 0.5, 1e-10, 1e-9) + 0 * u,
                ambient=steps_up(0, 1e9),
            )
        },
    ],
    ids=["linear", "nonlinear", "law of diffusion", "law of transfer"],
)
@pytest.mark.filterwarnings("ignore::thetastep.OscillationWarning")
def test_an_end_delivers_its_product_whether_or_not_the_problem_is_linear(given, method):
    """A flux of 1 enters for the second half of a single step. The transfer lets 1e-9 of it out."""
    slab = ts.Problem(
        ts.Grid.uniform(0, 1, 100),
        **{
            "initial": 0,
            "diffusion": steps_up(0.1, 1),
            "left": ts.Neumann(),
            "right": ts.Neumann(gradient=steps_up(0, 1)),
        }
        | given,
    )
    sol = ts.solve(slab, 1, dt=1, method=method)
    assert ts.content(slab, sol)[-1] == pytest.approx(0.5, rel=1e-8)


@pytest.mark.parametrize("dt", [None, 1])
@pytest.mark.parametrize("level", [1.414, 1.4142, 1.414213])
def test_a_threshold_just_under_the_crests(level, dt):
    content, _ = fill(100, source=lambda t: 1.0 * (np.sin(t) + np.cos(t) > level), dt=dt)
    assert content == pytest.approx(16 * 2 * np.arccos(level / np.sqrt(2)), rel=1e-8)


@pytest.mark.parametrize("dt", [None, 1])
@pytest.mark.parametrize("share", [1, 1 - 1e-12])
def test_a_comparison_that_bounds_cannot_decide_ends(share, dt):
    assert fill(100, source=lambda t: max(t, share * (t + 0)), dt=dt, method="esdirk4") == (
        pytest.approx(5000),
        0,
    )


@pytest.mark.parametrize("method", ["esdirk4", "tr-bdf2", "crank-nicolson"])
@pytest.mark.parametrize("cells", [200, 2000, 20_000])
def test_a_rod_at_rest_on_a_level_takes_few_steps(cells, method):
    grid = ts.Grid.uniform(0, 1, cells=cells)
    for left in ts.Dirichlet(293.15), ts.Robin(transfer=7, ambient=293.15):
        rod = TANK.replace(grid=grid, diffusion=lambda x: 1 + x, initial=293.15, left=left)
        sol = ts.solve(rod, 1e6, method=method)
        assert sol.stats.steps < 100
        assert np.allclose(sol.u, 293.15, rtol=1e-10)
