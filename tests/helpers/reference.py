"""The schemes of docs/internals/schemes.md, written again with NumPy and SciPy.

Only the statement of a problem is read from thetastep. Matrices are dense and span every node, and
a Dirichlet value replaces its row, so little of the library's own arrangement is repeated here.
"""

import functools
import inspect
from itertools import pairwise

import numpy as np
import pytest
import scipy.linalg
import scipy.special
import thetastep as ts

POWERS = {"slab": 0, "cylinder": 1, "sphere": 2}
# For tests in which the flow is meant to cross a Neumann or Robin end.
OPEN_ENDS = pytest.mark.filterwarnings("ignore:.*sets only the diffusive flux")
# For a test of the scheme itself, or of anything but accuracy, on a grid that is too coarse.
COARSE = pytest.mark.filterwarnings("ignore::thetastep.ResolutionWarning")
ADVECTIONS = ("upwind", "central", "exponential")
SPACES = {
    f"{name}-{advection}": make(advection)
    for name, make in {
        "differences": ts.FiniteDifference,
        "elements": ts.FiniteElement,
        "lumped": lambda advection: ts.FiniteElement(advection, lumped=True),
    }.items()
    for advection in ADVECTIONS
}


def _square(*rows):
    return np.array([[*row, *[0] * (len(rows) - len(row))] for row in rows])


_D, _W = 1 - np.sqrt(0.5), np.sqrt(2) / 4
TABLEAUS = {
    "tr-bdf2": _square([], [_D, _D], [_W, _W, _D]),
    "esdirk4": _square(
        [],
        [0.25, 0.25],
        [*[0.30177669529663687] * 2, 0.25],
        [*[0.3208197602862073] * 2, 0.08336047942758538, 0.25],
        [*[0.09525747035441391] * 2, -0.30104448524748423, 0.18552954453865642, 0.25],
        [
            *[0.10656800278211645] * 2,
            *[0.4505410349986842, -0.33215352497329215, 0.41847648441037505, 0.25],
        ],
    ),
}


def tableau(method):
    """Return the Butcher matrix of a method. Its last row holds the weights."""
    if method in TABLEAUS:
        return TABLEAUS[method]
    named = {"forward-euler": 0, "crank-nicolson": 0.5, "backward-euler": 1}
    w = method.implicit if isinstance(method, ts.Theta) else named[method]
    return _square([], [1 - w, w])


def is_consistent(space):
    return isinstance(space, ts.FiniteElement) and not space.lumped


def stretched(a, b, cells):
    """Return a smoothly graded grid whose last cell is about three times its first."""
    s = np.linspace(0, 1, cells + 1)
    return ts.Grid(a + (b - a) * s * (1 + s) / 2)


def observed_order(errors):
    """Return the order shown by the last two errors, of runs refined by a factor of 2."""
    return np.log2(errors[-2] / errors[-1])


def assert_close(actual, expected, tolerance):
    """Compare relative to the largest expected value."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def _signal(value, t):
    return float(value(t)) if callable(value) else value or 0.0


def _layer_integral(layers, values, a, b, m):
    cuts = np.clip(np.asarray(layers.edges), a[:, None], b[:, None])
    return np.diff(cuts ** (m + 1)) @ np.asarray(values) / (m + 1)


def _overlap(p, q):
    return np.divide(2 * p * q, 3 * (p + q), out=np.zeros_like(p), where=p * q > 0)


class Reference:
    """`M u' = A(t) u + b(t)` over all nodes; `free` lists the unknowns among them."""

    def __init__(self, problem, space=SPACES["differences-exponential"]):
        self.problem = problem
        self.advection = space.advection
        self.consistent = is_consistent(space)
        self.m = POWERS[problem.geometry]
        self.x = x = np.array(problem.grid.x)
        self.middles = (x[:-1] + x[1:]) / 2
        self.halves = ((x[:-1], self.middles), (self.middles, x[1:]))
        self.volumes = np.array(
            [(b ** (self.m + 1) - a ** (self.m + 1)) / (self.m + 1) for a, b in self.halves]
        )
        self.periodic = isinstance(problem.left, ts.Periodic)
        self.size = len(x) - self.periodic
        cells = np.arange(len(x) - 1)
        self.nodes = (cells, (cells + 1) % self.size)
        ends = {0: problem.left, len(x) - 1: problem.right}
        self.fixed = {i: end for i, end in ends.items() if isinstance(end, ts.Dirichlet)}
        self.open = {} if self.periodic else {i: e for i, e in ends.items() if i not in self.fixed}
        self.free = np.array([i for i in range(self.size) if i not in self.fixed])
        self.mass = self._density_matrix(problem.capacity, 0)
        self.system = functools.cache(self._system)

    def _sample(self, field, x, t):
        if isinstance(field, ts.Layers):
            layer = np.searchsorted(field.edges[1:-1], x, side="right")
            return np.asarray(field.values)[layer]
        if callable(field):
            names = inspect.signature(field).parameters
            return field(*(t if name == "t" else x for name in names)) + np.zeros_like(x)
        return np.interp(x, self.x, field + np.zeros_like(self.x))

    def _on_halves(self, field, t):
        if isinstance(field, ts.Layers):
            sums = [_layer_integral(field, field.values, a, b, self.m) for a, b in self.halves]
            return np.array(sums) / self.volumes
        values = self._sample(field, self.x, t)
        return np.array([values[:-1], values[1:]])

    def _on_cells(self, field, t, power):
        """Layers give their arithmetic mean for power 1 and their harmonic mean for -1."""
        if not isinstance(field, ts.Layers):
            return self._sample(field, self.middles, t)
        sums = _layer_integral(field, np.asarray(field.values) ** power, self.x[:-1], self.x[1:], 0)
        return (sums / np.diff(self.x)) ** power

    def _scatter(self, own, other):
        """Add up the two rows of each cell, given as own[side] and other[side]."""
        i, j = self.nodes
        matrix = np.zeros((self.size, self.size))
        for place, entries in zip([(i, i), (j, j), (i, j), (j, i)], [*own, *other], strict=True):
            matrix[place] += entries
        return matrix

    def _density_matrix(self, field, t):
        held = self._on_halves(field, t) * self.volumes
        shared = _overlap(*held) * self.consistent
        return self._scatter(held - shared, [shared, shared])

    def _transport(self, t):
        """Return the flow away from each node of each cell, and its coupling to the other."""
        problem = self.problem
        area = self.middles**self.m
        g = np.tile(area * self._on_cells(problem.diffusion, t, -1) / np.diff(self.x), (2, 1))
        v = (
            self._on_cells(problem.velocity, t, 1)
            if problem.conservative
            else self._on_halves(problem.velocity, t)
        )
        flow = area * v * np.array([[1], [-1]])
        if self.advection == "central":
            for node in self.open:
                side = int(node > 0)
                sides = slice(None) if problem.conservative else side
                g[sides, -side] = np.maximum(g[sides, -side], flow[side, -side] / 2)
            return flow, g - flow / 2
        upwind = g + np.maximum(-flow, 0)
        if self.advection == "upwind":
            return flow, upwind
        peclet = np.divide(flow, g, out=np.zeros_like(g), where=g > 0)
        return flow, np.where(g > 0, g / scipy.special.exprel(peclet), upwind)

    def _system(self, t):
        """Return A and b. The rows of Dirichlet nodes mean nothing."""
        problem = self.problem
        flow, coupling = self._transport(t)
        a = self._scatter(-coupling - flow * problem.conservative, coupling)
        b = np.zeros(self.size)
        for node, end in self.open.items():
            side = int(node > 0)
            inwards, x = 1 - 2 * side, self.x[[node]]
            area = x[0] ** self.m
            entering = inwards * area * self._sample(problem.velocity, x, t)[0]
            if problem.conservative:
                a[node, node] += entering
            if isinstance(end, ts.Robin):
                transfer = _signal(end.transfer, t)
                a[node, node] -= area * transfer
                b[node] = area * (transfer * _signal(end.ambient, t) + _signal(end.inflow, t))
            elif end is not None:
                k = self._sample(problem.diffusion, x, t)[0]
                b[node] = area * (_signal(end.inflow, t) - inwards * k * _signal(end.gradient, t))
            leaves = entering < 0 and flow[side, -side] < 0
            if leaves and not self.consistent and (end is None or not problem.conservative):
                upstream = coupling[side, -side]
                share = (upstream + abs(upstream + flow[side, -side])) / (2 * upstream)
                a[node] *= share
                b[node] *= share
        f = self._on_halves(problem.source, t)
        loads = f * self.volumes + (f[::-1] - f) * _overlap(*self.volumes) * self.consistent
        for nodes, load in zip(self.nodes, loads, strict=True):
            np.add.at(b, nodes, load)
        return a - self._density_matrix(problem.decay, t), b

    def rate_matrix(self, t=0.0):
        """Return M^-1 A over the unknowns."""
        inner = np.ix_(self.free, self.free)
        return scipy.linalg.solve(self.mass[inner], self.system(t)[0][inner])

    def start(self, t=0.0):
        u = self._sample(self.problem.initial, self.x, t)[: self.size]
        for node, end in self.fixed.items():
            u[node] = _signal(end.value, t)
        return u

    def at_nodes(self, u):
        return np.append(u, u[0]) if self.periodic else u

    def _solve(self, matrix, rhs, t):
        matrix, rhs = matrix.copy(), rhs.copy()
        for node, end in self.fixed.items():
            matrix[node] = np.eye(self.size)[node]
            rhs[node] = _signal(end.value, t)
        scale = np.abs(matrix).max(axis=1)
        return np.linalg.solve(matrix / scale[:, None], rhs / scale)

    def step(self, u, t, dt, method):
        slopes = []
        stage = u
        for i, row in enumerate(tableau(method)):
            time = t + dt * row.sum()
            a, b = self.system(time)
            if i:
                known = self.mass @ u + dt * (row[:i] @ np.array(slopes) + row[i] * b)
                stage = self._solve(self.mass - dt * row[i] * a, known, time)
            slopes.append(a @ stage + b)
        return stage

    def march(self, times, method):
        """Return the state at each of the times, taking one step between neighbours."""
        states = [self.start(times[0])]
        for t0, t1 in pairwise(times):
            states.append(self.step(states[-1], t0, t1 - t0, method))
        return np.array([self.at_nodes(u) for u in states])

    def steady(self):
        a, b = self.system(0.0)
        return self.at_nodes(self._solve(-a, b, 0.0))

    def through(self, times):
        """Return the state at each time by the matrix exponential.

        Between neighbours A must be constant and the inputs straight. They may jump at the times.
        """
        free, fixed = self.free, list(self.fixed)
        mass, n = scipy.linalg.lu_factor(self.mass[np.ix_(free, free)]), len(free)

        def held(t):
            return np.array([_signal(end.value, t) for end in self.fixed.values()])

        def rates_and_load(t):
            a, b = self._system(t)
            a = a[free]
            load = b[free] + a[:, fixed] @ held(t)
            both = scipy.linalg.lu_solve(mass, np.column_stack([a[:, free], load]))
            return both[:, :n], both[:, n]

        states = [self.start(times[0])]
        for t0, t1 in pairwise(times):
            dt = t1 - t0
            (rates, early), (_, late) = rates_and_load(t0 + dt / 4), rates_and_load(t1 - dt / 4)
            # The state is augmented to u, the constant 1 and the fraction of the step that has
            # passed.
            generator = np.zeros((n + 2, n + 2))
            generator[:n, :n] = dt * rates
            generator[:n, n] = dt * (1.5 * early - 0.5 * late)
            generator[:n, n + 1] = dt * 2 * (late - early)
            generator[n + 1, n] = 1
            u = np.empty(self.size)
            u[free] = (scipy.linalg.expm(generator) @ [*states[-1][free], 1, 0])[:n]
            u[fixed] = held(t1)
            states.append(u)
        return np.array([self.at_nodes(u) for u in states])

    def exact(self, t):
        """Integrate a problem with constant data by the matrix exponential."""
        a, b = self.system(0.0)
        rates = scipy.linalg.solve(
            self.mass[np.ix_(self.free, self.free)], np.column_stack([a, b])[self.free]
        )
        generator = np.zeros((self.size + 1, self.size + 1))
        generator[self.free] = rates
        return self.at_nodes((scipy.linalg.expm(t * generator) @ np.append(self.start(), 1))[:-1])
