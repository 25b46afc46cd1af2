"""Sharp fronts: soils, melting, traps and isotherms, and what the tolerance asks of them."""

import numpy as np
import pytest
import thetastep as ts
from laws import BOTH_WAYS, rod
from numpy.testing import assert_allclose
from reference import COARSE
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf, erfc

pytestmark = COARSE


def van_genuchten(n, alpha=0.036, saturated=24.96, entry=0.0):
    """Return the water content and the conductivity of a soil, as functions of the head."""
    m = 1 - 1 / n

    def wetness(u):
        return (1 + (alpha * np.maximum(-u, entry)) ** n) ** -m

    def share(u):
        return np.sqrt(wetness(u)) * (1 - (1 - wetness(u) ** (1 / m)) ** m) ** 2

    full, open_ = wetness(0.0), share(0.0)
    return lambda u: 0.078 + 0.352 * wetness(u) / full, lambda u: saturated * share(u) / open_


def soil(cells=200, pond=0.0, way=lambda f: f, depth=100, initial=-100, **given):
    water, conductivity = van_genuchten(**{"n": 1.56} | given)
    return rod(
        cells,
        (0, depth),
        storage=way(water),
        diffusion=way(conductivity),
        advective_flux=way(conductivity),
        initial=initial,
        left=ts.Dirichlet(pond),
    )


def taken_in(problem, sol):
    return ts.content(problem, sol)[-1] - problem.grid.x[-1] * problem.storage(problem.initial)


@pytest.mark.parametrize("way", BOTH_WAYS)
@pytest.mark.parametrize("options", [{}, {"dt": 0.5 / 300, "method": "backward-euler"}], ids=str)
def test_loam_under_a_head_of_zero(way, options):
    """This is the first tutorial of HYDRUS-1D."""
    loam = soil(way=way)
    sol = ts.solve(loam, 0.5, **options)
    assert taken_in(loam, sol) == pytest.approx(13.41, abs=0.01)
    assert sol.u.max() < 1e-3


@pytest.mark.parametrize(
    "given", [{"n": 1.1}, {"n": 1.3}, {"n": 1.56}, {"n": 2}, {"n": 3}, {"entry": 2.0}], ids=str
)
def test_a_soil_under_a_head_of_zero_fills(given):
    column = soil(40, depth=20, **given)
    sol = ts.solve(column, 2)
    assert ts.content(column, sol)[-1] == pytest.approx(0.43 * 20, rel=1e-6)
    assert_allclose(ts.flux(column, sol, [0, 20], total=True)[-1], 24.96, rtol=1e-3)


def trap(cells, diffusion=1.8653e-8, capture=2.5722e-18, release=2.5123, sites=6.338e25, at=5e21):
    def trapping(c, q):
        return capture * c * (sites - q) - release * q

    mobile = ts.Equation(
        diffusion=diffusion,
        source=lambda c, q: -trapping(c, q),
        initial=0,
        left=ts.Dirichlet(at),
        right=ts.Dirichlet(0),
    )
    fields = {"c": mobile, "q": ts.Equation(source=trapping, initial=0)}
    return ts.Coupled(ts.Grid.uniform(0, 1e-3, cells), fields)


def test_a_deep_trap_fills_in_fewer_steps_than_it_has_cells():
    tungsten = trap(1000)
    sol = ts.solve(tungsten, 1e6, t_eval=[3e5, 1e6])
    full = ts.content(tungsten, sol, field="q") / (1e-3 * 6.338e25)
    assert full[0] == pytest.approx(0.93944, abs=1e-5)
    # At rest the mobile hydrogen falls linearly, and the traps follow Langmuir's isotherm.
    ratio = 2.5722e-18 * 5e21 / 2.5123
    assert full[1] == pytest.approx(1 - np.log1p(ratio) / ratio, abs=0.5 / 1000)
    assert sol.stats.steps < 1000


def slab(cells, zero=0.0, way=lambda f: f):
    storage = way(lambda u: u - zero + 2.0 * (u > zero))
    return rod(cells, storage=storage, diffusion=1, initial=zero - 0.5, left=ts.Dirichlet(zero + 1))


def test_the_cost_of_melting_does_not_depend_on_the_zero_of_u():
    runs = [(problem := slab(2000, zero), ts.solve(problem, 0.2)) for zero in (0, 273.15)]
    for problem, sol in runs:
        assert ts.content(problem, sol)[-1] + 0.5 == pytest.approx(1.2236, abs=2e-4)
    assert runs[1][1].stats.iterations == pytest.approx(runs[0][1].stats.iterations, rel=0.3)


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_the_default_is_as_close_to_neumanns_solution_as_the_grid_allows(way):
    def stefan(a):
        return np.exp(-a * a) * (1 / erf(a) - 0.5 / erfc(a)) - 2 * a * np.sqrt(np.pi)

    a, end = brentq(stefan, 0.1, 1), 0.02
    sol = ts.solve(slab(500, way=way), end)
    z = sol.x / (2 * np.sqrt(end))
    exact = np.where(z < a, 1 - erf(z) / erf(a), 0.5 * (erfc(z) / erfc(a) - 1))
    # The front rests on a node, up to half a cell from its place.
    assert_allclose(sol.u[-1], exact, atol=0.5 * abs(np.diff(exact)).max())
    assert sol.stats.steps < 300


@pytest.mark.parametrize("options", [{"rtol": 5e-7}, {"rtol": 1e-6, "atol": 1e-7}], ids=str)
def test_a_tighter_tolerance_holds_inside_a_front(options):
    band = rod(
        30,
        storage=lambda u: u + np.tanh(50 * u),
        diffusion=1,
        initial=-0.5,
        left=ts.Dirichlet(1),
    )
    system = ts.discretize(band)
    theirs = solve_ivp(system.rhs, (0, 0.1), system.initial, "LSODA", rtol=1e-11, atol=1e-11)
    assert_allclose(ts.solve(band, 0.1, **options).u[-1, 1:], theirs.y[:, -1], atol=1.5e-6)


def test_a_field_that_no_front_reaches_keeps_its_tolerance():
    melting = slab(100)
    ice = ts.Equation(
        storage=melting.storage, diffusion=1, initial=-0.5, left=melting.left, right=melting.right
    )
    both = ts.Coupled(melting.grid, {"u": ice, "y": ts.Equation(decay=20, initial=1)})
    assert_allclose(ts.solve(both, 0.2)["y"].u[-1], np.exp(-4), atol=3e-6)


@pytest.mark.parametrize(
    ("cells", "law"),
    [
        (400, ts.Table([0, 0.5, 1], [0.05, 0.1, 0.2], over="u")),
        (5000, lambda u: 0.05 * np.exp(u)),
    ],
    ids=["table", "exp"],
)
def test_a_tail_that_underflows(cells, law):
    found = ts.solve(rod(cells, diffusion=law, left=ts.Dirichlet(1)), 0.1).at(0.05)
    k = (lambda u: law(np.clip(u, 0, 1))) if isinstance(law, ts.Table) else law

    def profile(flux):  # Boltzmann's similarity solution, in z = x / sqrt(t)
        def slopes(z, y):
            return np.array([1, -z / 2]) * y[1] / k(y[0])

        return solve_ivp(slopes, (0, 3), [1, flux], dense_output=True, rtol=1e-9, atol=1e-12).sol

    flux = brentq(lambda flux: profile(flux)(3)[0], -0.3, -0.1)
    assert found == pytest.approx(profile(flux)(0.05 / 0.1**0.5)[0], abs=1e-4)


@pytest.mark.parametrize("way", BOTH_WAYS)
@pytest.mark.parametrize("melting", [0, 660, 273.15, 273.15 + 28.1 / 3])
@pytest.mark.parametrize("liquid", [True, False])
def test_a_start_at_the_melting_point_has_the_phase_that_the_law_says(way, melting, liquid):
    def enthalpy(u):
        return u - melting + 2.0 * (u >= melting if liquid else u > melting)

    sign = -1 if liquid else 1
    body = rod(10, storage=way(enthalpy), diffusion=1, source=sign, initial=melting)
    assert_allclose(ts.solve(body, 3).u[-1], melting + sign, rtol=0, atol=1e-6)


def test_a_stepper_sees_a_melting_point_move_and_keeps_a_table_that_holds():
    melting, calls = [28.0], []

    def enthalpy(u):
        calls.append(None)
        return u + 2.0 * (u > melting[0]) + np.clip(u - 40.1, 0, 0.5)

    stepper = ts.Stepper(rod(4, storage=enthalpy, diffusion=1, source=1, initial=27), 0.5)
    stepper.advance(1)
    melting[0] = 28.1
    stepper.advance(2)
    assert_allclose(stepper.u, 28.1)
    stepper.advance(40)
    calls.clear()
    stepper.advance(1)
    assert len(calls) < 10


@pytest.mark.parametrize(
    "barrier",
    [
        lambda k: {"diffusion": k, "contacts": [ts.Contact(0.5, resistance=2)]},
        lambda k: {"diffusion": ts.Layers([0, 0.5, 0.51, 1], [k, 0.005, k])},
    ],
    ids=["contact", "thin layer"],
)
def test_a_jump_across_a_barrier_is_no_front(barrier):
    laminate = rod(left=ts.Dirichlet(1), **barrier(lambda u: 0.1 * np.exp(3 * u)))
    # What the first instants at the end may leave is far below the grid's error of 3e-5.
    assert_allclose(ts.solve(laminate, 2).u, ts.solve(laminate, 2, rtol=1e-9).u, atol=1e-5)


def test_an_extremum_under_a_law_of_the_slope_is_no_front():
    ridge = rod(
        diffusion=lambda u_x: 0.1 * u_x**2 + 1e-4,
        initial=lambda x: np.sin(np.pi * x),
        left=ts.Dirichlet(0),
        right=ts.Dirichlet(lambda t: 0.3 * np.sin(9 * t)),
    )
    assert_allclose(ts.solve(ridge, 1).u, ts.solve(ridge, 1, rtol=1e-8).u, atol=3e-6)


def test_a_sorbing_column_on_an_adaptive_grid():
    def uptake(c, q):
        return 0.0872 * (7.0136 * 0.05313 * c / (1 + 0.05313 * c) - q)

    solute = ts.Equation(
        velocity=6.66, source=lambda c, q: -1045.7 * uptake(c, q), initial=0, left=ts.Dirichlet(892)
    )
    fields = {"c": solute, "q": ts.Equation(source=uptake, initial=0)}
    sol = ts.solve(ts.Coupled(ts.Grid.adaptive(0, 22, tol=1e-3), fields), 60, t_eval=[30, 60])
    assert sol["c"].u[0, -1] == pytest.approx(562.98, abs=1e-3 * 892)


@pytest.mark.parametrize(
    ("grid", "options"),
    [
        (ts.Grid.adaptive(0, 1), {}),
        (ts.Grid.uniform(0, 1, 100), {"space": ts.FiniteDifference("limited")}),
    ],
    ids=["adaptive", "limited"],
)
def test_a_limited_flow_without_capacity(grid, options):
    carried = ts.Equation(
        capacity=0, velocity=1, source=lambda u: u, initial=0, left=ts.Dirichlet(0)
    )
    problem = ts.Coupled(grid, {"u": ts.Equation(decay=1, initial=1), "w": carried})
    assert ts.solve(problem, 1, **options)["w"].at(1) == pytest.approx(np.exp(-1), abs=1e-5)


def test_a_sound_run_of_too_many_steps_says_so():
    with pytest.raises(ts.SolverError, match=r"more steps, beyond the limit of 1e12.* t_span"):
        ts.solve(rod(10, diffusion=lambda u: 1 + u * u, source=lambda t: np.sin(t)), 1e15)


def draw_soil(rng):
    metre, day = 10.0 ** rng.choice([0, 2]), rng.choice([1, 86400])
    alpha, saturated = 10 ** rng.uniform(0, 1.1), 10 ** rng.uniform(-1.5, 0.8)
    given = {
        "n": rng.uniform(1.3, 2.8),
        "alpha": alpha / metre,
        "saturated": saturated * metre / day,
    }
    initial, pond = -(10 ** rng.uniform(0, 1.5)) * metre, rng.uniform(0.005, 0.05) * metre
    problem = soil(CELLS, pond, depth=0.5 * metre, initial=initial, **given)
    return problem, 0.02 / saturated * day


def draw_melting(rng):
    zero, span = rng.choice([0, 273.15, 1811]), 10 ** rng.uniform(0, 2)
    band, latent = rng.choice([0, 10 ** rng.uniform(-5, -1)]) * span, 10 ** rng.uniform(-0.5, 1.5)
    capacity, k, length = 10 ** rng.uniform([0, -1, -3], [6.5, 2, 1])
    ratio, sign = rng.uniform(0.3, 2), rng.choice([-1, 1])

    def melted(u):
        return np.clip((u - zero) / band, 0, 1) if band else 1.0 * (u > zero)

    problem = rod(
        CELLS,
        (0, length),
        storage=lambda u: capacity * (u - zero + latent * span * melted(u)),
        diffusion=lambda u: k * (1 + (ratio - 1) * melted(u)),
        initial=zero - sign * span * rng.uniform(0.1, 1),
        left=ts.Dirichlet(zero + sign * span),
    )
    return problem, 0.1 * (1 + latent) * capacity * length**2 / k


def draw_isotherm(rng):
    inlet, retardation = 10 ** rng.uniform(-9, 3), 10 ** rng.uniform(0, 2)
    power, affinity, langmuir = rng.uniform(0.3, 0.9), 10 ** rng.uniform(0, 3), rng.random() < 0.5

    def sorbed(s):
        return (1 + affinity) * s / (1 + affinity * s) if langmuir else s**power

    problem = rod(
        CELLS,
        storage=lambda c: c + retardation * inlet * sorbed(c / inlet),
        diffusion=10 ** rng.uniform(-2.5, -1.5),
        velocity=1,
        left=ts.TotalFlux(inlet),
    )
    return problem, 0.5 * (1 + retardation)


def draw_trap(rng):
    at, diffusion = 10 ** rng.uniform([0, -12], [24, -7])
    depth, affinity, speed = 10 ** rng.uniform([1, 1, 3], [5, 4, 9])
    end = 0.2 * depth * 1e-6 / diffusion
    return trap(CELLS, diffusion, speed / (end * at), speed / (end * affinity), depth * at, at), end


CELLS = 60


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("draw", [draw_soil, draw_melting, draw_isotherm, draw_trap])
def test_a_random_front(draw, seed):
    problem, end = draw(np.random.default_rng(seed))
    field = {"field": "q"} if draw is draw_trap else {}
    sol, tight = (ts.solve(problem, end, rtol=rtol) for rtol in (1e-6, 5e-7))
    gained, expected = (np.diff(ts.content(problem, run, **field))[0] for run in (sol, tight))
    # The error in time may be a small share of what one cell holds.
    assert gained == pytest.approx(expected, rel=0.05 / CELLS)
    assert sol.stats.iterations < 150 * CELLS

    # Shut at both ends, the same laws keep their content while the front goes on spreading.
    if draw is draw_trap:
        shut = {"left": ts.Neumann(), "right": ts.Neumann()}
        fields = {
            name: own.replace(initial=sol[name].u[-1], **(shut if name == "c" else {}))
            for name, own in problem.equations.items()
        }
        closed = ts.Coupled(problem.grid, fields)
        sol = ts.solve(closed, end)
        content = sum(ts.content(closed, sol, field=name) for name in fields)
    else:
        closed = problem.replace(initial=sol.u[-1], left=ts.TotalFlux(0), right=ts.TotalFlux(0))
        content = ts.content(closed, ts.solve(closed, end / 10))
    # On a melting point away from 0, u itself holds the latent heat to only 8 digits.
    assert abs(np.diff(content)[0]) < (1e-8 if draw is draw_melting else 1e-12) * abs(
        content[0] + gained
    ) + 1e-12 * abs(gained)
