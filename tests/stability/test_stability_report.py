"""The stability report against closed forms and dense linear algebra, and the limit in a run."""

import numpy as np
import pytest
import thetastep as ts
from reference import COARSE, SPACES, Reference, assert_close, is_consistent, stretched, tableau

CELLS = 50
H = 1 / CELLS
COLD = {"left": ts.Dirichlet(0), "right": ts.Dirichlet(0)}
RING = {"left": ts.Periodic(), "right": ts.Periodic()}
INSULATED = {"left": ts.Neumann(), "right": ts.Neumann()}


def rod(k, v=0, ends=COLD):
    start = np.random.default_rng(0).uniform(-1, 1, CELLS + 1)
    start[-1] = start[0]
    return ts.Problem(ts.Grid.uniform(0, 1, CELLS), initial=start, diffusion=k, velocity=v, **ends)


LIMITS = [
    ("differences-exponential", 0.3, 0, H**2 / 0.6),
    ("lumped-exponential", 0.3, 0, H**2 / 0.6),
    ("elements-exponential", 0.3, 0, H**2 / 1.8),
    ("differences-upwind", 0.01, 2, 1 / (0.02 / H**2 + 2 / H)),
    ("differences-upwind", 0.01, -2, 1 / (0.02 / H**2 + 2 / H)),
    ("differences-central", 0.3, 2, H**2 / 0.6),
    ("differences-central", 0.005, 2, 0.01 / 4),
    ("differences-central", 0.005, -2, 0.01 / 4),
]


@pytest.mark.parametrize("w", [0, 0.2, 0.45])
@pytest.mark.parametrize("ends", [COLD, RING, INSULATED], ids=["cold", "ring", "insulated"])
@pytest.mark.parametrize(("space", "k", "v", "limit"), LIMITS)
def test_closed_forms(space, k, v, limit, ends, w):
    report = ts.stability(rod(k, v, ends), ts.Theta(implicit=w), space=SPACES[space])
    assert report.max_dt == pytest.approx(limit / (1 - 2 * w), rel=1e-12)


@pytest.mark.filterwarnings("ignore::thetastep.OscillationWarning")
@pytest.mark.parametrize("w", [0, 0.3])
@pytest.mark.parametrize(("space", "k", "v", "limit"), LIMITS)
@COARSE
def test_the_limit_is_sharp(space, k, v, limit, w):
    problem = rod(k, v, RING)
    limit /= 1 - 2 * w
    options = {"method": ts.Theta(implicit=w), "space": SPACES[space]}

    def growth(dt, **more):
        # Central advection grows slowly just above its limit; the others would overflow.
        steps = 30_000 if k == 0.005 else 1000
        u = ts.solve(problem, steps * dt, dt=dt, **options, **more).u[:, :-1]
        return np.linalg.norm(u[-1]) / np.linalg.norm(u[0])

    assert growth(limit) <= 1
    assert growth(1.1 * limit, allow_unstable=True) > 1e3
    with pytest.raises(ts.StabilityError, match="crank-nicolson") as caught:
        growth(1.0001 * limit)
    assert caught.value.max_dt == pytest.approx(limit, rel=1e-12)


def test_eigenvalues_would_allow_an_upwind_step_that_blows_up():
    problem = rod(0, 1, {"left": ts.Dirichlet(0)})
    report = ts.stability(problem, "forward-euler", 1.5 * H)
    assert report.max_dt == pytest.approx(H)
    assert report.spectral_radius == pytest.approx(1 / H)
    assert not report.stable
    sol = ts.solve(problem, 30 * H, dt=1.5 * H, method="forward-euler", allow_unstable=True)
    assert np.abs(sol.u[-1]).max() > 1e3


@pytest.mark.parametrize("dt", [None, 1e-9])
def test_no_explicit_step_is_stable_for_central_advection_alone(dt):
    problem, space = rod(0, 1, RING), ts.FiniteDifference("central")
    assert ts.stability(problem, "forward-euler", space=space).max_dt == 0
    with pytest.raises(ts.StabilityError, match="upwind") as caught:
        ts.solve(problem, 1e-6, dt=dt, method="forward-euler", space=space)
    assert caught.value.max_dt == 0


@pytest.mark.parametrize(
    "method", ["crank-nicolson", ts.Theta(implicit=0.6), "backward-euler", "tr-bdf2", "esdirk4"]
)
def test_no_limit_from_one_half_on(method):
    report = ts.stability(rod(1, 3), method, 1e6)
    assert report.max_dt == np.inf
    assert report.stable


@pytest.mark.parametrize(
    ("method", "factor"),
    [
        ("forward-euler", 1),
        ("crank-nicolson", 2),
        ("tr-bdf2", 1 + 2**0.5),
        ("backward-euler", np.inf),
    ],
)
def test_monotone_dt(method, factor):
    assert ts.stability(rod(1), method).monotone_dt == pytest.approx(factor * H**2 / 2)


@pytest.mark.parametrize("method", ["crank-nicolson", "backward-euler", "tr-bdf2"])
def test_growth_keeps_its_sign_up_to_monotone_dt(method):
    problem = rod(1e-6, 0, INSULATED).replace(initial=1, decay=-5)
    dt = min(ts.stability(problem, method).monotone_dt, 10)
    assert ts.solve(problem, dt, dt=dt, method=method).u[-1].min() > 1


@pytest.mark.parametrize("space", ["elements-exponential", "differences-central"])
def test_schemes_that_are_never_sure_to_be_monotone(space):
    assert ts.stability(rod(1e-3, 1), "crank-nicolson", space=SPACES[space]).monotone_dt == 0


def test_dimensionless_numbers_are_those_of_the_worst_cell():
    problem = ts.Problem(
        ts.Grid([0, 0.1, 0.5, 1]), initial=0, diffusion=3, velocity=-2, capacity=4, **COLD
    )
    report = ts.stability(problem, "forward-euler", 0.01)
    assert report.peclet == pytest.approx(2 * 0.5 / 3)
    assert report.diffusion_number == pytest.approx(3 * 0.01 / (4 * 0.1**2))
    assert report.courant_number == pytest.approx(2 * 0.01 / (4 * 0.1))
    assert ts.stability(rod(0, 1, RING), "forward-euler").peclet == np.inf


BALL = ts.Problem(
    stretched(0, 1, 30),
    initial=0,
    diffusion=ts.Layers([0, 0.4, 1], [1, 0.05]),
    capacity=lambda x: 1 + x,
    decay=2,
    right=ts.Robin(transfer=5, ambient=0),
    geometry="sphere",
)
PROBLEMS = {
    "heat": rod(1),
    "weak flow": rod(1, 3),
    "strong flow": rod(0.005, -1, INSULATED),
    "ring": rod(0.05, 1, RING),
    "growth": rod(1e-4).replace(decay=-5),
    "ball": BALL,
    "ball with flow": BALL.replace(velocity=lambda x: x, conservative=True),
}


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("name", PROBLEMS)
def test_spectrum(name, space):
    problem, space = PROBLEMS[name], SPACES[space]
    report = ts.stability(problem, "crank-nicolson", space=space)
    rates = Reference(problem, space).rate_matrix()
    eigenvalues = np.linalg.eigvals(rates)
    centres, radii = report.gershgorin
    outside = (np.abs(eigenvalues[:, None] - centres) - radii).min(axis=1)
    assert outside.max() <= 1e-10 * report.spectral_radius
    if not is_consistent(space):
        assert_close(centres, np.diag(rates), 1e-12)
        assert_close(radii, np.abs(rates).sum(axis=1) - np.abs(np.diag(rates)), 1e-12)
    if name in ("heat", "growth", "ball") or (name == "weak flow" and not is_consistent(space)):
        assert report.spectral_radius == pytest.approx(np.abs(eigenvalues).max(), rel=1e-10)
    elif name != "strong flow":  # whose eigenvalues are too ill-conditioned to compute densely
        assert 1 - 1e-10 <= report.spectral_radius / np.abs(eigenvalues).max() <= 3


@pytest.mark.parametrize("space", ["differences-upwind", "elements-central", "lumped-exponential"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_condition_number(name, space):
    problem, space = PROBLEMS[name], SPACES[space]
    system = ts.discretize(problem, space)
    for method, dt in [("forward-euler", 1), ("crank-nicolson", 0.01), ("backward-euler", 100)]:
        matrix = system.mass.to_dense() - tableau(method)[-1, -1] * dt * system.operator.to_dense()
        report = ts.stability(problem, method, dt, space=space)
        assert report.condition_number == pytest.approx(np.linalg.cond(matrix), rel=2e-3)


def test_a_grid_too_large_for_dense_algebra():
    cells = 50_000
    problem = rod(1).replace(grid=ts.Grid.uniform(0, 1, cells), initial=0)
    report = ts.stability(problem, "backward-euler", 0.1)
    slowest, fastest = (2 * cells * np.sin(np.array([1, cells - 1]) * np.pi / (2 * cells))) ** 2
    assert report.spectral_radius == pytest.approx(fastest, rel=1e-11)
    assert report.condition_number == pytest.approx((10 + fastest) / (10 + slowest), rel=2e-3)


def test_the_printed_limit_can_be_used_as_it_is():
    problem = rod(0.3, 0.7)
    printed = dict(
        line.split()[:2] for line in str(ts.stability(problem, "forward-euler")).split("\n")
    )
    dt = float(printed["max_dt"])
    assert ts.stability(problem, "forward-euler", dt).stable
    assert not ts.stability(problem, "forward-euler", 1.001 * dt).stable


@pytest.mark.parametrize(
    "change",
    [
        {"diffusion": lambda t: 1 + 99 * t},
        {"velocity": lambda t: 1e4 * t},
        {"decay": lambda x, t: 1e6 * t * x},
        {"right": ts.Robin(transfer=lambda t: 1e4 * t, ambient=0)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_limit_that_tightens_during_the_run(change):
    problem = rod(1).replace(**change)
    first = ts.stability(problem, "forward-euler").max_dt
    assert ts.stability(problem, "forward-euler", t=0.05).max_dt < first / 2
    with pytest.raises(ts.StabilityError):
        ts.solve(problem, 0.05, dt=0.9 * first, method="forward-euler")
    with pytest.raises(ts.StabilityError):
        ts.Stepper(problem, 0.9 * first, method="forward-euler").advance(250)
    assert np.abs(ts.solve(problem, 0.05, method="forward-euler", t_eval=6).u).max() <= 1


def test_a_brief_peak_of_diffusion_does_not_escape_the_check():
    problem = rod(1).replace(diffusion=lambda t: 4 if 0.5031 < t < 0.5121 else 1)
    with pytest.raises(ts.StabilityError):
        ts.solve(problem, 1, dt=H**2 / 2, method="forward-euler")
    assert np.abs(ts.solve(problem, 1, method="forward-euler").u[-1]).max() < 1e-3
