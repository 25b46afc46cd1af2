"""The equation itself, by finite volumes with values at the centres of the cells, and SciPy.

It shares no scheme with the library. Two grids are extrapolated.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import odeint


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
    conducting: object = np.ones_like  # the factors of u in the diffusion and in the capacity
    storing: object = np.ones_like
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

    def rates(self, field, t, u, gain):
        g = np.repeat(field.diffusion, self.cells) * field.conducting(u) / self.half
        if field.steepening:
            slopes = np.gradient(u.reshape(-1, self.cells), axis=1, edge_order=2).ravel()
            g = g * field.steepening(slopes / (2 * self.half))
        # Each face, with the cell before it; the first has the last cell, as on a ring.
        areas, v = self.areas[:-1], field.flow
        before, after = np.roll(g, 1) * areas, g * areas
        resistance, partition, load = np.zeros(len(u)), np.ones(len(u)), np.zeros(len(u))
        for edge, own, share in field.contacts:
            resistance[edge * self.cells] = own / areas[edge * self.cells]
            partition[edge * self.cells] = share
        if field.point:
            load[field.point[0] * self.cells + self.cells // 2] = field.point[1](t)
        with np.errstate(divide="ignore", invalid="ignore"):  # on an axis
            left, right = 1 / (before - v), 1 / (partition * (after + v))
            through = (before * np.roll(u, 1) * left - (after * u + load) * right) / (
                left + right + resistance
            )
        through = np.append(through, through[0])
        for (kind, given), i, inward in zip(field.ends, (0, -1), (1, -1), strict=True):
            surface = 1.5 * u[i] - 0.5 * u[i + inward]
            if kind == "value":
                through[i] = inward * self.areas[i] * g[i] * (given(t) - u[i]) + v * given(t)
            elif kind == "inflow":
                through[i] = inward * self.areas[i] * given(t, surface) + v * surface
            elif kind == "total":
                through[i] = inward * self.areas[i] * given(t)
        held = np.repeat(np.maximum(field.capacity, 1e-8), self.cells) * field.storing(u)
        return ((load - np.diff(through)) / self.volumes + gain) / held

    def run(self, fields, times):
        count = len(fields)

        def rates(state, t, late):
            t, us = min(t, late), state.reshape(-1, count).T
            each = [
                self.rates(f, t, u, f.source(self.x, t, *us))
                for f, u in zip(fields, us, strict=True)
            ]
            return np.transpose(each).ravel()

        band = {} if fields[0].ends[0][0] == "ring" else {"ml": 3 * count, "mu": 3 * count}
        states = [np.transpose([field.start(self.x) for field in fields]).ravel()]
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
        u = np.reshape(states, (len(times), -1, count)).transpose(2, 0, 1)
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
