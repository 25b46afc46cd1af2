"""The step limits of seeded random problems, against powers of the dense step matrix.

THETASTEP_TEST_CASES sets how many problems are drawn.
"""

import os

import numpy as np
import pytest
import scipy.linalg
import thetastep as ts
from reference import OPEN_ENDS, POWERS, SPACES, Reference

SEEDS = range(int(os.environ.get("THETASTEP_TEST_CASES", "300")))


def random_grid(rng, start):
    cells = int(rng.choice([2, 3, 5, 8, 13, 24]))
    match rng.integers(3):
        case 0:
            return ts.Grid.uniform(start, start + 1, cells)
        case 1:
            widths = rng.uniform(0.8, 1.25) ** np.arange(cells)
        case _:
            widths = 10 ** rng.uniform(-1, 1, cells)
    return ts.Grid(start + np.append(0, widths.cumsum()) / widths.sum())


def random_field(rng, x, size, signed=False):
    def draw(count):
        return size * (rng.uniform(-1, 1, count) if signed else 10 ** rng.uniform(-1, 1, count))

    match rng.integers(5):
        case 0:
            return draw(len(x))
        case 1:
            return ts.Layers([x[0], *np.sort(rng.uniform(x[0], x[-1], 2)), x[-1]], draw(3))
        case 2:
            return np.linspace(*draw(2), len(x))
        case _:
            return float(draw(1)[0])


def random_end(rng):
    robin = ts.Robin(transfer=10 ** rng.uniform(-2, 2), ambient=0)
    return [ts.Dirichlet(0), ts.Neumann(), robin][rng.integers(3)]


def random_case(seed):
    """Return a problem without forcing, a space and a weight below 1/2."""
    rng = np.random.default_rng(seed)
    geometry = rng.choice([*POWERS, "slab", "slab"])
    grid = random_grid(rng, rng.choice([0, 0.05, 1]))
    x = grid.x
    parts = {
        "diffusion": random_field(rng, x, 10 ** rng.uniform(-3, 0)),
        "velocity": random_field(rng, x, 2, signed=True) if rng.random() < 0.75 else 0,
        "decay": random_field(rng, x, 10 ** rng.uniform(-1, 2)) if rng.random() < 0.3 else 0,
        "capacity": random_field(rng, x, 1) if rng.random() < 0.5 else 1,
        "left": random_end(rng),
        "right": random_end(rng),
    }
    if rng.random() < 0.15:
        parts.update(
            diffusion=0, velocity=random_field(rng, x, 1), left=ts.Dirichlet(0), right=None
        )
    if geometry == "slab" and rng.random() < 0.25:
        parts.update(left=ts.Periodic(), right=ts.Periodic())
    if geometry != "slab" and x[0] == 0:
        parts.update(left=None)
    problem = ts.Problem(
        grid, initial=0, geometry=str(geometry), conservative=bool(rng.integers(2)), **parts
    )
    space = list(SPACES.values())[rng.integers(len(SPACES))]
    return problem, space, float(rng.choice([0, 0, 0.1, 0.3, 0.45]))


def step_matrix(rates, w, dt):
    identity = np.eye(len(rates))
    return np.linalg.solve(identity - w * dt * rates, identity + (1 - w) * dt * rates)


def peak_growth(matrix, squarings=12):
    """Return the largest 2-norm among the powers 0, 1, 2, 4, ..., giving up at 1e30."""
    peak = 1.0
    for _ in range(squarings):
        peak = max(peak, np.linalg.norm(matrix, 2))
        if peak > 1e30:
            break
        matrix = matrix @ matrix
    return peak


def weighted_rates(reference):
    """Return M^-1 A in the basis where the 2-norm is the root of the energy u'Mu."""
    root = scipy.linalg.cholesky(reference.mass[np.ix_(reference.free, reference.free)])
    return root @ reference.rate_matrix() @ np.linalg.inv(root)


@pytest.mark.parametrize("seed", SEEDS)
def test_step_limits(seed):
    problem, space, w = random_case(seed)
    reference = Reference(problem, space)
    report = ts.stability(problem, ts.Theta(implicit=w), space=space)
    a = reference.system(0.0)[0]
    rates = weighted_rates(reference)
    dt = report.max_dt
    assert report.monotone_dt <= dt
    if dt == np.inf:
        assert np.linalg.eigvals(rates).real.min() >= -1e-12
        return

    # The equation may grow by itself, so its own growth over the same time is the yardstick. A
    # mode that gains 0.2 % a step passes the factor of 10 well within the 2048 steps.
    if dt * np.linalg.eigvals(rates).real.max() > 0.002:
        return
    own_growth = peak_growth(scipy.linalg.expm(dt * rates))
    assert peak_growth(step_matrix(rates, w, dt)) <= 10 * own_growth

    # In a ring of two cells both couplings fall on one entry, which hides a negative one.
    hidden = reference.periodic and len(rates) == 2 and space.advection == "central"
    if (a - np.diag(np.diag(a)))[reference.free].min() >= 0 and not hidden:
        # Around a ring no eigenvalue need be quite as large as the largest diagonal entry.
        share = 0.45 if reference.periodic else 0.5
        longer = step_matrix(rates, w, 1.01 * dt / share)
        assert np.abs(np.linalg.eigvals(longer)).max() > 1 + 1e-6


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
@OPEN_ENDS
@pytest.mark.filterwarnings("ignore:.*too long to follow")  # an open end can feed a growth
def test_no_new_extremes_up_to_monotone_dt(seed):
    problem, _, w = random_case(seed)
    space = SPACES[["differences-exponential", "lumped-central", "differences-upwind"][seed % 3]]
    reference = Reference(problem, space)
    starts = np.eye(reference.size)[reference.free]
    # A converging flow piles up what it carries, and then only the sign is kept.
    piles_up = reference.system(0.0)[0][reference.free].sum(axis=1).max() > 1e-9
    impulses = problem.replace(initial=ts.Batch([reference.at_nodes(u) for u in starts]))
    for method in [ts.Theta(implicit=w), "crank-nicolson", "tr-bdf2"]:
        dt = ts.stability(problem, method, space=space).monotone_dt
        if not 0 < dt < np.inf:
            continue
        stepper = ts.Stepper(impulses, dt, method=method, space=space)
        stepper.advance()
        assert stepper.u.min() >= -1e-13
        assert piles_up or stepper.u.sum(axis=0).max() <= 1 + 1e-12
