"""Coupled problems that several tests share, and an independent method of lines to check them."""

import numpy as np
import scipy.integrate
import thetastep as ts


def insulated(**given):
    return ts.Equation(**{"initial": 0, "left": ts.Neumann(), "right": ts.Neumann()} | given)


def held(left, right, **given):
    return insulated(left=ts.Dirichlet(left), right=ts.Dirichlet(right), **given)


def system(cells=40, span=(0, 1), geometry="slab", **equations):
    return ts.Coupled(ts.Grid.uniform(*span, cells), equations, geometry=geometry)


def activator(u, v):
    return 1 + u * u * v - 4 * u


def inhibitor(u, v):
    return 3 * u - u * u * v


def wave(x):
    return 1 + 0.5 * np.sin(2 * np.pi * x)


def brusselator(cells=40, way=lambda function: function):
    return system(
        cells,
        u=held(1, 1, diffusion=0.02, source=way(activator), initial=wave),
        v=held(3, 3, diffusion=0.02, source=way(inhibitor), initial=3),
    )


def second_difference(u, h):
    """Along the last axis, between insulated ends."""
    padded = np.concatenate([u[..., 1:2], u, u[..., -2:-1]], axis=-1)
    return np.diff(padded, 2) / h**2


def by_lines(rates, start, end):
    """Integrate rates(t, u), with a row of u for each field."""
    start = np.array(start, dtype=float)
    run = scipy.integrate.solve_ivp(
        lambda t, u: np.ravel(rates(t, u.reshape(start.shape))),
        (0, end),
        start.ravel(),
        method="Radau",
        rtol=1e-10,
        atol=1e-12,
    )
    return run.y[:, -1].reshape(start.shape)


def last(sol):
    """The final values, with a row for each field."""
    return np.array([own.u[..., -1, :] for own in sol.values()])


def linear(weights, tail=""):
    """The function of u0, u1, ... that sums them with these weights, less those of weight 0."""
    terms = {f"u{k}{tail}": float(weight) for k, weight in enumerate(weights) if weight}
    total = " + ".join(f"{weight!r} * {name}" for name, weight in terms.items())
    return eval(f"lambda {', '.join(terms)}: {total}")
