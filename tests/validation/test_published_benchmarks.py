"""Published benchmarks, and the table that docs/validation.md makes of them."""

from pathlib import Path

import numpy as np
import pytest
import thetastep as ts

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"
RTOL = 1e-9


def nafems_t3():
    problem = ts.Problem(
        ts.Grid.uniform(0, 0.1, 4000),
        initial=0,
        diffusion=35,
        capacity=7200 * 440.5,
        left=ts.Dirichlet(0),
        right=ts.Dirichlet(lambda t: 100 * np.sin(np.pi * t / 40)),
    )
    return [ts.solve(problem, 32, rtol=RTOL).at(0.08)]


def cooling():
    problem = ts.Problem(
        ts.Grid.uniform(0, 1, 2000),
        initial=1,
        diffusion=1,
        left=ts.Neumann(),
        right=ts.Robin(transfer=1, ambient=0),
    )
    bodies = [problem, *(problem.replace(geometry=g, left=None) for g in ("cylinder", "sphere"))]
    return [ts.solve(body, 1, rtol=RTOL).at(0) for body in bodies]


def copper(cells, **options):
    problem = ts.Problem(
        ts.Grid.uniform(0, 1.5, cells),
        initial=20,
        diffusion=401,
        capacity=401 / 117e-6,
        left=ts.Neumann(inflow=3e5),
        right=ts.Dirichlet(20),
    )
    return ts.solve(problem, **options).at([0, 0.15])


def copper_slab():
    return copper(6000, t_span=120, rtol=RTOL)


def copper_slab_by_forward_euler():
    dt = 0.075**2 / (4 * 117e-6)
    return copper(20, t_span=10 * dt, dt=dt, method="forward-euler")


def wexler():
    problem = ts.Problem(
        ts.Grid.uniform(0, 12, 4800),
        initial=0,
        diffusion=0.6,
        velocity=0.6,
        left=ts.Dirichlet(1),
        right=ts.Neumann(),
    )
    return [ts.solve(problem, 5, rtol=RTOL).at(2.5)]


def iso_wall():
    edges = np.cumsum([0, 0.2, 0.1, 0.005])
    problem = ts.Problem(
        ts.Grid.layered(edges, 400),
        initial=20,
        diffusion=ts.Layers(edges, [1.2, 0.04, 0.14]),
        capacity=ts.Layers(edges, [2e6, 5e4, 1.2e6]),
        left=ts.Robin(transfer=8, ambient=ts.Table([0, 3600], [20, 30], outside="hold")),
        right=ts.Neumann(),
    )
    times = 3600.0 * np.array([2, 6, 12, 24, 120])
    return ts.solve(problem, times[-1], t_eval=times, rtol=RTOL).u[:, -1]


# The label on the page, the run, and the recomputed figures as far as they are known.
BENCHMARKS = {
    "NAFEMS T3": (nafems_t3, ["36.603116"]),
    "Convective cooling": (cooling, ["0.5338594", "0.2493797", "0.1079770"]),
    "Copper slab": (copper_slab, ["120.0266", "45.40596"]),
    "Copper slab, forward Euler": (copper_slab_by_forward_euler, ["118.864", "44.392"]),
    "Wexler's column": (wexler, ["0.7315977"]),
    "ISO 13791 wall 3": (iso_wall, ["20.0005", "20.2568", "21.6733", "24.8993", "29.9411"]),
}


def rounding_of(figure):
    return 0.5 * 10.0 ** -len(figure.partition(".")[2])


@pytest.mark.parametrize("name", BENCHMARKS)
def test_benchmark(name):
    run, figures = BENCHMARKS[name]
    lines = (line.split("|") for line in PAGE.read_text(encoding="utf-8").splitlines())
    rows = [
        [c.strip() for c in row[-3:-1]] for row in lines if len(row) == 7 and row[1].strip() == name
    ]
    for value, figure, (recomputed, ours) in zip(run(), figures, rows, strict=True):
        # With thousands of cells, h^2 in units of the solution's own length is below 1e-6.
        assert abs(value - float(figure)) <= rounding_of(figure) + 1e-6 * value
        assert recomputed == figure
        assert abs(value - float(ours)) <= rounding_of(ours) + RTOL * value
