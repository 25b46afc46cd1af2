"""Coupled fields against published values, closed forms and SciPy."""

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import thetastep as ts
from laws import BOTH_WAYS, METHODS, extrapolated
from numpy.testing import assert_allclose
from reference import COARSE, POWERS, SPACES, observed_order
from systems import brusselator, by_lines, held, insulated, last, linear, second_difference, system

TIGHT = {"rtol": 1e-9}


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_the_brusselator_of_hairer(way):
    sol = ts.solve(brusselator(501, way), 10, **TIGHT)
    assert sol["u"].u[-1, 1] == pytest.approx(0.9949197002317599, abs=1e-8)


def test_the_brusselator_converges():
    coarse, fine = (ts.solve(brusselator(cells), 10, **TIGHT) for cells in (400, 800))
    found = [extrapolated(coarse[name].at(0.5), fine[name].at(0.5)) for name in "uv"]
    assert_allclose(found, [0.44268375, 3.5267043], atol=1e-7)


def test_pdex4():
    def reaction(u, v):
        return np.exp(5.73 * (u - v)) - np.exp(-11.46 * (u - v))

    def values(cells):
        u = insulated(
            diffusion=0.024, source=lambda u, v: -reaction(u, v), initial=1, right=ts.Dirichlet(1)
        )
        v = insulated(diffusion=0.17, source=reaction, left=ts.Dirichlet(0))
        sol = ts.solve(system(cells, u=u, v=v), 2, **TIGHT)
        return np.array([*sol["u"].at([0, 0.5]), sol["v"].at(1)])

    found = extrapolated(values(1000), values(2000))
    assert_allclose(found, [0.0348306, 0.4171050, 0.7724367], atol=2e-7)


@pytest.mark.parametrize("drift", ["velocity", "advective_flux"])
def test_pdex5(drift):
    def values(cells):
        flows = {"velocity": lambda c_x: 3.8 * c_x, "advective_flux": lambda n, c_x: 3.8 * n * c_x}
        n = ts.Equation(
            diffusion=1e-3,
            conservative=True,
            source=lambda n: 2.64 * n * (1 - n),
            initial=ts.Layers([0, 0.3, 0.6, 1], [1, 1.05, 1]),
            left=ts.TotalFlux(),
            right=ts.TotalFlux(),
            **{drift: flows[drift]},
        )
        c = insulated(
            diffusion=1,
            source=lambda n, c: 3 * (n / (n + 1) - c),
            initial=ts.Layers([0, 0.3, 0.6, 1], [0.5, 0.50025, 0.5]),
        )
        return ts.solve(system(cells, n=n, c=c), 200, **TIGHT)["n"].at([0, 0.5, 1])

    found = extrapolated(values(400), values(800))
    assert_allclose(found, [0.960753329, 0.991999106, 1.05190661], atol=2e-7)


@pytest.mark.parametrize("steady", [True, False])
def test_a_counter_flow_exchanger(steady):
    def outlets(cells):
        a = ts.Equation(
            velocity=1, source=lambda a, b: 2 * (b - a), initial=0, left=ts.Dirichlet(1)
        )
        b = ts.Equation(velocity=-1, source=lambda a, b: a - b, initial=0, right=ts.Dirichlet(0))
        exchanger = system(cells, a=a, b=b)
        a, b = ts.steady_state(exchanger).values() if steady else last(ts.solve(exchanger, 40))
        return np.array([a[-1], b[0]])

    # Without diffusion the scheme is of first order.
    assert_allclose(2 * outlets(2000) - outlets(1000), [0.225399674, 0.387300163], atol=1e-6)


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_a_field_that_does_not_move(way):
    sorbing = system(
        c=insulated(
            diffusion=0.1, initial=lambda x: x, source=way(lambda c, s: s - 5 * c * (1 - s))
        ),
        s=ts.Equation(initial=0, source=way(lambda c, s: 5 * c * (1 - s) - s)),
    )

    def rates(t, u):
        taken = 5 * u[0] * (1 - u[1]) - u[1]
        return 0.1 * second_difference(u[0], 1 / 40) - taken, taken

    sol, x = ts.solve(sorbing, 1, **TIGHT), sorbing.x
    assert_allclose(last(sol), by_lines(rates, [x, 0 * x], 1), atol=1e-8)
    assert_allclose(sum(ts.content(sorbing, sol, field=name) for name in sol), 0.5, atol=1e-8)


@pytest.mark.parametrize("guess", [0, 7])
@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_a_field_without_capacity_is_consistent_from_the_start(method, guess):
    # w_xx - w + u = 0, so w = u / (1 + k) for a mode that the grid damps at the rate k.
    k = (80 * np.sin(np.pi / 80)) ** 2
    problem = system(
        u=insulated(diffusion=0.1, source=lambda w: 3 * w, initial=lambda x: np.cos(np.pi * x)),
        w=insulated(diffusion=1, capacity=0, decay=1, source=lambda u: u, initial=guess),
    )
    sol = ts.solve(problem, 1, t_eval=3, method=method, dt=None if method == "auto" else 1e-3)
    u = np.outer(np.exp((3 / (1 + k) - 0.1 * k) * sol.t), np.cos(np.pi * sol.x))
    assert_allclose(sol["u"].u, u, atol=2e-4 if method == "backward-euler" else 1e-6)
    assert_allclose(sol["w"].u, sol["u"].u / (1 + k), atol=1e-7)


def test_an_algebraic_field_that_does_not_move():
    problem = system(
        4,
        u=ts.Equation(initial=2, source=lambda w: -w),
        w=ts.Equation(initial=1, capacity=0, source=lambda u, w: u**6 - w**3),
    )
    sol = ts.solve(problem, 1, t_eval=3, **TIGHT)
    assert_allclose(sol["w"].u[:, 2], (2 / (1 + 2 * sol.t)) ** 2, rtol=1e-7)


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_a_storage_of_two_fields(way):
    problem = system(
        T=insulated(diffusion=1, storage=way(lambda T, w: T * (1 + w)), initial=lambda x: 1 + x),
        w=insulated(diffusion=0.3, initial=lambda x: x * x),
    )

    def rates(t, u):
        drying = 0.3 * second_difference(u[1], 1 / 40)
        return (second_difference(u[0], 1 / 40) - u[0] * drying) / (1 + u[1]), drying

    sol, x = ts.solve(problem, 0.2, **TIGHT), problem.x
    assert_allclose(last(sol), by_lines(rates, [1 + x, x * x], 0.2), atol=2e-8)
    start, end = ts.content(problem, sol, field="T")
    assert end == pytest.approx(start, rel=1e-9)


@pytest.fixture(scope="module")
def unscaled():
    def rates(t, y):
        u, v = y
        change = 0.02 * second_difference(y, 1 / 40) + [1 + u * u * v - 4 * u, 3 * u - u * u * v]
        change[:, [0, -1]] = 0
        return change

    x = brusselator().x
    return by_lines(rates, [1 + 0.5 * np.sin(2 * np.pi * x), 3 + 0 * x], 3)


@pytest.mark.parametrize("way", BOTH_WAYS)
@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_fields_of_very_different_sizes_are_each_held_to_the_tolerance(size, way, unscaled):
    like = brusselator()
    scaled = system(
        u=like.equations["u"].replace(source=way(lambda u, v: 1 + u * u * v / size - 4 * u)),
        v=held(3 * size, 3 * size, diffusion=0.02, initial=3 * size).replace(
            source=way(lambda u, v: 3 * size * u - u * u * v)
        ),
    )

    assert_allclose(last(ts.solve(scaled, 3)) / [[1], [size]], unscaled, atol=2e-5)


@pytest.fixture(scope="module")
def exchanged():
    def rates(t, u):
        change = [[1], [0.2]] * second_difference(u, 1 / 40)
        change[:, -1] += 80 * (u[::-1, -1] - u[:, -1])
        return change

    return by_lines(rates, np.outer([1, 0], np.ones(41)), 0.5)


@pytest.mark.parametrize("way", BOTH_WAYS)
@pytest.mark.parametrize("form", ["inflow", "robin"])
def test_exchange_through_an_end(form, way, exchanged):
    ends = {
        "inflow": [ts.Neumann(inflow=way(f)) for f in (lambda a, b: b - a, lambda a, b: a - b)],
        "robin": [ts.Robin(transfer=1, ambient=way(f)) for f in (lambda b: b, lambda a: a)],
    }[form]
    problem = system(
        a=insulated(diffusion=1, initial=1, right=ends[0]),
        b=insulated(diffusion=0.2, right=ends[1]),
    )

    assert_allclose(last(ts.solve(problem, 0.5, **TIGHT)), exchanged, atol=1e-8)


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_a_dirichlet_value_that_is_another_field(way):
    problem = system(
        a=insulated(diffusion=1, initial=2, decay=1),
        b=held(way(lambda a: a * a), 0, diffusion=1),
    )
    alone = ts.Problem(
        problem.grid,
        diffusion=1,
        initial=0,
        left=ts.Dirichlet(lambda t: 4 * np.exp(-2 * t)),
        right=ts.Dirichlet(0),
    )
    expected = ts.solve(alone, 0.5, t_eval=3, **TIGHT).u
    assert_allclose(ts.solve(problem, 0.5, t_eval=3, **TIGHT)["b"].u, expected, atol=1e-7)


@pytest.mark.parametrize("space", ["differences-exponential", "elements-exponential"])
@pytest.mark.parametrize("geometry", POWERS)
@pytest.mark.parametrize("way", BOTH_WAYS)
def test_cross_diffusion_is_of_second_order(way, geometry, space):
    # u = e^-t (2 - r^2) and v = 1 + r^2, with the flux -v u_x - u v_x for u.
    m = POWERS[geometry]

    def source(r, t):
        return np.exp(-t) * (r * r - 2 - 2 * (m + 1) + 4 * (m + 3) * r * r)

    def error(cells):
        left = ts.TotalFlux() if m == 0 else None
        u = ts.Equation(
            diffusion=way(lambda v: v),
            advective_flux=way(lambda u, v_x: -u * v_x),
            source=source,
            initial=lambda r: 2 - r * r,
            left=left,
            right=ts.Dirichlet(lambda t: np.exp(-t)),
        )
        v = ts.Equation(
            diffusion=1,
            source=way(lambda u, z, t: u * np.exp(t) - 2 + z * z - 2 * (m + 1)),
            initial=lambda x: 1 + x * x,
            left=left,
            right=ts.Neumann(gradient=2),
        )
        problem = system(cells, geometry=geometry, u=u, v=v)
        sol, x = ts.solve(problem, 0.5, space=SPACES[space], **TIGHT), problem.x
        return abs(last(sol) - [np.exp(-0.5) * (2 - x * x), 1 + x * x]).max()

    assert observed_order([error(40), error(80)]) == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("cells", [2, 3, 17, 300])
@pytest.mark.parametrize("fields", [1, 2, 3, 4, 5, 9, 32])
@pytest.mark.parametrize("pattern", ["full", "chain", "cycle"])
@pytest.mark.parametrize("ring", [False, True])
@COARSE
def test_linear_reactions_against_the_matrix_exponential(ring, pattern, fields, cells):
    if ring and cells < 3:
        cells = 4
    rng = np.random.default_rng(fields)
    rates = rng.uniform(-1, 1, (fields, fields))
    if pattern != "full":
        rates *= (
            np.eye(fields)
            + np.eye(fields, k=-1)
            + (pattern == "cycle") * np.eye(fields, k=fields - 1)
        )
    k, start = rng.uniform(0.01, 0.1, fields), rng.uniform(1, 2, fields)
    ends = dict.fromkeys(["left", "right"], ts.Periodic() if ring else ts.Neumann())
    mode = np.cos(2 * np.pi * np.linspace(0, 1, cells + 1))
    equations = {
        f"u{j}": ts.Equation(
            diffusion=k[j], initial=start[j] * mode, source=linear(rates[j]), **ends
        )
        for j in range(fields)
    }
    damping = (2 * cells * np.sin(np.pi / cells)) ** 2
    expected = np.outer(scipy.linalg.expm(rates - damping * np.diag(k)) @ start, mode)
    found = last(ts.solve(system(cells, **equations), 1, rtol=1e-8))
    assert_allclose(found, expected, atol=1e-7 * max(abs(expected).max(), 2))


@pytest.mark.parametrize("method", METHODS)
def test_each_method_keeps_its_order(method):
    order = {"backward-euler": 1, "esdirk4": 4}.get(method, 2)

    def error(dt):
        u = ts.Equation(initial=1, source=lambda u, v: -v * (u * u + v * v))
        v = ts.Equation(initial=0, source=lambda u, v: u * (u * u + v * v))
        sol = ts.solve(system(4, u=u, v=v), 1, dt=dt, method=method)
        return abs(last(sol)[:, 2] - [np.cos(1), np.sin(1)]).max()

    assert observed_order([error(0.2), error(0.1)]) > order - 0.15
