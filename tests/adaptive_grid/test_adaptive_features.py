"""Adaptive grids together with everything else."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pandas as pd
import pytest
import thetastep as ts
from closed_forms import CASES, ONE, SHUT, ZERO
from laws import BOTH_WAYS, METHODS
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erfc
from systems import brusselator

TOL = 1e-4


def sine(**changes):
    return CASES["A sine"].problem(TOL).replace(**changes)


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_coupled_fields(way):
    problem = brusselator(way=way).replace(grid=ts.Grid.adaptive(0, 1, tol=TOL))
    sol = ts.solve(problem, 10)
    assert_allclose([sol[name].at(0.5) for name in sol], [0.44268375, 3.5267043], atol=2 * TOL)
    assert 0 < sol["v"].error[-1] < 4 * TOL
    assert ts.content(problem, sol, field="v")[0] == pytest.approx(3)


def test_a_field_without_capacity_is_accurate_at_the_start_too():
    u = ts.Equation(initial=lambda x: np.cos(20 * x), decay=1)
    w = ts.Equation(
        initial=0, capacity=0, diffusion=1, decay=1, source=lambda u: 401 * u, left=SHUT, right=SHUT
    )
    sol = ts.solve(ts.Coupled(ts.Grid.adaptive(0, np.pi, tol=TOL), {"u": u, "w": w}), 1)
    assert_allclose(sol["w"].u, np.outer(np.exp(-sol.t), np.cos(20 * sol.x)), atol=2 * TOL)


@pytest.mark.parametrize("method", METHODS)
def test_each_implicit_method(method):
    sol = ts.solve(sine(), 1, method=method, space=ts.FiniteElement())
    assert_allclose(sol.u[-1], np.sin(sol.x) / np.e, atol=TOL)


def test_a_steady_state_with_layers_a_contact_and_a_point():
    wall = ts.Problem(
        ts.Grid.adaptive(1, 3, tol=TOL),
        geometry="cylinder",
        diffusion=ts.Layers([1, 1.7, 3], [1, 4]),
        contacts=[ts.Contact(2.2, resistance=0.5)],
        source=ts.Points(1.3, 1),
        initial=0,
        left=SHUT,
        right=ZERO,
    )
    sol = ts.steady_state(wall)
    x = sol.x
    assert {1.3, 1.7, 2.2} <= set(x)
    inside = np.arange(len(x)) <= np.argmax(x == 2.2)
    exact = np.log(3 / x.clip(1.7)) / 4 + np.log(1.7 / x.clip(1.3, 1.7)) + 0.5 / 2.2 * inside
    assert (sol.t, sol.error.shape) == ([0], (1,))
    assert_allclose(sol.u[0], exact, atol=TOL * exact.max())
    assert_allclose(
        ts.flux(wall, sol, [1.5, 2.2, 3])[0], 1 / np.array([1.5, 2.2, 3]), rtol=100 * TOL
    )


def test_steady_boundary_layers_of_an_ensemble():
    k = np.array([[1e-2], [1e-6]])
    sol = ts.steady_state(
        ts.Problem(
            ts.Grid.adaptive(0, 1),
            diffusion=ts.Batch(k[:, 0]),
            velocity=1,
            initial=0,
            left=ZERO,
            right=ONE,
        )
    )
    x = np.concatenate([sol.x, (sol.x[1:] + sol.x[:-1]) / 2])
    assert_allclose(sol.at(x), np.exp((x - 1) / k), atol=TOL)


def test_a_nonlinear_steady_state():
    ignition = ts.Problem(
        ts.Grid.adaptive(0, 1, tol=1e-7),
        diffusion=1,
        source=lambda u: np.exp(u) / 2,
        initial=0,
        left=SHUT,
        right=ZERO,
    )
    assert ts.steady_state(ignition).at(0) == pytest.approx(0.328952421, rel=1e-7)
    with pytest.raises(ts.SolverError) as caught:
        ts.solve(
            ignition.replace(grid=ts.Grid.adaptive(0, 1), source=lambda u: np.exp(u)),
            5,
            t_eval=[1, 3.19566666, 5],
        )
    assert caught.value.t == pytest.approx(3.545, abs=0.01)
    assert caught.value.partial.at(0) == pytest.approx(2, abs=2 * TOL)


@pytest.mark.parametrize(
    "until", [ts.Reaches(0.25, at=np.pi / 2), ts.Reaches(0.25, at="max"), lambda u: u.max() - 0.25]
)
def test_an_event(until):
    sol = ts.solve(sine(), 1e3, t_eval=[0, 1, 500], until=until)
    assert_allclose(sol.t, [0, 1, np.log(4)], atol=4 * TOL)
    assert sol.reached == sol.t[-1]
    assert_allclose(sol.u, np.outer(np.exp(-sol.t), np.sin(sol.x)), atol=TOL)


def test_an_event_at_the_start_or_never():
    assert ts.solve(sine(), 1, until=ts.Reaches(0, at=0)).t.tolist() == [0]
    assert np.isnan(ts.solve(sine(), 1, until=ts.Reaches(2, at=1)).reached)


def test_an_ensemble_with_an_event_on_any_number_of_threads():
    k = np.array([0.1, 1, 3])
    problem, options = (
        sine(diffusion=ts.Batch(k)),
        {"t_eval": 3, "until": ts.Reaches(0.5, at="max")},
    )
    sol = ts.solve(problem, 1, threads=2, **options)
    assert_allclose(sol.reached, [np.nan, *np.log(2) / k[1:]], atol=2 * TOL)
    heights = np.maximum(np.exp(-np.outer(k, sol.t)), 0.5)
    assert_allclose(sol.u, heights[..., None] * np.sin(sol.x), atol=TOL)
    assert sol.error.shape == (3, 3)
    assert_array_equal(sol.u, ts.solve(problem, 1, threads=1, **options).u)
    with ThreadPoolExecutor(2) as pool:
        split = ts.solve(problem, 1, x_eval=[1], executor=pool, **options)
        with pytest.raises(ValueError, match="Give x_eval"):
            ts.solve(problem, 1, executor=pool)
    assert_array_equal(split.error, ts.solve(problem, 1, x_eval=[1], **options).error)


def test_a_dated_step_late_in_a_run():
    days = pd.date_range("2024-01-01", periods=3, freq="100D")
    surface = ts.Table(days, [0, 1, 1], kind="step")
    ground = ts.Problem(
        ts.Grid.adaptive(0, 50), diffusion=1e-6, initial=0, left=ts.Dirichlet(surface), right=SHUT
    )
    sol = ts.solve(ground, (days[0], days[2]), t_eval=[days[1] + pd.Timedelta(hours=1), days[2]])
    assert_allclose(sol.u, erfc(sol.x / (2e-3 * np.sqrt([[3600], [8.64e6]]))), atol=TOL)


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_a_narrow_source_that_moves(way):
    def shape(x, t):
        return np.exp(-(((x - 0.2 - t) / 0.01) ** 2))

    def source(x, t):
        z = (x - 0.2 - t) / 0.01
        return shape(x, t) * (1 + t * (200 * z + 20 - 40 * z * z))

    problem = ts.Problem(
        ts.Grid.adaptive(0, 1, tol=1e-3),
        diffusion=1e-3,
        source=way(source),
        initial=0,
        left=SHUT,
        right=SHUT,
    )
    sol = ts.solve(problem, 0.3)
    assert_allclose(sol.u[-1], 0.3 * shape(sol.x, 0.3), atol=0.3e-3)


def test_a_solution_that_is_flat_or_still():
    assert_allclose(ts.solve(sine(initial=0), 1).u, 0)
    flat = sine(initial=293, source=1, left=SHUT, right=SHUT)
    assert_allclose(ts.solve(flat, 1).u[-1], 294, atol=TOL)


@pytest.mark.parametrize("coupled", [False, True])
def test_saving_pickling_and_drawing(coupled, tmp_path):
    matplotlib.use("Agg")
    problem = (
        brusselator().replace(grid=ts.Grid.adaptive(0, 1, tol=1e-3)) if coupled else sine(initial=1)
    )
    problem, field = pickle.loads(pickle.dumps(problem)), "v" if coupled else None
    assert repr(problem.grid).startswith("Grid.adaptive(0, ")
    sol = ts.solve(problem, 1)
    sol.save(tmp_path / "run")
    for back in (ts.load(tmp_path / "run"), pickle.loads(pickle.dumps(sol))):
        assert_array_equal(*((own[field] if coupled else own).error for own in (back, sol)))
        assert_array_equal(*(ts.flux(problem, own, 0.4, field=field) for own in (back, sol)))
    assert_array_equal(np.ravel(sol.plot())[0].lines[0].get_xdata(), sol.x)
    matplotlib.pyplot.close("all")


def test_progress_only_rises_and_can_stop_the_run():
    fractions = []
    ts.solve(sine(), 1, progress=fractions.append)
    assert fractions == sorted(fractions)

    def stop(fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        CASES["Burgers' front"].solve(1e-9, progress=stop)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: ts.Stepper(p, 1), r"Grid\(np.unique\(sol.x\)\)"),
        (lambda p: ts.discretize(p), r"Grid\(np.unique\(sol.x\)\)"),
        (lambda p: ts.stability(p, "auto"), r"Grid\(np.unique\(sol.x\)\)"),
        (lambda p: ts.solve(p, 1, dt=0.1), "dt is 0.1, but grid is adaptive"),
        (lambda p: ts.solve(p, 1, atol=1), "atol is given"),
        (lambda p: ts.solve(p, 1, method="forward-euler"), "method is forward Euler"),
        (lambda p: ts.solve(p, 1, t_eval=[0]), "only the start"),
        (lambda p: ts.solve(p, 1, x_eval=[4]), "x_eval=4 is not on the grid"),
        (lambda p: ts.solve(p, 1, until=lambda u: u.mean() - 0.5), "where its nodes are"),
        (lambda p: ts.solve(p, 1, until=lambda u: u[-5] - 0.5), "where its nodes are"),
        (lambda p: ts.flux(p, ts.solve(p, 1, x_eval=[0, 1, np.pi]), 1), "without x_eval"),
        (lambda p: p.replace(initial=np.ones(17)), "initial is an array.*Table"),
        (lambda p: p.replace(contacts=[ts.Contact(4)]), "not inside the grid"),
        (lambda p: ts.Grid.adaptive(0, 1, tol=1), "tol=1 is out of range"),
        (lambda p: ts.Grid.adaptive(1, 0), "left end first"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(sine())


def test_a_narrow_source_inside_a_layer_is_found():
    source = ts.Layers([0, 0.5, 1], [0, lambda x: np.exp(-(((x - 0.73) / 3e-4) ** 2))])
    ends = {"left": ts.Neumann(), "right": ts.Neumann()}
    problem = ts.Problem(
        ts.Grid.adaptive(0, 1, tol=1e-3), diffusion=1, source=source, initial=0, **ends
    )
    assert ts.content(problem, ts.solve(problem, 1))[-1] == pytest.approx(
        3e-4 * np.sqrt(np.pi), rel=1e-3
    )
