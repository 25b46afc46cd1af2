"""On random problems with every feature, the content balances the fluxes and the sources."""

import numpy as np
import pytest
import thetastep as ts
from numpy.testing import assert_allclose
from reference import COARSE, OPEN_ENDS, POWERS, SPACES

pytestmark = [OPEN_ENDS, pytest.mark.filterwarnings("ignore::thetastep.OscillationWarning")]


class Draw:
    """Four layers with contacts between some, and the sources that it was given."""

    def __init__(self, seed, *, steady=False, linear=False):
        rng = self.rng = np.random.default_rng(seed)
        geometry = rng.choice(list(POWERS))
        self.m = POWERS[geometry]
        solid = self.m > 0 and rng.random() < 0.4
        self.edges = np.cumsum([0 if solid else 0.5, *rng.uniform(0.1, 0.4, 4)])
        self.space = SPACES[rng.choice(list(SPACES))]
        self.nonlinear = not linear and rng.random() < 0.4
        self.heating = rng.uniform(0, 2, 4) * (not steady)
        self.places = rng.uniform(*self.edges[[0, -1]], 2)
        self.places[0] = 0 if solid else self.places[0]
        self.values = [1.5, 0.7] if steady else [1.5, lambda t: 2 + np.sin(9 * t)]
        contacts = [
            ts.Contact(x, resistance=rng.choice([0, 0.2]), partition=rng.choice([1, 0.5, 3]))
            for x in self.edges[1:-1]
            if rng.random() < 0.6
        ]
        given = {
            "grid": ts.Grid.layered(self.edges, rng.integers(2, 7, 4)),
            "geometry": geometry,
            "contacts": contacts,
            "initial": lambda x: 1 + 0.5 * np.sin(5 * x),
            "source": ts.Points(
                self.places, self.values, background=ts.Layers(self.edges, self.heating)
            ),
            "left": None if solid else self.end(steady),
            "right": ts.Robin(transfer=2, ambient=1) if steady else self.end(steady),
        }
        self.problem = ts.Problem(**given, **self.flow(given), **self.material(linear))

    def end(self, steady):
        rising = 1 if steady else ts.Table([0, 1], [1, 2])
        ends = [
            ts.Dirichlet(rising),
            ts.Neumann(inflow=rising),
            ts.Robin(transfer=rising, ambient=2),
            ts.TotalFlux(rising),
            ts.TotalFlux((lambda u: 1 - u * abs(u)) if self.nonlinear else 0),
        ]
        return ends[self.rng.integers(len(ends))]

    def flow(self, given):
        kind = self.rng.integers(4)
        if kind == 1 and given["contacts"] and given["left"] is not None:
            return {"velocity": lambda x: 0.2 / x**self.m}
        if kind == 2 and self.nonlinear:
            return {"advective_flux": lambda u: np.tanh(u) / 2}
        layers = ts.Layers(self.edges, self.rng.uniform(0, 1, 4) * (kind > 0))
        return {"velocity": layers, "conservative": True}

    def material(self, linear):
        capacities, ks = self.rng.uniform(0.5, 3, (2, 4)).tolist()
        if not linear and self.rng.random() < 0.5:
            capacities[self.rng.integers(4)] = 0
        if not self.nonlinear:
            return {
                "capacity": ts.Layers(self.edges, capacities),
                "diffusion": ts.Layers(self.edges, ks),
            }
        stores = [c and (lambda u, c=c: c * (u + u**3 / 9)) for c in capacities]
        laws = [lambda u, k=k: k * (1 + u * u / 4) for k in ks]
        return {"storage": ts.Layers(self.edges, stores), "diffusion": ts.Layers(self.edges, laws)}

    def given_per_time(self, t):
        volumes = np.diff(self.edges ** (self.m + 1)) / (self.m + 1)
        return self.heating @ volumes + self.values[0] + self.values[1](t)


@pytest.mark.parametrize("seed", range(150))
@COARSE
def test_content_changes_by_what_crossed_the_ends_and_the_sources_gave(seed):
    draw, dt = Draw(seed), 0.02
    problem, ends = draw.problem, draw.edges[[0, -1]]
    # Start after the initial transient of the points, in which a nonlinear step would be
    # subdivided.
    problem = problem.replace(initial=ts.solve(problem, 0.1, space=draw.space).u[-1])
    # A step takes the rates at its end, or the mean of both, so their sum is exact.
    for method, weight in (("backward-euler", 1), ("crank-nicolson", 0.5)):
        sol = ts.solve(problem, (0.1, 0.3), dt=dt, t_eval=11, method=method, space=draw.space)
        through = ts.flux(problem, sol, ends, total=True) * ends**draw.m
        gain = through[:, 0] - through[:, 1] + draw.given_per_time(sol.t)
        expected = dt * (weight * gain[1:] + (1 - weight) * gain[:-1])
        # The rate of a Dirichlet value is a finite difference over 1e-7 of the run. If the storage
        # of its half cell is nonlinear in u, a step integrates the rate only to the order of its
        # method.
        bends = draw.nonlinear and any(
            isinstance(end, ts.Dirichlet) for end in (problem.left, problem.right)
        )
        volume = 0.1 * ends[1] ** draw.m
        slack = 2 * 4 * volume * dt ** (2 if weight == 1 else 3) / 2 if bends else 1e-8
        assert_allclose(np.diff(ts.content(problem, sol)), expected, atol=slack, rtol=1e-9)


@pytest.mark.parametrize("seed", range(150))
@COARSE
def test_steady_flux_is_continuous_across_layers_and_contacts(seed):
    draw = Draw(seed, steady=True)
    problem = draw.problem
    u = ts.steady_state(problem, space=draw.space)
    x = np.r_[problem.x, draw.rng.uniform(*draw.edges[[0, -1]], 20)]
    through = ts.flux(problem, u, x, total=True, space=draw.space) * x**draw.m
    passed = (draw.places < x[:, None]) @ draw.values
    assert_allclose(through - passed, through[0], atol=1e-7)
    for contact in problem.contacts:
        left, right = np.flatnonzero(problem.x == contact.x)
        drop = contact.resistance * through[left] / contact.x**draw.m
        assert u[left] - u[right] / contact.partition == pytest.approx(drop, abs=1e-7)


@pytest.mark.parametrize("seed", range(150))
def test_the_step_limit_is_safe(seed):
    draw = Draw(seed, steady=True, linear=True)
    speed = draw.rng.choice([0, 3, -40, 300])
    walls = {"left": ts.TotalFlux(), "right": ts.TotalFlux(), "conservative": True}
    problem = draw.problem.replace(velocity=speed, **walls)
    system = ts.discretize(problem, draw.space)
    rates = np.linalg.eigvals(np.linalg.solve(system.mass.to_dense(), system.operator.to_dense()))
    dt = ts.stability(problem, "forward-euler", space=draw.space).max_dt
    assert dt > 0
    assert abs(1 + dt * rates).max() <= 1 + 1e-9
