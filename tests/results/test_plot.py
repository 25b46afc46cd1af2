"""Pictures and animations."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import thetastep as ts
from PIL import Image
from thetastep._analysis.stability_plot import plot_stability

DATES = pd.date_range("2024-03-31", periods=3, freq="6h", tz="Europe/Oslo")


@pytest.fixture(autouse=True)
def offscreen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def solution(t=None, x=(2.0, 0.0, 1.0), members=None):
    """u = x + 10 * (the number of the saved time) + the member's offset."""
    t = np.arange(3.0) if t is None else t
    u = np.array(x) + 10 * np.arange(len(t))[:, None]
    if members:
        u = u + np.array(members)[:, None, None]
    return ts.Solution(t, np.array(x), u, ts.Stats(steps=2, rejected=0, factorizations=1))


def test_profiles_go_on_the_given_axes_in_order_of_x():
    _, ax = plt.subplots()
    assert solution().plot(ax) is ax
    assert ax.lines[1].get_xydata().tolist() == [[0, 10], [1, 11], [2, 12]]


def test_many_times_are_thinned():
    labels = [line.get_label() for line in solution(np.arange(101.0)).plot().lines]
    assert labels == [f"t = {t}" for t in range(0, 101, 10)]


def test_an_ensemble_is_a_median_and_a_band():
    ax = solution(members=[0, 1, 5]).plot()
    assert ax.lines[0].get_ydata().tolist() == [1, 2, 3]
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (0, 7)


def test_one_position_is_drawn_against_time():
    assert solution(x=(1.0,)).plot().lines[0].get_xydata().tolist() == [[0, 1], [1, 11], [2, 21]]


@pytest.mark.parametrize("t", [None, DATES, DATES.tz_localize(None).to_numpy()])
def test_map(t):
    ax = solution(t, members=[-1, 0, 9]).plot(kind="map")
    ax.figure.canvas.draw()
    assert ax.collections[0].get_array().ravel().tolist() == [0, 10, 20, 1, 11, 21, 2, 12, 22]


@pytest.mark.parametrize("kind", ["profiles", "map"])
def test_a_run_that_blew_up_can_be_drawn(kind):
    sol = solution(members=[0, 1])
    sol.u[:, -1] = [1.7e308, -np.inf, np.nan]
    sol.plot(kind=kind).figure.canvas.draw()


def test_refusals_open_no_figure():
    with pytest.raises(ValueError, match='"profiles", "map"'):
        solution().plot(kind="surface")
    with pytest.raises(TypeError, match='kind="map"'):
        solution().plot("map")
    with pytest.raises(ValueError, match="at least 2 times"):
        solution(np.zeros(1)).plot(kind="map")
    assert not plt.get_fignums()


def test_animation_as_a_gif(tmp_path):
    solution(DATES, members=[0, 1]).animate(tmp_path / "a.gif")
    assert not plt.get_fignums()
    solution().animate().save(tmp_path / "b.gif")
    for name in ("a.gif", "b.gif"):
        with Image.open(tmp_path / name) as image:
            assert image.n_frames == 3


def test_animation_in_a_notebook():
    animation = solution().animate()
    low, high = plt.gca().get_ylim()
    assert low < 0 < 22 < high
    assert animation._repr_html_().count("data:image/png") == 3
    assert not plt.get_fignums()


def test_discs_are_scaled_by_dt():
    centres = np.append(np.full(10**5, -100.0), -150)
    ax = plot_stability(centres, np.full(len(centres), 100.0), 0.01, lambda z: 1 + z, "Euler")
    ax.figure.canvas.draw()
    union = ax.collections[-1].get_paths()[0].vertices
    np.testing.assert_allclose(
        [union.min(axis=0), union.max(axis=0)], [[-2.5, -1], [0, 1]], atol=1e-3
    )
    assert len(ax.lines) < 10
    assert ax.get_title() == "Euler"


@pytest.mark.parametrize("centres", [[], [0.0], [-1e12]])
def test_extreme_discs(centres):
    ax = plot_stability(centres, np.abs(centres), 1.0, lambda z: 1 / (1 - z), "backward Euler")
    ax.figure.canvas.draw()


def test_a_map_of_dates_centuries_apart():
    t = np.array(["1700-01-01", "2200-01-01"], dtype="datetime64[ns]")
    stats = ts.Stats(steps=1, rejected=0, factorizations=1)
    ax = ts.Solution(t, np.arange(2.0), np.eye(2), stats).plot(kind="map")
    first, last = t.astype("datetime64[D]").astype(float)  # matplotlib counts days from 1970
    edges = ax.collections[0].get_coordinates()[0, :, 0]
    np.testing.assert_allclose(edges, [first, (first + last) / 2, last])
