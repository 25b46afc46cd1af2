"""Builds the pickled objects and the list of signatures that each release leaves in tests/data.

Run this with a release installed to write its folder: python stored_objects.py FOLDER
"""

import datetime
import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import thetastep as ts

ZONE = datetime.timezone(datetime.timedelta(hours=2))
DAYS = [datetime.datetime(2024, 6, day, tzinfo=ZONE) for day in (1, 2, 3)]


def bump(x):
    return x * (1 - x)


def heating(x, t):
    return x * np.cos(t)


def problem():
    return ts.Problem(
        ts.Grid.layered([0, 0.5, 1], [3, 5]),
        initial=bump,
        diffusion=ts.Layers([0, 0.5, 1], [1, ts.Batch([2, 3])]),
        velocity=ts.Table([0, 1], [0.5, 1]),
        decay=ts.Batch([0.1, 0.2]),
        source=heating,
        capacity=np.linspace(1, 2, 9),
        left=ts.Dirichlet(ts.Table([0, 0.5, 1], [0, 1, 0], kind="step", outside="hold")),
        right=ts.Robin(transfer=2, ambient=np.sin),
    )


def dated_problem():
    inflow = ts.Neumann(inflow=ts.Table(DAYS, [1e-6, 3e-6, 2e-6]))
    grid = ts.Grid.uniform(0, 1, 4)
    return ts.Problem(grid, initial=1, diffusion=1e-5, left=inflow, right=ts.Neumann())


def radiating(u):
    return -(u**4)


def exchange(a, b):
    return b - a


def coupled():
    a = ts.Equation(
        diffusion=ts.Table([0, 9], [1, 2], over="a"),
        source=ts.Points([0.3], [ts.Batch([1, 2])], background=exchange),
        contacts=[ts.Contact(0.5, resistance=0.1, partition=2)],
        initial=1,
        left=ts.TotalFlux(1),
        right=ts.Neumann(),
    )
    return ts.Coupled(ts.Grid.uniform(0, 1, 8), {"a": a, "b": ts.Equation(decay=1, initial=2)})


def adaptive():
    grid, right = ts.Grid.adaptive(0, 1, tol=1e-2), ts.Neumann(inflow=radiating)
    return ts.Problem(grid, geometry="sphere", diffusion=1, initial=1, right=right)


def objects():
    matrix = ts.Tridiagonal([1, 2], [4, 5, 6], [3, 1])
    noon = np.datetime64("2024-06-01T12:00")
    hour = np.timedelta64(1, "h")
    plain = dated_problem().replace(left=ts.Dirichlet(0))
    return {
        "problem": problem(),
        "dated problem": dated_problem(),
        "solution": ts.solve(problem(), 1, dt=0.125, t_eval=3),
        "dated solution": ts.solve(plain, (noon, noon + 2 * hour), dt=600, t_eval=[noon + hour]),
        "options": [
            ts.Theta(implicit=0.5, damping_steps=2),
            ts.FiniteDifference("upwind"),
            ts.FiniteElement(lumped=True),
            ts.Periodic(),
        ],
        "matrix": matrix,
        "factors": matrix.factor(),
        "report": ts.stability(problem(), "forward-euler", 1e-4),
        "errors": [ts.StabilityError("s", 0.5), ts.SingularError("p", 2, 3)],
        # From 0.2 on.
        "coupled": coupled(),
        "adaptive": adaptive(),
        "event": ts.Reaches(0.9, at="max"),
        "coupled solution": ts.solve(coupled(), 1, dt=0.25),
        "adapted solution": ts.solve(adaptive(), 1, until=ts.Reaches(0.9, at="max")),
    }


def signatures():
    """Map each public name to its parameters, or to None if it cannot be called."""

    def parameters(value):
        if not callable(value) or value in (ts.OscillationWarning, ts.ResolutionWarning):
            return None
        return [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(value).parameters.values()
        ]

    found = {}
    for name in ts.__all__:
        found[name] = parameters(value := getattr(ts, name))
        for member in vars(value) if isinstance(value, type) else ():
            if not member.startswith("_"):
                found[f"{name}.{member}"] = parameters(getattr(value, member))
    return found


if __name__ == "__main__":
    import stored_objects  # so that the pickles name this module rather than __main__

    folder = Path(sys.argv[1])
    (folder / "objects.pickle").write_bytes(pickle.dumps(stored_objects.objects(), protocol=4))
    lines = [f"{json.dumps(name)}: {json.dumps(given)}" for name, given in signatures().items()]
    (folder / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
