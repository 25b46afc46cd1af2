"""Nodes without capacity, whose equations are algebraic."""

import numpy as np
import pytest
import thetastep as ts
from laws import BOTH_WAYS, METHODS, rod, untraced
from numpy.testing import assert_allclose
from reference import SPACES

EDGES = [0, 0.04, 0.06, 0.1]
MASSES = ["differences-exponential", "elements-exponential"]
RUNS = [*({"method": m} for m in ["auto", *METHODS]), *({"method": m, "dt": 0.01} for m in METHODS)]
GAP = ts.Problem(
    ts.Grid.layered(EDGES, 10),
    diffusion=ts.Layers(EDGES, [1, 0.1, 1]),
    capacity=ts.Layers(EDGES, [1e3, 0, 1e3]),
    initial=350,
    left=ts.Dirichlet(1200),
    right=ts.Dirichlet(350),
)


@pytest.mark.parametrize("space", MASSES)
def test_an_air_gap(space):
    sol = ts.solve(GAP, 100, space=SPACES[space])
    assert_allclose(ts.flux(GAP, sol, [0, 0.05, 0.1])[-1], 3035.714, rtol=1e-5)
    assert_allclose(ts.flux(GAP, ts.steady_state(GAP), [0, 0.05, 0.1]), 3035.714, rtol=2e-7)


@pytest.mark.parametrize("options", RUNS, ids=str)
@pytest.mark.parametrize("holds", ["numbers", "capacity", "storage"])
def test_a_gap_is_a_contact_resistance(options, holds):
    def given(edges, gap):
        solid = {
            "numbers": 1e3,
            "capacity": lambda T: 500 + T,
            "storage": lambda T: 500 * T + T * T / 2,
        }
        layers = ts.Layers(edges, [solid[holds], *gap, solid[holds]])
        name = "storage" if holds == "storage" else "capacity"
        return {"capacity": 1, name: layers, "left": ts.Dirichlet(lambda t: 350 + 400 * t)}

    gap = GAP.replace(**given(EDGES, [0]))
    contact = GAP.replace(
        grid=ts.Grid.uniform(0, 0.08, 20),
        diffusion=1,
        contacts=[ts.Contact(0.04, resistance=0.2)],
        **given([0, 0.04, 0.08], []),
    )
    ours, theirs = (ts.solve(p, 2, t_eval=5, **options).u for p in (gap, contact))
    assert_allclose(
        np.delete(ours, np.s_[11:20], axis=1),
        theirs,
        atol=800 * (1e-9 if "dt" in options else 1e-5),
    )
    assert_allclose(ours[:, 15], (ours[:, 10] + ours[:, 20]) / 2, rtol=1e-8)


@pytest.mark.parametrize("options", RUNS, ids=str)
@pytest.mark.parametrize("space", MASSES)
@pytest.mark.parametrize("nonlinear", [False, True])
def test_a_field_without_capacity_follows_its_inputs(options, space, nonlinear):
    power = ts.Table([0, 0.333, 0.5, 1], [2, 6, 1, 1], kind="step", over="t")
    problem = rod(
        10,
        capacity=0,
        diffusion=(lambda u: 1 + u) if nonlinear else 1,
        source=power,
        left=ts.Dirichlet(lambda t: t),
        right=ts.Neumann(),
        initial=7,
    )
    sol = ts.solve(problem, 1, t_eval=[0, 0.2, 0.34, 0.5, 0.7, 1], space=SPACES[space], **options)
    t, x = sol.t[:, None], sol.x
    rise = power(t) * (x - x**2 / 2)
    assert_allclose(
        sol.u, np.sqrt((1 + t) ** 2 + 2 * rise) - 1 if nonlinear else t + rise, atol=1e-5
    )
    assert (ts.content(problem, sol) == 0).all()
    assert_allclose(ts.flux(problem, sol, x), -power(t) * (1 - x), atol=1e-4)


@pytest.mark.parametrize("options", RUNS, ids=str)
@pytest.mark.parametrize("way", BOTH_WAYS)
@pytest.mark.parametrize("diffusion", [1, lambda u: 1 + u * u], ids=["linear", "nonlinear"])
def test_a_heater_in_a_coating_that_holds_nothing(options, way, diffusion):
    problem = rod(
        10,
        capacity=ts.Layers([0, 0.3, 1], [0, 50]),
        diffusion=diffusion,
        left=ts.Neumann(inflow=way(lambda t: np.where(t < 0.4031, 1.0, 0.0))),
    )
    sol = ts.solve(problem, 1, t_eval=[0, 0.2, 1], **options)
    sampled = "dt" in options and way is untraced  # so the jump is known only to within a step
    assert_allclose(ts.content(problem, sol), [0, 0.2, 0.4031], atol=0.01 if sampled else 1e-4)
    assert_allclose(ts.flux(problem, sol, 0.15), [1, 1, 0], atol=1e-4)


def test_a_start_far_from_the_answer():
    for law, exact in [
        (lambda u: u**3, lambda x: (1 - x) ** 0.25),
        (np.exp, lambda x: np.log(np.e + (1 - np.e) * x)),
    ]:
        problem = rod(
            20,
            capacity=0,
            diffusion=lambda u, k=law: k(u),
            left=ts.Dirichlet(1),
            right=ts.Dirichlet(0),
        )
        assert_allclose(ts.solve(problem, 1).u, [exact(problem.x)] * 2, atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_a_stepper_mends_what_it_is_given(method):
    stepper = ts.Stepper(GAP.replace(initial=lambda x: 1e5 * x * x), 1e-4, method=method)
    assert stepper.u[15] == pytest.approx(260)
    stepper.u[11:20] = 0
    stepper.advance()
    assert stepper.u[15] == pytest.approx((stepper.u[10] + stepper.u[20]) / 2, rel=1e-12)


def test_an_event_in_a_gap():
    problem = rod(
        10, capacity=0, diffusion=1, left=ts.Dirichlet(lambda t: t * t), right=ts.Dirichlet(0)
    )
    assert ts.solve(problem, 5, until=ts.Reaches(2, at=0.5)).reached == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize("diffusion", [1, lambda u: 1 + u * u], ids=["linear", "nonlinear"])
def test_members_with_and_without_capacity(diffusion):
    def run(capacity):
        problem = rod(10, capacity=capacity, diffusion=diffusion, left=ts.Dirichlet(np.cos))
        return ts.solve(problem, 1, dt=0.1).u

    capacities = np.linspace(1, 0, 12)
    assert_allclose(run(ts.Batch(capacities)), [run(c) for c in capacities], atol=1e-9)


def test_what_cannot_take_it_says_why():
    for options in ({}, {"dt": 1e-9}, {"dt": 1e-9, "allow_unstable": True}):
        with pytest.raises(ts.StabilityError, match=r"capacity is 0 at x=0\.042.*backward-euler"):
            ts.solve(GAP, 1, method="forward-euler", **options)
    with pytest.raises(ts.StabilityError, match="capacity is 0"):
        ts.Stepper(GAP, 1e-9, method=ts.Theta(implicit=0.3), allow_unstable=True)
    assert ts.stability(GAP, "forward-euler").max_dt == 0
    report = ts.stability(GAP, "crank-nicolson", 0.01)
    assert report.stable
    assert report.spectral_radius == pytest.approx(4 / 1e3 / 0.004**2, rel=0.21)
    system = ts.discretize(GAP)
    assert (np.diag(system.mass.to_dense())[10:19] == 0).all()
    with pytest.raises(ValueError, match="mass is singular"):
        system.rhs(0, system.initial)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"diffusion": lambda u: 1 + u * u},
        {"diffusion": lambda t: 1 + t},
        {"left": ts.Periodic(), "right": ts.Periodic(), "velocity": 1},
        {"left": ts.TotalFlux(), "right": ts.TotalFlux(), "velocity": 3},
        {"left": ts.Robin(transfer=lambda t: t, ambient=0)},
        {"left": ts.Dirichlet(0), "decay": -3},
        {"capacity": ts.Layers([0, 0.4, 0.6, 1], [1, 0, 1]), "diffusion": 0},
    ],
)
def test_no_unique_answer(changes):
    with pytest.raises(ValueError, match=r"capacity is 0 from x=.*no unique answer.*Give a"):
        ts.solve(rod(**{"capacity": 0, "diffusion": 1} | changes), 1)


@pytest.mark.parametrize("options", [{}, {"dt": 0.1}], ids=str)
def test_an_answer_that_is_lost_on_the_way(options):
    transfer = ts.Table([0, 0.5, 1], [1, 0, 0], kind="step")
    problem = rod(capacity=0, diffusion=1, source=1, left=ts.Robin(transfer=transfer, ambient=0))
    with pytest.raises(ts.SolverError, match="capacity is 0"):
        ts.solve(problem, 1, **options)
