"""Problems that between them reach every kernel, each with an answer from NumPy and SciPy.

Cells have length 1 and the start is noise, so a value in the wrong place is an error of order 1.
"""

import functools
import warnings
from dataclasses import dataclass, replace

import numpy as np
import thetastep as ts
from band_systems import product


@dataclass(frozen=True)
class Rod:
    cells: int
    weight: float
    steps: int
    ends: str = "fixed"  # or "moving", "flux", "periodic"
    coefficients: str = "constant"  # or "source", "varying", "unsteady"
    consistent: bool = False
    members: int = 0

    @property
    def dt(self):
        return 4.0 if self.weight >= 0.5 else 1 / 32 if self.consistent else 1 / 8

    def start(self):
        u = np.random.default_rng(self.cells).uniform(-1, 1, (self.members or 1, self.cells + 1))
        if self.ends == "periodic":
            u[:, -1] = u[:, 0]
        return u

    def fields(self, scale):
        """Return the coefficients. Flux ends and elements get no flow, to keep their rows plain."""
        flow = 0.0 if self.ends == "flux" or self.consistent else 0.5
        fields = {
            "diffusion": scale,
            "velocity": flow,
            "decay": 0.0,
            "source": 0.0,
            "capacity": 1.0,
        }
        if self.coefficients == "constant":
            return fields
        fields["source"] = 0.25
        if self.coefficients == "source":
            return fields
        wave = 2 * np.pi * (self.cells // 3 or 1) / self.cells
        fields["velocity"] = lambda x: flow * np.cos(wave * x)
        fields["decay"] = lambda x: 0.01 * np.cos(wave * x) ** 2
        fields["source"] = lambda x: np.sin(wave * x)
        fields["capacity"] = lambda x: 1.5 + 0.5 * np.cos(wave * x)
        if self.coefficients == "unsteady":
            fields["source"] = lambda x, t: np.sin(wave * x + t)
            fields["diffusion"] = lambda x, t: 1 + 0.5 * np.sin(wave * x - t)
        elif not self.members:
            fields["diffusion"] = lambda x: 1 + 0.5 * np.sin(wave * x)
        return fields

    def scales(self):
        return np.linspace(1, 0.5, self.members or 1)

    def problem(self):
        ends = {
            "fixed": (ts.Dirichlet(1), ts.Dirichlet(-0.5)),
            "moving": (ts.Dirichlet(np.cos), ts.Dirichlet(np.sin)),
            "flux": (ts.Neumann(inflow=np.cos), ts.Robin(transfer=0.5, ambient=2)),
            "periodic": (ts.Periodic(), ts.Periodic()),
        }[self.ends]
        return ts.Problem(
            ts.Grid.uniform(0, self.cells, self.cells),
            initial=ts.Batch(self.start()) if self.members else self.start()[0],
            left=ends[0],
            right=ends[1],
            **self.fields(ts.Batch(self.scales()) if self.members else 1.0),
        )

    def solve(self, threads=1):
        problem = _shared_problem(replace(self, weight=0, steps=0))
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore", ts.OscillationWarning
            )  # a start of noise really does oscillate
            solution = ts.solve(
                problem,
                self.steps * self.dt,
                dt=self.dt,
                method=ts.Theta(implicit=self.weight),
                space=ts.FiniteElement() if self.consistent else ts.FiniteDifference("upwind"),
                threads=threads,
            )
        return solution.u[..., -1, :].reshape(-1, self.cells + 1)

    def expected(self):
        return np.array([self._march(*m) for m in zip(self.start(), self.scales(), strict=True)])

    def _system(self, scale, t):
        """Return the bands of M and of A, and b, with a row for every distinct node."""
        periodic = self.ends == "periodic"
        x = np.arange(self.cells + (not periodic), dtype=float)
        fields = self.fields(scale)

        def sample(name, x):
            field = fields[name]
            if not callable(field):
                return np.full(len(x), field)
            return field(*(x, t)[: field.__code__.co_argcount])

        before, after = np.ones((2, len(x)))  # whether there is a cell on that side
        if not periodic:
            before[0] = after[-1] = 0
        width = (before + after) / 2
        v = sample("velocity", x)
        lower = before * (sample("diffusion", x - 0.5) + np.maximum(v, 0))
        upper = after * (sample("diffusion", x + 0.5) + np.maximum(-v, 0))
        diag = -lower - upper - width * sample("decay", x)
        b = width * sample("source", x)
        if self.ends == "flux":
            b[0] += np.cos(t)
            diag[-1] -= 0.5
            b[-1] += 0.5 * 2
        mass = [0 * x, width * sample("capacity", x), 0 * x]
        if self.consistent:
            mass = [before / 6, width * 2 / 3, after / 6]
        return np.array(mass), np.array([lower, diag, upper]), b

    def _march(self, u, scale):
        w, dt = self.weight, self.dt
        held = {"fixed": lambda t: (1, -0.5), "moving": lambda t: (np.cos(t), np.sin(t))}
        held = held.get(self.ends)
        u = u[:-1] if self.ends == "periodic" else u
        if held:
            u[[0, -1]] = held(0)
        changes = self.coefficients == "unsteady" or self.ends == "flux"
        mass, a1, b1 = self._system(scale, 0.0)
        for step in range(1, self.steps + 1):
            a0, b0 = a1, b1
            if changes:
                _, a1, b1 = self._system(scale, step * dt)
            if changes or step == 1:
                left, right = mass - w * dt * a1, mass + (1 - w) * dt * a0
            rhs = product(*right, u) + dt * (w * b1 + (1 - w) * b0)
            if held:
                left[:, [0, -1]] = [[0], [1], [0]]
                rhs[[0, -1]] = held(step * dt)
            u = _solve(*left, rhs) if w or self.consistent else rhs / left[1]
        return np.append(u, u[0]) if self.ends == "periodic" else u


# Stating a small problem takes as long as solving it, so rods that differ only in their steps share
# one.
_shared_problem = functools.cache(Rod.problem)


def _solve(lower, diag, upper, rhs):
    """Solve by LAPACK, taking the corners in by Woodbury's identity."""
    from scipy.linalg.lapack import dgtsv

    columns = np.zeros((len(rhs), 3))
    columns[:, 0], columns[0, 1], columns[-1, 2] = rhs, lower[0], upper[-1]
    solved = dgtsv(lower[1:], diag, upper[:-1], columns)[3]
    y, z = solved[:, 0], solved[:, 1:]
    return y - z @ np.linalg.solve(np.eye(2) + z[[-1, 0]], y[[-1, 0]])


_FORMS = [
    ("fixed", "constant", False),
    ("moving", "source", False),
    ("periodic", "constant", False),
    ("periodic", "varying", False),
    ("moving", "varying", False),
    ("flux", "source", False),
    ("flux", "unsteady", False),
    ("moving", "source", True),
    ("periodic", "constant", True),
    ("flux", "constant", True),
]
_STEADY_LUMPED = _FORMS[:6]


def _rods(sizes, weights, steps, forms=_FORMS, members=(0,)):
    return [
        Rod(cells, weight, steps, *form, count)
        for cells in sizes
        for weight in weights
        for form in forms
        for count in members
    ]


GROUPS = {
    "explicit, every size": _rods(range(2, 201), [0], 3),
    "implicit, every size": _rods(range(2, 201), [0.5], 3),
    "odd sizes": _rods([257, 1023, 1039, 1041, 1043, 1057, 2081, 4099], [0, 0.25, 0.5, 1], 5),
    "explicit, many steps": _rods([5, 31, 100, 333], [0], 301, _STEADY_LUMPED),
    "explicit tiles, varying": _rods([1406, 1407, 1409, 5003], [0], 101, _FORMS[3:6]),
    "explicit tiles, constant": _rods([23_998, 24_001, 50_021], [0], 263, _FORMS[:3]),
    "implicit, long": _rods([25_013], [0.5], 3) + _rods([280_001], [1], 2, _FORMS[:5]),
    "ensembles": _rods([2, 3, 50], [0, 0.5], 3, members=(8, 9, 17))
    + _rods([639, 640], [1], 3, members=(19,)),
    "ensembles, many steps": _rods(
        [2, 3, 4, 150], [0.5, 0.7, 1], 67, [_FORMS[0], ("flux", "constant", False)], (9,)
    )
    + _rods([151], [0.5], 70, [("moving", "constant", False)], (17,)),
}
