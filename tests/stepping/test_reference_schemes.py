"""Each scheme gives what an independent implementation gives, to rounding."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import thetastep as ts
from reference import (
    ADVECTIONS,
    COARSE,
    OPEN_ENDS,
    SPACES,
    TABLEAUS,
    Reference,
    assert_close,
    is_consistent,
    stretched,
)

# Whether a scheme rings is not the question here.
pytestmark = pytest.mark.filterwarnings("ignore::thetastep.OscillationWarning")

ROUNDING = 1e-12
METHODS = [
    "forward-euler",
    ts.Theta(implicit=0.3),
    "crank-nicolson",
    ts.Theta(explicit=0.2),
    "backward-euler",
    "tr-bdf2",
    "esdirk4",
]
EVEN = ts.Grid.uniform(0, 1, 23)
UNEVEN = stretched(0.5, 1.5, 19)
SOLID = stretched(0, 1, 17)
FIXED = {"left": ts.Dirichlet(1), "right": ts.Dirichlet(-0.5)}
RING = {"left": ts.Periodic(), "right": ts.Periodic()}
COOLED = ts.Robin(transfer=2, ambient=0.3, inflow=0.1)
DRIVEN = ts.Robin(transfer=lambda t: 2 + np.sin(40 * t), ambient=np.cos, inflow=lambda t: 3 * t)
MOVING = ts.Dirichlet(lambda t: np.cos(30 * t))
SHAPED = {
    "diffusion": lambda x: 0.2 + 0.1 * np.sin(5 * x),
    "velocity": lambda x: np.cos(4 * x),
    "decay": lambda x: x - 0.7,
    "source": lambda x: np.exp(x),
    "capacity": lambda x: 1 + x * x,
}
VARYING = {
    "diffusion": lambda x, t: 0.2 + 0.1 * np.sin(5 * x + 20 * t),
    "velocity": lambda t, x: np.cos(4 * x + 90 * t),
    "decay": lambda t: 1 + 50 * t,
    "source": lambda x, t: np.cos(x - 30 * t),
    "capacity": lambda x: 1 + x * x,
}
LAYERED = {
    name: ts.Layers([0.5, 0.83, 0.84, 1.21, 1.5], values)
    for name, values in {
        "diffusion": [0.1, 0.01, 0.4, 0.2],
        "velocity": [1, 2, -0.5, 0.7],
        "decay": [0, 3, 1, 0.5],
        "source": [1, -4, 0, 2],
        "capacity": [1, 5, 2, 0.7],
    }.items()
}
NOISE = dict(zip(SHAPED, np.random.default_rng(1).uniform(0.3, 1, (5, 20)), strict=True))


def make(grid, **parts):
    return ts.Problem(grid, initial=lambda x: 1 + np.sin(7 * x), **parts)


PROBLEMS = {
    "heat": make(EVEN, diffusion=0.3, **FIXED),
    "rightward": make(EVEN, velocity=1.5, left=MOVING),
    "leftward": make(EVEN, velocity=lambda x: -1 - x, right=MOVING),
    "carried": make(UNEVEN, velocity=lambda x: 1 + x, left=MOVING, conservative=True),
    "both": make(EVEN, diffusion=0.1, velocity=-0.8, decay=2, source=3, capacity=1.5, **FIXED),
    "strong flow": make(EVEN, diffusion=0.01, velocity=2, left=COOLED, right=COOLED),
    "strong conserved flow": make(
        EVEN, diffusion=0.01, velocity=-2, left=COOLED, right=COOLED, conservative=True
    ),
    "fluxes": make(
        EVEN, diffusion=0.2, velocity=1, left=ts.Neumann(gradient=2), right=ts.Neumann(inflow=1)
    ),
    "driven": make(EVEN, diffusion=0.2, left=MOVING, right=DRIVEN),
    "ring": make(EVEN, diffusion=0.05, velocity=-1, decay=1, **RING),
    "uneven ring": make(UNEVEN, **SHAPED, **RING),
    "varying ring": make(UNEVEN, **VARYING, **RING, conservative=True),
    "shaped": make(UNEVEN, **SHAPED, left=COOLED, right=ts.Dirichlet(2)),
    "node arrays": make(UNEVEN, **NOISE, left=ts.Neumann(gradient=-1), right=COOLED),
    "varying": make(UNEVEN, **VARYING, left=ts.Neumann(gradient=np.exp), right=MOVING),
    "uniformly varying": make(
        EVEN, diffusion=lambda t: 0.1 + t, velocity=lambda t: np.cos(90 * t), **FIXED
    ),
    "pipe": make(UNEVEN, **VARYING, left=DRIVEN, right=DRIVEN, geometry="cylinder"),
    "shell": make(
        UNEVEN, **VARYING, left=MOVING, right=DRIVEN, geometry="sphere", conservative=True
    ),
    "wire": make(SOLID, **SHAPED, right=ts.Neumann(gradient=1), geometry="cylinder"),
    "ball": make(SOLID, **SHAPED, right=COOLED, geometry="sphere", conservative=True),
    "layers": make(UNEVEN, **LAYERED, left=COOLED, right=MOVING, geometry="sphere"),
    "conserved layers": make(UNEVEN, **LAYERED, left=MOVING, right=COOLED, conservative=True),
}
CONSTANT = ["heat", "both", "strong flow", "ring", "uneven ring", "shaped", "node arrays", "ball"]


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("name", PROBLEMS)
@OPEN_ENDS
def test_fixed_steps(name, space):
    problem, space = PROBLEMS[name], SPACES[space]
    reference = Reference(problem, space)
    times = 0.1 + 2e-4 * np.arange(3)
    for method in METHODS:
        sol = ts.solve(
            problem,
            (times[0], times[-1]),
            dt=2e-4,
            method=method,
            space=space,
            allow_unstable=True,
        )
        assert_close(sol.u, reference.march(times, method)[::2], ROUNDING)


@pytest.mark.parametrize("space", ["differences-exponential", "elements-central"])
@pytest.mark.parametrize("name", PROBLEMS)
@OPEN_ENDS
@pytest.mark.filterwarnings("ignore:.*too long to follow")
@COARSE
def test_long_implicit_steps(name, space):
    problem, space = PROBLEMS[name], SPACES[space]
    reference = Reference(problem, space)
    for method in METHODS[2:]:
        sol = ts.solve(problem, 0.9, dt=0.3, method=method, space=space)
        expected = reference.march([0, 0.3, 0.6, 0.9], method)
        assert_close(sol.u[-1], expected[-1], 100 * ROUNDING)  # dt |M^-1 A| is about 1000


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("name", PROBLEMS)
def test_discretize(name, space):
    problem, space = PROBLEMS[name], SPACES[space]
    reference = Reference(problem, space)
    system = ts.discretize(problem, space)
    np.testing.assert_array_equal(system.x, reference.x[reference.free])
    assert_close(system.initial, reference.start()[reference.free], ROUNDING)
    mass = system.mass.to_dense()
    for operator, t in [(system.operator, 0.0), (system.operator_at(0.3), 0.3)]:
        assert_close(np.linalg.solve(mass, operator.to_dense()), reference.rate_matrix(t), ROUNDING)
    u = np.cos(9 * system.x)
    balance = system.operator_at(0.3) @ u + system.forcing(0.3)
    assert_close(mass @ system.rhs(0.3, u), balance, ROUNDING)


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("name", CONSTANT)
@OPEN_ENDS
@COARSE
def test_matrix_exponential_and_steady_state(name, space):
    problem, space = PROBLEMS[name], SPACES[space]
    reference = Reference(problem, space)
    sol = ts.solve(problem, 0.2, space=space, rtol=1e-9)
    assert_close(sol.u[-1], reference.exact(0.2), 1e-8)
    assert_close(ts.steady_state(problem, space=space), reference.steady(), 100 * ROUNDING)


@pytest.mark.parametrize("cells", [2, 3, 4, 5])
@pytest.mark.parametrize("space", SPACES)
@OPEN_ENDS
@COARSE
def test_grids_whose_ends_meet(cells, space):
    space = SPACES[space]
    for name in ["heat", "rightward", "both", "strong conserved flow", "driven", "ring", "shell"]:
        x = PROBLEMS[name].grid.x
        problem = PROBLEMS[name].replace(grid=ts.Grid.uniform(x[0], x[-1], cells))
        for method in ["forward-euler", "crank-nicolson", "tr-bdf2"]:
            sol = ts.solve(problem, 0.02, dt=0.01, method=method, space=space, allow_unstable=True)
            expected = Reference(problem, space).march([0, 0.01, 0.02], method)
            assert_close(sol.u[-1], expected[-1], ROUNDING)


def textbook_row(advection, k, v, h):
    """Central differences, with the added diffusion that turns them into the other schemes."""
    added = {"central": k, "upwind": k + abs(v) * h / 2}
    k = added[advection] if advection in added else v * h / 2 / np.tanh(v * h / (2 * k))
    return np.array([k / h**2 + v / (2 * h), -2 * k / h**2, k / h**2 - v / (2 * h)])


@pytest.mark.parametrize("w", [0, 0.25, 0.5, 0.75, 1])
@pytest.mark.parametrize("v", [-300, 700])
@pytest.mark.parametrize("advection", ADVECTIONS)
def test_long_rod_against_textbook_stencils(advection, v, w):
    cells, steps = 3001, 70
    h = 1 / cells
    dt = (0.4 if w < 0.5 else 20) * h * h
    start = np.random.default_rng(2).random(cells + 1)
    problem = ts.Problem(
        ts.Grid.uniform(0, 1, cells), initial=start, diffusion=1, velocity=v, **FIXED
    )
    row = textbook_row(advection, 1, v, h)
    a = scipy.sparse.diags_array(row, offsets=[-1, 0, 1], shape=(cells - 1, cells - 1))
    b = np.zeros(cells - 1)
    b[[0, -1]] = row[0], -0.5 * row[2]
    bands = np.outer([0, 1, 0] - w * dt * row[::-1], np.ones(cells - 1))
    u = start[1:-1]
    for _ in range(steps):
        u = scipy.linalg.solve_banded((1, 1), bands, u + dt * ((1 - w) * (a @ u) + b))
    sol = ts.solve(
        problem,
        steps * dt,
        dt=dt,
        method=ts.Theta(implicit=w),
        space=ts.FiniteDifference(advection),
    )
    assert_close(sol.u[-1, 1:-1], u, ROUNDING)


@pytest.mark.parametrize("space", SPACES)
def test_matrices_of_a_plain_rod(space):
    space, h = SPACES[space], 1 / 23
    system = ts.discretize(PROBLEMS["both"], space)
    overlap = np.array([1, 4, 1]) / 6 if is_consistent(space) else np.array([0, 1, 0])
    scale = h if isinstance(space, ts.FiniteElement) else 1
    row = scale * (textbook_row(space.advection, 0.1, -0.8, h) - 2 * overlap)
    for matrix, expected in [(system.mass, 1.5 * scale * overlap), (system.operator, row)]:
        bands = scipy.sparse.diags_array(expected * 1.0, offsets=[-1, 0, 1], shape=(22, 22))
        assert_close(matrix.to_dense(), bands.toarray(), ROUNDING)
    forcing = np.full(22, 3.0 * scale)
    forcing[[0, -1]] += row[0], -0.5 * row[2]
    assert_close(system.forcing(0), forcing, ROUNDING)


@pytest.mark.parametrize(("method", "order"), [("tr-bdf2", 2), ("esdirk4", 4)])
def test_order_conditions(method, order):
    """The tests above show that these are the coefficients that the library steps with."""
    a = TABLEAUS[method]
    b, c = a[-1], a.sum(axis=1)
    trees = {
        1: [(c**0, 1)],
        2: [(c, 2)],
        3: [(c**2, 3), (a @ c, 6)],
        4: [(c**3, 4), (c * (a @ c), 8), (a @ c**2, 12), (a @ a @ c, 24)],
    }
    for size in range(1, order + 1):
        for weights, density in trees[size]:
            assert b @ weights == pytest.approx(1 / density, abs=1e-15)
    assert_close(a @ c, c**2 / 2, 1e-15)  # stage order 2

    def growth(z):
        return abs(np.linalg.solve(np.eye(len(a)) - z * a, np.ones(len(a)))[-1])

    assert max(growth(1j * y) for y in np.geomspace(1e-2, 1e4, 300)) <= 1 + 1e-14
    assert growth(-1e8) < 1e-6
