"""The equation itself, by finite volumes with values at the centres of the cells, and SciPy.

It shares no scheme with the library. Two grids are extrapolated.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import odeint


def _one(u):
    return 1.0


@dataclass
class Field:
    """Arrays have a value for each layer. The velocity is `flow / x^m`."""

    diffusion: np.ndarray
    capacity: np.ndarray
    start: object  # a function of x
    source: object  # a function of x, t and all the fields
    # Each end is ("value", f(t)), ("inflow", f(t, u)), ("total", f(t)) or ("ring", None).
    ends: list
    flow: float = 0
    contacts: tuple = ()  # each (edge, resistance, partition)
    point: tuple = ()  # (layer, f(t)): a point source in the middle of that layer
    conducting: object = _one  # the factors of u in the diffusion and in the capacity
    storing: object = _one
    steepening: object = None  # the factor of u_x in the diffusion


class _Volumes:
    def __init__(self, edges, m, cells):
        self.cells = cells
        self.faces = np.interp(
            np.arange(cells * (len(edges) - 1) + 1) / cells, range(len(edges)), edges
        )
        self.x = (self.faces[1:] + self.faces[:-1]) / 2
        self.half = np.diff(self.faces) / 2
        self.areas = self.faces**m
        self.volumes = np.diff(self.faces ** (m + 1)) / (m + 1)

    def balance(self, field):
        """Return the field's rate of change, as a function of t, u and the source's values."""
        cells, size, v = self.cells, len(self.x), field.flow
        conductance = np.repeat(field.diffusion, cells) / self.half
        capacity = np.repeat(np.maximum(field.capacity, 1e-8), cells)
        # Each face has the number of the cell after it. The first and the last join the ends, as on
        # a ring, until other ends replace their flux. That includes an axis, which has no area.
        before, after = np.arange(-1, size), np.arange(size + 1) % size
        areas = np.where(self.areas > 0, self.areas, 1)
        resistance, partition = np.zeros(size + 1), np.ones(size + 1)
        for edge, own, share in field.contacts:
            resistance[edge * cells] = own / areas[edge * cells]
            partition[edge * cells] = share
        # The differences within a layer, for a row of its values.
        differences = np.gradient(np.eye(cells), axis=1, edge_order=2)

        def rate(t, u, gain):
            g = conductance * field.conducting(u)
            if field.steepening:
                slopes = (u.reshape(-1, cells) @ differences).ravel()
                g = g * field.steepening(slopes / (2 * self.half))
            load = np.zeros(size + 1)
            if field.point:
                load[field.point[0] * cells + cells // 2] = field.point[1](t)
            g_before, g_after = g[before] * areas, g[after] * areas
            left, right = 1 / (g_before - v), 1 / (partition * (g_after + v))
            through = (g_before * u[before] * left - (g_after * u[after] + load) * right) / (
                left + right + resistance
            )
            for (kind, given), i, inward in zip(field.ends, (0, -1), (1, -1), strict=True):
                if kind == "value":
                    value = given(t)
                    through[i] = inward * self.areas[i] * g[i] * (value - u[i]) + v * value
                elif kind == "inflow":
                    surface = 1.5 * u[i] - 0.5 * u[i + inward]
                    through[i] = inward * self.areas[i] * given(t, surface) + v * surface
                elif kind == "total":
                    through[i] = inward * self.areas[i] * given(t)
            net = load[:-1] + through[:-1] - through[1:]
            return (net / self.volumes + gain) / (capacity * field.storing(u))

        return rate

    def run(self, fields, times):
        count, size = len(fields), len(self.x)
        balances = [self.balance(field) for field in fields]
        # A cell's rate depends on the cells within this reach.
        reach = 3 if any(field.steepening for field in fields) else 1
        rows = np.arange(size)
        if fields[0].ends[0][0] == "ring":  # folded in two, so that its Jacobian is banded too
            rows, reach = np.minimum(2 * rows, 2 * (size - rows) - 1), 2 * reach
        places = count * rows + np.arange(count)[:, None]  # in the state, by field and cell

        def packed(values):
            state = np.empty(count * size)
            state[places] = values
            return state

        def rates(state, t, late):
            t, us = min(t, late), state[places]
            each = zip(fields, balances, us, strict=True)
            return packed([rate(t, u, f.source(self.x, t, *us)) for f, rate, u in each])

        band = {"ml": reach * count, "mu": reach * count}
        states = [packed([field.start(self.x) for field in fields])]
        for start, end in pairwise(times):
            options = {
                "args": (end - 1e-12,),
                "rtol": 1e-7,
                "atol": 1e-8,
                "mxstep": 10**5,
                "h0": 1e-14,
            }
            states.append(
                odeint(rates, states[-1], [start, end], tcrit=[end], **options, **band)[-1]
            )
        u = np.array(states)[:, places].swapaxes(0, 1)
        quarters = np.arange(self.cells // 4, len(self.x), self.cells // 2)
        return (u[..., quarters - 1] + u[..., quarters]) / 2


def quarter_points(edges):
    return np.interp(np.arange(0.25, len(edges) - 1, 0.5), range(len(edges)), edges)


def solution(edges, m, fields, times):
    """Return the values by field, time and quarter point, and a bound on their error.

    The inputs must be smooth between the times.
    """
    coarse, fine = (_Volumes(edges, m, cells).run(fields, times) for cells in (12, 24))
    return fine + (fine - coarse) / 3, np.abs(fine - coarse).max() / 3
