"""Input that would be read as something its author did not mean draws a warning."""

import numpy as np
import pytest
import thetastep as ts
from tank import TANK


def test_a_table_of_times_in_a_field():
    points, values = [0, 100, 105, 1000], [0, 1, 0, 0]
    with pytest.warns(UserWarning, match='source.* 0 to 1000 .* 0 to 1.*over="t"'):
        TANK.replace(source=ts.Table(points, values, kind="step"))
    for over, content in ("t", 5), ("x", 0):
        problem = TANK.replace(source=ts.Table(points, values, kind="step", over=over))
        assert ts.content(problem, ts.solve(problem, 1000))[-1] == pytest.approx(content)


def test_a_profile_that_goes_deeper_than_the_grid_is_quiet():
    problem = TANK.replace(initial=ts.Table([0, 0.5, 2, 20], [1, 2, 5, 5]))
    assert np.allclose(ts.solve(problem, 1).u[0], [1, 1.5, 2, 2.5, 3])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: TANK.replace(diffusion=lambda C: 1 + 9 * C),
            "diffusion.*`C`.*position.*u, T or c",
        ),
        (lambda: ts.Neumann(gradient=lambda value: value), "gradient.*`value`.*time.*u, T or c"),
        (lambda: TANK.replace(source=lambda tau: tau), "source.*`tau`.*position.*call it t"),
        (lambda: TANK.replace(source=lambda t_s: t_s), "source.*`t_s`.*position.*call it t"),
    ],
)
def test_a_misleading_name(build, message):
    with pytest.warns(UserWarning, match=message) as caught:
        build()
    assert [warning.filename for warning in caught] == [__file__]


def test_plain_names_are_quiet():
    problem = TANK.replace(
        source=lambda depth: 2 * depth, left=ts.Neumann(inflow=lambda tau: 2 * tau)
    )
    problem = problem.replace(initial=lambda theta: 2 * theta)
    assert ts.content(problem, ts.solve(problem, 1))[-1] == pytest.approx(3)


def test_markers_of_missing_samples():
    temperatures = 10 + 8 * np.sin(np.arange(48) / 4)
    temperatures[[7, 30]] = -999
    with pytest.warns(UserWarning, match=r"-999 in rows 7, 30 .*gaps="):
        ts.Table(np.arange(48), temperatures)
    with pytest.warns(UserWarning, match="-999 in row 2 "):
        ts.Table(range(5), [0, 400, -999, 800, 0])


@pytest.mark.parametrize(
    "values", [[-1200, -999, -400, 300], [0, 9999, 0, 0], [990, 999, 1013, 1020]]
)
def test_the_same_numbers_as_data_are_quiet(values):
    assert ts.Table(range(4), values).values.tolist() == values
