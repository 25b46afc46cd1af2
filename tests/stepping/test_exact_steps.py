"""Exact steps against expm, for constant coefficients and piecewise linear inputs."""

import numpy as np
import pytest
import scipy.linalg
import thetastep as ts
from numpy.testing import assert_allclose, assert_array_equal
from reference import COARSE, OPEN_ENDS, SPACES, Reference, stretched
from weather import EDGES, air, miss, wall

pytestmark = [COARSE, OPEN_ENDS]
HOURS = np.arange(49.0)
# The rounding of expm is epsilon times |A| t, and |A| t is up to 1e5 here. Adaptive steps would be
# off by 1e-8 or more.
ROUNDING = 1e-10
SEALED = {"left": ts.Neumann(), "right": ts.Neumann()}


def check(problem, switches, outputs, tolerance=ROUNDING, **options):
    """Require one step from each switch or output to the next, and the exact answer."""
    times = np.union1d(switches, outputs)
    expected = Reference(problem).through(times)[np.isin(times, outputs)]
    sol = ts.solve(problem, (times[0], times[-1]), t_eval=outputs, **options)
    assert sol.stats.steps == len(times) - 1
    assert miss(sol.u, expected) < tolerance
    return sol


def inputs(record):
    return {
        "ambient": {},
        "value": {"left": ts.Dirichlet(record)},
        "inflow": {"left": ts.Neumann(inflow=record)},
        "gradient": {"right": ts.Neumann(gradient=record)},
        "source": {"source": lambda x, t: 100 * np.cos(9 * x) * record(t)},
        "formula": {"right": ts.Dirichlet(lambda t: 2 * record(t) + t)},
        "decay": {"decay": 30, "source": 100},
        "flow": {"velocity": 0.5},
        "cylinder": {"geometry": "cylinder", "left": None, "right": ts.Dirichlet(record)},
        "insulated": {"left": ts.Neumann(inflow=record), "right": ts.Neumann()},
        "growth": {"decay": -40, "left": ts.Neumann(inflow=record), "right": ts.Neumann()},
    }


@pytest.mark.parametrize("spacing", ["even", "uneven"])
@pytest.mark.parametrize("kind", ["linear", "step"])
@pytest.mark.parametrize("case", inputs(0))
def test_a_record(case, kind, spacing):
    rng = np.random.default_rng(1)
    samples = HOURS if spacing == "even" else np.append(0, 10 ** rng.uniform(-3, 0.5, 48)).cumsum()
    record = air(samples, kind)
    outputs = samples if spacing == "even" else np.linspace(0, samples[-1], 23)
    check(wall(record, **inputs(record)[case]), samples, outputs)


@pytest.mark.parametrize("seed", range(20))
def test_random_rods(seed):
    rng = np.random.default_rng(seed)
    cells = rng.integers(2, 40)
    left, right = (np.sort([0, 3, *rng.uniform(0, 3, 12)]) for _ in range(2))
    problem = ts.Problem(
        stretched(1, 2, cells),
        geometry=rng.choice(["slab", "cylinder", "sphere"]),
        diffusion=10 ** rng.uniform(-1, 0.5, cells + 1),
        capacity=10 ** rng.uniform(-1, 1, cells + 1),
        velocity=rng.uniform(-1, 1, cells + 1),
        decay=rng.uniform(-1, 1, cells + 1),
        conservative=bool(seed % 2),
        initial=rng.normal(size=cells + 1),
        left=ts.Dirichlet(air(left, seed=seed)),
        right=ts.Robin(transfer=3, ambient=air(right, "step"), inflow=air(left)),
    )
    check(problem, np.union1d(left, right), np.linspace(0, 3, 11))


@pytest.mark.parametrize("wait", [1e-9, 1e-6, 1e-3])
def test_outputs_just_after_jumps_see_the_fastest_modes(wait):
    record = air(HOURS, "step")
    check(wall(record, left=ts.Dirichlet(record)), HOURS, np.append(HOURS[:-1] + wait, 48))


def test_sensors_on_a_long_rod():
    problem = wall(0, cells=100, left=ts.Dirichlet(air(HOURS[:13])))
    x = [0, 0.001, 0.1234, 0.25]
    expected = [np.interp(x, problem.grid.x, u) for u in Reference(problem).through(HOURS[:13])]
    sol = ts.solve(problem, 12, t_eval=13, x_eval=x)
    assert sol.stats.steps == 12
    assert miss(sol.u, np.array(expected)) < ROUNDING
    assert_array_equal(sol.u[:, 0], problem.left.value.values)


def test_an_insulated_rod_keeps_its_content_through_a_long_record():
    times = np.arange(20_001.0)
    inflow = np.random.default_rng(0).normal(size=len(times))
    problem = wall(0, left=ts.Neumann(inflow=ts.Table(times, inflow)), right=ts.Neumann())
    sol = ts.solve(problem, times[-1], t_eval=3)
    assert sol.stats.steps == 20_000
    content = ts.content(problem, sol)
    gained = (inflow[1:] + inflow[:-1]).sum() / 2
    assert content[-1] == pytest.approx(content[0] + gained, rel=1e-12)


@pytest.mark.parametrize("contrast", [1e8, 1e-8])
@pytest.mark.parametrize("what", ["diffusion", "capacity"])
def test_layers_that_differ_by_1e8(what, contrast):
    record = air(HOURS)
    plain = {"diffusion": 0.5, "capacity": 300}
    layers = ts.Layers(EDGES, plain[what] * np.array([1, contrast, 1]))
    problem = wall(record, **plain | {what: layers})
    norm = np.abs(Reference(problem).rate_matrix()).sum(axis=1).max()
    check(problem, HOURS, HOURS, tolerance=ROUNDING + np.finfo(float).eps * norm * 48)


def test_the_slowest_rate_keeps_its_digits_beside_rates_1e12_times_larger():
    # Two equal blocks even out through a layer that holds nothing; here expm is off by 1e-4. Their
    # own resistance and the layer's capacity each change the rate by about 1e-8.
    edges = [0, 1, 2, 3]
    problem = ts.Problem(
        ts.Grid.uniform(0, 3, 150),
        diffusion=ts.Layers(edges, [1e8, 1, 1e8]),
        capacity=ts.Layers(edges, [1, 1e-8, 1]),
        initial=ts.Layers(edges, [1, 0.5, 0]),
        **SEALED,
    )
    sol = ts.solve(problem, 2, t_eval=21, x_eval=[0])
    assert sol.stats.steps == 20
    assert_allclose(sol.u[:, 0], (1 + np.exp(-2 * sol.t)) / 2, rtol=0, atol=2e-8)


@pytest.mark.parametrize("link", [1e-4, 1e-8, 1e-14, 1e-30])
def test_identical_layers_whose_rates_all_but_coincide(link):
    edges = np.arange(6.0)
    problem = ts.Problem(
        ts.Grid.uniform(0, 5, 20),
        diffusion=ts.Layers(edges, [1, link, 1, link, 1]),
        initial=np.random.default_rng(0).normal(size=21),
        left=ts.Neumann(inflow=air(HOURS / 48)),
        right=ts.Neumann(),
    )
    check(problem, HOURS / 48, HOURS / 48)


@pytest.mark.parametrize(("peclet", "exact"), [(10, True), (100, False), (1e4, False)])
def test_strong_flow_gives_way_to_adaptive_steps(peclet, exact):
    times = HOURS / 24
    problem = ts.Problem(
        ts.Grid.uniform(0, 1, 40),
        diffusion=1 / peclet,
        velocity=1,
        initial=0,
        left=ts.Dirichlet(air(times)),
        right=ts.Neumann(),
    )
    sol = ts.solve(problem, 2, t_eval=times)
    assert (sol.stats.steps == 48) == exact
    assert miss(sol.u, Reference(problem).through(times)) < (ROUNDING if exact else 1e-6)


def test_contacts_points_and_a_gap_without_capacity():
    record = air(HOURS)
    problem = wall(
        record,
        capacity=ts.Layers(EDGES, [400, 0, 330]),
        contacts=[ts.Contact(0.05, resistance=0.1), ts.Contact(0.23, partition=3)],
        source=ts.Points([0.033, 0.151], [record, 5]),
    )
    system = ts.solve(problem, 48, t_eval=49, method="esdirk4", rtol=1e-10)
    sol = ts.solve(problem, 48, t_eval=49)
    assert sol.stats.steps == 48
    assert miss(sol.u, system.u) < 1e-9


def test_a_repeating_table_and_a_timer():
    day = ts.Table([0, 6, 15, 24], [2, 0, 9, 2], outside="repeat")
    problem = wall(day, right=ts.Neumann(inflow=lambda t: 50 * (t % 24 < 8)))
    switches = np.add.outer([0, 24, 48], [0, 6, 8, 15]).ravel()
    check(problem, switches, np.linspace(0, 72, 8))


def test_a_record_with_late_and_rounded_times():
    times = 1.7e9 + 0.1 * HOURS
    record = ts.Table(times, air(HOURS).values)
    # Times near 1.7e9 are rounded to 2e-7, in which the air changes by about 2e-7 of its range.
    check(wall(record), times, times, tolerance=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "esdirk4"},
        {"atol": 1e-6},
        {"max_dt": 10},
        {"until": ts.Reaches(99, at=0)},
        {"space": SPACES["elements-exponential"]},
    ],
    ids=lambda options: next(iter(options)),
)
def test_options_that_ask_for_adaptive_steps(options):
    problem = wall(air(HOURS))
    sol = ts.solve(problem, 48, t_eval=49, **options)
    assert sol.stats.steps > 96
    reference = Reference(problem, options.get("space", SPACES["differences-exponential"]))
    assert miss(sol.u, reference.through(HOURS)) < 2e-6


@pytest.mark.parametrize("members", [3, 19])
def test_members_of_a_batch(members):
    ks = np.geomspace(0.01, 1, members)
    record = air(HOURS)
    problem = wall(record, diffusion=ts.Batch(ks))
    one, two = (ts.solve(problem, 48, t_eval=49, threads=count) for count in (1, 2))
    assert one.stats.steps == 48
    assert_array_equal(one.u, two.u)
    for m in (0, -1):
        assert miss(one.u[m], Reference(wall(record, diffusion=ks[m])).through(HOURS)) < ROUNDING


def test_rounding_is_in_proportion_to_the_range():
    problem = wall(1e6 + 1, initial=1e6, right=ts.Neumann())
    expected = Reference(wall(1, initial=0, right=ts.Neumann())).through(HOURS)
    assert miss(ts.solve(problem, 48, t_eval=49).u - 1e6, expected) < 4 * np.spacing(1e6)
    still = ts.solve(
        wall(ts.Table(HOURS, np.full(49, 293.15)), initial=293.15, right=ts.Neumann()), 48
    )
    assert (still.u == 293.15).all()


def test_a_rough_start_on_a_fine_grid_takes_one_step():
    cells = 2000
    problem = ts.Problem(
        ts.Grid.uniform(0, 1, cells),
        diffusion=1,
        initial=1,
        left=ts.Dirichlet(0),
        right=ts.Dirichlet(0),
    )
    rates, modes = scipy.linalg.eigh_tridiagonal(
        np.full(cells - 1, 2.0), np.full(cells - 2, -1.0), select="i", select_range=(0, 20)
    )
    rates = (2 * cells * np.sin(np.arange(1, len(rates) + 1) * np.pi / 2 / cells)) ** 2
    sol = ts.solve(problem, 0.1)
    assert sol.stats.steps == 1
    assert miss(sol.u[-1, 1:-1], modes @ (np.exp(-0.1 * rates) * modes.sum(axis=0))) < ROUNDING


@pytest.mark.parametrize("method", ["auto", "esdirk4"])
@pytest.mark.parametrize(
    ("edge", "start"), [(1e-9, 0), (1e-6, 0), (1e-6, 1.728e9), (1e-3, 1.728e9)]
)
def test_a_schedule_whose_steep_edges_are_lost_to_rounding(edge, start, method):
    points = [0, 21600, 21600 + edge, 43200, 43200 + edge, 86400]
    schedule = ts.Table(points, [0, 0, 1, 1, 0, 0], outside="repeat")
    problem = wall(
        0, capacity=1, diffusion=1e-6, left=ts.Neumann(inflow=schedule), right=ts.Neumann()
    )
    content = ts.content(problem, ts.solve(problem, (start, start + 30 * 86400), method=method))
    assert content[-1] - content[0] == pytest.approx(30 * 21600, rel=1e-6)
