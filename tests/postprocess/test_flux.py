"""The flux where the flow is strong, the cells are odd, or the ends move."""

import numpy as np
import pytest
import thetastep as ts
from laws import rod
from numpy.testing import assert_allclose
from reference import COARSE, SPACES, observed_order, stretched

RISING = {"left": ts.Dirichlet(0), "right": ts.Dirichlet(1)}


@pytest.mark.parametrize("k", [0.01, 0.001])
@pytest.mark.parametrize(
    "flow",
    [{"velocity": 1}, {"velocity": 1, "conservative": True}, {"advective_flux": lambda u: u}],
    ids=["v", "conservative", "F"],
)
@COARSE
def test_a_boundary_layer(k, flow):
    problem = rod(diffusion=k, **flow, **RISING)
    x = np.array([0, 0.5, 0.99, 0.997, 1])
    for state in (ts.solve(problem, 5), ts.steady_state(problem)):
        assert_allclose(
            np.atleast_2d(ts.flux(problem, state, x))[-1], -np.exp((x - 1) / k), atol=1e-6
        )
        assert_allclose(np.atleast_2d(ts.flux(problem, state, x, total=True))[-1], 0, atol=1e-6)


@pytest.mark.parametrize(
    "nodes", [np.union1d(np.linspace(0, 1, 11), [0.3, 0.7]), [0, 1e-17, 0.3, 0.7, 1 - 1e-16, 1]]
)
def test_nodes_that_only_rounding_keeps_apart(nodes):
    problem = rod(diffusion=1, left=ts.Dirichlet(20), right=ts.Dirichlet(0)).replace(
        grid=ts.Grid(nodes)
    )
    assert_allclose(ts.flux(problem, ts.solve(problem, 5), [0.3, *nodes])[-1], 20, rtol=1e-5)
    assert_allclose(ts.flux(problem, ts.steady_state(problem), nodes), 20, rtol=1e-12)


def test_a_layer_or_contact_that_conducts_too_well_to_show_a_drop():
    problem = rod(
        diffusion=ts.Layers([0, 0.2, 0.4, 1], [1, 1e15, 1]),
        contacts=[ts.Contact(0.7, resistance=1e-18)],
        left=ts.Dirichlet(300),
        right=ts.Neumann(inflow=-1),
        initial=300,
    )
    assert_allclose(ts.flux(problem, ts.solve(problem, 30), problem.x)[-1], 1, rtol=1e-5)


@pytest.mark.parametrize("space", ["differences-exponential", "elements-central"])
@pytest.mark.parametrize("conservative", [True, False])
def test_second_order_with_every_term(space, conservative):
    def exact(x, t):
        return np.exp(x) * (2 + np.sin(3 * t))

    def source(x, t):  # for c = 2 + x, k = 1 + x, v = 1 + x^2 and r = x
        spread = 1 + x * x + x - (2 + x) + (2 * x if conservative else 0)
        return (2 + x) * np.exp(x) * 3 * np.cos(3 * t) + spread * exact(x, t)

    x, errors = np.linspace(0, 1, 1001), []
    for cells in (20, 40, 80):
        problem = ts.Problem(
            stretched(0, 1, cells),
            capacity=lambda x: 2 + x,
            diffusion=lambda x: 1 + x,
            velocity=lambda x: 1 + x * x,
            decay=lambda x: x,
            source=source,
            conservative=conservative,
            initial=lambda x: exact(x, 0),
            left=ts.Dirichlet(lambda t: exact(0, t)),
            right=ts.Dirichlet(lambda t: exact(1, t)),
        )
        sol = ts.solve(problem, 1, t_eval=[0.5, 1], space=SPACES[space], rtol=1e-9)
        u = exact(x, sol.t[:, None])
        misses = (
            ts.flux(problem, sol, x) + (1 + x) * u,
            ts.flux(problem, sol, x, total=True) - (x * x - x) * u,
        )
        errors.append([abs(miss).max() for miss in misses])
    for own in np.transpose(errors):
        assert observed_order(own) == pytest.approx(2, abs=0.15)


def test_a_storage_that_changes_in_time():
    # u = 1 stays so only if the ends supply what the growing storage takes up.
    ends = {"left": ts.Dirichlet(1), "right": ts.Dirichlet(1)}
    problem = rod(10, storage=lambda t, u: (1 + t) * u, diffusion=1e6, initial=1, **ends)
    assert_allclose(ts.flux(problem, ts.solve(problem, 1), [0, 1])[-1], [0.5, -0.5], rtol=1e-3)


@COARSE
def test_the_jump_of_an_end_is_no_rate():
    steps = ts.Table([0, 1, 2], [0, 5, 9], kind="step")
    problem = rod(10, diffusion=1, left=ts.Dirichlet(steps))
    sol = ts.solve(problem, 2, t_eval=3)
    assert_allclose(ts.flux(problem, sol, 0), (sol.u[:, 0] - sol.u[:, 1]) / 0.1)


@COARSE
def test_without_diffusion_only_the_flow_carries():
    problem = rod(velocity=2, left=ts.Dirichlet(3), right=None)
    sol = ts.solve(problem, 0.25)
    assert (ts.flux(problem, sol, [0, 0.5, 1]) == 0).all()
    assert ts.flux(problem, sol, 0, total=True) == pytest.approx(6)


def test_a_steady_state_has_no_axis_of_times():
    problem = rod(diffusion=ts.Batch([1, 2]), **RISING)
    u = ts.steady_state(problem)
    assert_allclose(ts.flux(problem, u, [0, 0.5, 1]), [[-1] * 3, [-2] * 3])
    assert_allclose(ts.content(problem, u), [0.5, 0.5])
    with pytest.raises(ValueError, match=r"source depends on time.*Give a solution"):
        ts.flux(problem.replace(source=lambda t: t), u, 0)


def test_a_storage_that_follows_a_record_to_its_last_point():
    record = ts.Table([0, 1], [1, 2])
    # With u = 1 held at both ends, the slab soon takes up what its storage gains, half from each.
    ends = {"left": ts.Dirichlet(1), "right": ts.Dirichlet(1)}
    problem = ts.Problem(
        ts.Grid.uniform(0, 1, 10),
        diffusion=1e5,
        storage=lambda t, u: record(t) * u,
        initial=1,
        **ends,
    )
    assert ts.flux(problem, ts.solve(problem, 1), 0)[-1] == pytest.approx(0.5, rel=1e-4)
