"""Random problems across all features agree with another scheme, or are refused with a reason."""

import os

import cell_centred
import numpy as np
import pytest
import thetastep as ts
from reference import COARSE, OPEN_ENDS, POWERS

pytestmark = [COARSE, OPEN_ENDS, pytest.mark.filterwarnings("ignore::thetastep.OscillationWarning")]
TIMES = np.array([0, 0.125, 0.25, 0.5])  # the points of the tables
DATES = np.datetime64("2030-05-01T12:00") + (1000 * TIMES).astype("timedelta64[ms]")
METHODS = [
    ("auto", False),
    ("auto", False),
    ("auto", False),
    ("auto", True),
    ("esdirk4", False),
    ("tr-bdf2", False),
    (ts.Theta(implicit=0.5, damping_steps=2), True),
    ("forward-euler", False),
]
SPACES = [
    ts.FiniteDifference(),
    ts.FiniteDifference("central"),
    ts.FiniteDifference("limited"),
    ts.FiniteElement(),
]
TOL = 1e-3


def start(x):
    return 1 + np.sin(4 * x) / 2


class Draw:
    """Three layers and one or two fields, for the library and for the reference."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.geometry = self.pick(list(POWERS))
        self.m = POWERS[self.geometry]
        self.solid = self.m > 0 and self.maybe(0.4)
        self.ring = self.m == 0 and self.maybe(0.25)
        self.edges = np.cumsum([0 if self.solid else 0.5, *self.rng.uniform(0.25, 0.5, 3)])
        self.dated = self.maybe(0.3)
        self.nonlinear = self.maybe(0.4)
        self.heating = np.linspace(0.5, 1.5, self.pick([1, 1, 2, 9]))
        self.member = self.rng.integers(len(self.heating))
        self.until = self.maybe(0.2)
        self.names = "ab" if self.maybe(0.3) else "u"
        self.grid = self.pick(["layered", "graded", "adaptive"])
        self.method, self.fixed = self.pick(METHODS)
        self.space = self.pick(SPACES)
        self.steep = self.nonlinear and seed % 2 == 0
        self.equations, self.fields = zip(*map(self.field, self.names), strict=True)

    def maybe(self, chance):
        return self.rng.random() < chance

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def signal(self):
        """Return a value over time for the library, and the same as a function."""
        values, kind = self.rng.uniform(0.5, 2, len(TIMES)), self.rng.integers(4)
        table = DATES if self.dated else TIMES
        if kind == 0:
            return values[0], lambda t: values[0]
        if kind == 1:
            return (lambda t: 1 + np.sin(7 * t) / 2,) * 2
        if kind == 2:
            return ts.Table(table, values), lambda t: np.interp(t, TIMES, values)
        return ts.Table(table, values, kind="step"), lambda t: values[
            np.searchsorted(TIMES, t, "right") - 1
        ]

    def end(self, name):
        (given, value), (film, transfer) = self.signal(), self.signal()
        ends = [
            (ts.Dirichlet(given), ("value", value)),
            (ts.Neumann(inflow=given), ("inflow", lambda t, u: value(t))),
            (
                ts.Robin(transfer=film, ambient=given),
                ("inflow", lambda t, u: transfer(t) * (value(t) - u)),
            ),
            (ts.TotalFlux(given), ("total", value)),
            (
                ts.Neumann(inflow=eval(f"lambda {name}: 2 - {name} ** 2")),
                ("inflow", lambda t, u: 2 - u**2),
            ),
        ]
        return self.pick(ends if self.nonlinear else ends[:-1])

    def field(self, name):
        edges, m = self.edges, self.m
        ks, cs = self.rng.uniform([[0.2], [1]], [[1], [2]], (2, 3))
        cs[1] *= not self.maybe(0.2)
        flow = 0 if self.solid or self.maybe(0.5) else self.rng.uniform(-0.4, 0.4)
        partition = self.pick([1, 0.5, 2])
        contacts = [(1, self.pick([0, 0.3]), partition), (2, 0.1, 1 / partition)] * self.maybe(0.4)
        if self.ring:
            left = right = ts.Periodic(), ("ring", None)
        else:
            left, right = (
                (None, ("total", lambda t: 0)) if self.solid else self.end(name),
                self.end(name),
            )

        heating = ts.Batch(self.heating) if len(self.heating) > 1 else self.heating[0]
        other = self.names.replace(name, "")
        gain = f"{other} - {name}" if other else "-u ** 3 / 4" if self.nonlinear else "0"
        decay = self.pick([0, 0.7])
        names = ", ".join(self.names)
        scope = {"np": np, "heating": heating}
        whole = f"{self.heating[self.member]} * np.cos(3 * x) + {gain} - {decay} * {name}"
        reference = eval(f"lambda x, t, {names}: {whole}", scope)
        arguments = "x" if gain == "0" else f"x, {names}"
        source = eval(f"lambda {arguments}, q=heating: q * np.cos(3 * x) + {gain}", scope)
        point = ()
        if self.maybe(0.4):
            given, value = self.signal()
            source = ts.Points([edges[2:].mean()], [given], background=source)
            point = 2, value

        field = cell_centred.Field(
            ks, cs, start, reference, [left[1], right[1]], flow, contacts, point
        )
        terms = {"diffusion": ts.Layers(edges, ks), "capacity": ts.Layers(edges, cs)}
        if self.nonlinear:
            field.conducting, field.storing = lambda u: 1 + u * u / 4, lambda u: 1 + u * u / 3
            takes, factor = name, 1
            if self.steep and not point:  # the reference takes slopes across a whole cell
                takes, factor = f"{name}, {name}_x", f"(1 + np.tanh({name}_x) ** 2 / 3)"
                field.steepening = lambda slope: 1 + np.tanh(slope) ** 2 / 3
            laws = [eval(f"lambda {takes}: {k} * (1 + {name} ** 2 / 4) * {factor}") for k in ks]
            stores = [c and eval(f"lambda {name}: {c} * ({name} + {name} ** 3 / 9)") for c in cs]
            terms = {"diffusion": ts.Layers(edges, laws), "storage": ts.Layers(edges, stores)}
        terms |= {
            "initial": start,
            "source": source,
            "decay": decay,
            "velocity": flow and (lambda x: flow / x**m),
            "conservative": self.maybe(0.5),
            "contacts": [ts.Contact(edges[i], resistance=r, partition=p) for i, r, p in contacts],
        }
        if self.nonlinear and flow and m == 0 and self.maybe(0.7):
            terms |= {"velocity": 0, "advective_flux": eval(f"lambda {name}: {flow} * {name}")}
        return terms | {"left": left[0], "right": right[0]}, field

    def refusal(self):
        """Return a pattern for the reason, if the manual says that there is one."""
        explicit = self.method == "forward-euler"
        reasons = {
            "adaptive": self.grid == "adaptive" and (explicit or self.fixed),
            "coupled": explicit and len(self.names) > 1,
            "capacity": explicit and any(0 in field.capacity for field in self.fields),
        }
        return "|".join(reason for reason, holds in reasons.items() if holds)

    def run(self, cells, until):
        places = np.linspace(0, 3, 3 * cells + 1)
        if self.grid == "graded":  # with the quarter points in place
            places += np.sin(4 * np.pi * places) / 40 * (np.arange(len(places)) % (cells // 4) > 0)
        grid = ts.Grid(np.interp(places, range(4), self.edges))
        if self.grid == "adaptive":
            grid = ts.Grid.adaptive(*self.edges[[0, -1]], tol=TOL)
        if len(self.names) > 1:
            equations = {
                name: ts.Equation(**terms)
                for name, terms in zip(self.names, self.equations, strict=True)
            }
            problem = ts.Coupled(grid, equations, geometry=self.geometry)
        else:
            problem = ts.Problem(grid, geometry=self.geometry, **self.equations[0])
        outputs = np.linspace(0, 0.5, 21)
        if self.dated:
            outputs = DATES[0] + np.round(1000 * outputs).astype("timedelta64[ms]")
        return ts.solve(
            problem,
            (outputs[0], outputs[-1]),
            t_eval=outputs,
            x_eval=cell_centred.quarter_points(self.edges),
            method=self.method,
            space=self.space,
            until=until,
            dt=0.025 / cells if self.fixed else None,
        )

    def reaches(self, level, at):
        return ts.Reaches(level, at=at, field=self.names[0] if len(self.names) > 1 else None)

    def solve(self, cells):
        """Return one member's values, as the reference has them."""
        sol = self.run(cells, self.reaches(99, "max") if self.until else None)
        fields = [sol[name].u for name in self.names] if len(self.names) > 1 else [sol.u]
        return np.array([u.reshape(-1, 21, 6)[self.member, [4, 9, 19]] for u in fields])


@pytest.mark.parametrize("seed", range(int(os.environ.get("THETASTEP_TEST_CASES", 50))))
def test_a_random_problem(seed):
    draw = Draw(seed)
    if reason := draw.refusal():
        with pytest.raises(ValueError, match=f"(?i){reason}"):
            draw.solve(8)
        return
    times = np.union1d(TIMES[:-1], [0.1, 0.225, 0.475])
    expected, doubt = cell_centred.solution(draw.edges, draw.m, draw.fields, times)
    size = np.ptp(expected)
    found = draw.solve(32)
    if draw.grid == "adaptive":
        allowed = TOL * max(size, 2)  # the range between the quarter points is wider
    else:
        allowed = np.abs(found - draw.solve(16)).max() + 1e-5 * size  # for any order from 1 up
    assert allowed + doubt < 0.01 * size
    assert np.abs(found - expected[:, [1, 3, 5]]).max() < allowed + doubt
    if draw.until:
        check_an_event(draw, expected[0, 0], expected[0, 1], size)


def check_an_event(draw, first, later, size):
    """The value that has moved most by the first time must pass a level on its way there."""
    kept = np.repeat(draw.fields[0].capacity > 0, 2)
    j = np.argmax(kept * np.abs(later - first))
    level = (first[j] + 2 * later[j]) / 3
    until = draw.reaches(level, cell_centred.quarter_points(draw.edges)[j])

    def value_when_reached(cells):
        reached = np.ravel(draw.run(cells, until).reached)[draw.member]
        if draw.dated:
            reached = (np.datetime64(reached) - DATES[0]) / np.timedelta64(1, "s")
        values, doubt = cell_centred.solution(draw.edges, draw.m, draw.fields, [0, reached])
        return values[0, 1, j], doubt

    found, doubt = value_when_reached(32)
    if draw.grid == "adaptive":
        allowed = TOL * max(size, 2)
    else:
        allowed = abs(found - value_when_reached(16)[0]) + 1e-5 * size
    assert allowed + doubt < 0.2 * abs(later[j] - first[j])
    assert abs(found - level) < allowed + doubt
