"""OscillationWarning comes when the output rings, and only then.

Warnings are errors in this suite, so a run outside `pytest.warns` is checked for silence.
"""

import numpy as np
import pytest
import thetastep as ts
from reference import COARSE, SPACES, stretched

ROD = ts.Problem(
    ts.Grid.uniform(0, 1, 10), initial=50, diffusion=1, left=ts.Dirichlet(0), right=ts.Dirichlet(0)
)
FINE = ts.Grid.uniform(0, 1, 100)
CENTRAL = ts.FiniteDifference("central")


def test_crank_nicolson_rings_on_a_rough_start():
    with pytest.warns(ts.OscillationWarning, match=r"tr-bdf2.*damping_steps") as caught:
        sol = ts.solve(ROD, 0.1, dt=0.1, method="crank-nicolson")
    assert sol.u[-1, 1] == pytest.approx(-15.25, abs=0.005)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    "cure",
    [
        {"method": "tr-bdf2", "dt": 0.05},
        {"method": ts.Theta(implicit=0.5, damping_steps=2), "dt": 0.05},
        {"method": "crank-nicolson", "dt": 1e-4},
        {"method": "crank-nicolson"},
    ],
    ids=str,
)
def test_the_named_cures_work(cure):
    problem = ROD.replace(grid=FINE)
    with pytest.warns(ts.OscillationWarning):
        assert ts.solve(problem, 0.15, dt=0.05, method="crank-nicolson").u.min() < -1
    assert ts.solve(problem, 0.15, **cure).u.min() >= 0


@pytest.mark.parametrize("space", ["differences-exponential", "elements-exponential"])
@pytest.mark.parametrize(
    "change",
    [
        {"initial": lambda x: 1.0 * (abs(x - 0.5) < 0.2)},
        {"initial": 0, "left": ts.Dirichlet(ts.Table([0, 0.22, 1], [0, 1, 1], kind="step"))},
        {"left": None, "geometry": "sphere"},
        {"left": ts.Neumann(), "right": ts.Robin(transfer=1e4, ambient=0)},
        {"initial": 1e-20},
        {"initial": 300.1, "left": ts.Dirichlet(300), "right": ts.Dirichlet(300)},
        {"initial": ts.Batch([0, 50, 0])},
        {"diffusion": lambda t: 1 + t},
    ],
    ids=["box", "late jump", "sphere", "quench", "tiny", "offset", "one member", "varying"],
)
def test_ringing_is_seen_whatever_starts_it(change, space):
    problem = ROD.replace(grid=FINE, **change)
    with pytest.warns(ts.OscillationWarning, match="Crank-Nicolson"):
        ts.solve(problem, 0.3, dt=0.02, method="crank-nicolson", space=SPACES[space])


def test_ringing_that_has_died_away_is_not_reported():
    with pytest.warns(ts.OscillationWarning):
        ts.solve(ROD, 5, dt=0.05, method="crank-nicolson", t_eval=[0.05, 5])
    ts.solve(ROD, 5, dt=0.05, method="crank-nicolson")


def test_a_smooth_sine_does_not_ring_at_the_same_step():
    problem = ROD.replace(initial=lambda x: np.sin(np.pi * x))
    assert ts.solve(problem, 0.1, dt=0.1, method="crank-nicolson").u.min() >= 0


@pytest.mark.parametrize("dt", [1e-4, None])
@COARSE
def test_a_consistent_mass_undershoots_beside_a_spike(dt):
    problem = ROD.replace(initial=np.eye(11)[5])
    options = {"dt": dt, "method": "backward-euler"}
    with pytest.warns(ts.OscillationWarning, match="lumped=True"):
        assert ts.solve(problem, 1e-4, space=ts.FiniteElement(), **options).u.min() < -1e-3
    assert ts.solve(problem, 1e-4, space=ts.FiniteElement(lumped=True), **options).u.min() >= 0


@COARSE
def test_central_advection_wiggles_in_a_boundary_layer():
    problem = ROD.replace(initial=0, diffusion=0.01, velocity=1, right=ts.Dirichlet(1))
    with pytest.warns(ts.OscillationWarning, match=r"Peclet.* 10\b.*exponential"):
        assert ts.steady_state(problem, space=CENTRAL)[9] < -0.5
    with pytest.warns(ts.OscillationWarning, match="exponential"):
        ts.solve(problem, 3, space=CENTRAL)
    assert ts.steady_state(problem.replace(grid=FINE), space=CENTRAL).min() >= 0


@pytest.mark.parametrize("space", ["differences-central", "elements-central"])
def test_central_advection_wiggles_behind_a_front(space):
    problem = ts.Problem(FINE, initial=0, velocity=1, left=ts.Dirichlet(1))
    with pytest.warns(ts.OscillationWarning, match="Central"):
        assert ts.solve(problem, 0.5, space=SPACES[space]).u.max() > 1.05


SMOOTH = {
    "sine": ROD.replace(grid=FINE, initial=lambda x: np.sin(np.pi * x)),
    "constant": ROD.replace(grid=FINE, left=ts.Dirichlet(50), right=ts.Neumann(), velocity=500),
    "heated": ROD.replace(grid=FINE, initial=0, source=lambda x: np.sin(np.pi * x)),
    "driven": ROD.replace(grid=FINE, initial=0, left=ts.Dirichlet(lambda t: np.sin(5 * t) ** 2)),
    "wave": ts.Problem(
        FINE,
        initial=lambda x: np.sin(2 * np.pi * x + 0.3),
        velocity=1,
        left=ts.Periodic(),
        right=ts.Periodic(),
    ),
    "plume": ROD.replace(
        grid=stretched(0, 1, 200),
        initial=lambda x: np.exp(-200 * (x - 0.3) ** 2),
        diffusion=1e-3,
        velocity=0.7,
        right=ts.Neumann(),
    ),
    "ball": ROD.replace(
        grid=FINE,
        initial=lambda x: 1 - x * x / 3,
        left=None,
        right=ts.Robin(transfer=1, ambient=0),
        geometry="sphere",
    ),
}


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("name", SMOOTH)
@COARSE
def test_smooth_runs_are_silent(name, space):
    for options in [{}, {"dt": 0.01}, {"dt": 0.01, "method": "crank-nicolson"}]:
        ts.solve(SMOOTH[name], 0.5, t_eval=11, space=SPACES[space], **options)
