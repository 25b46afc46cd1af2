"""All that works for one field works for several."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import thetastep as ts
from laws import BOTH_WAYS, METHODS
from numpy.testing import assert_allclose, assert_array_equal
from reference import COARSE
from systems import brusselator, held, insulated, last, system

SEPARATE = {
    "linear": held(1, lambda t: np.sin(5 * t), diffusion=ts.Layers([0, 0.33, 1], [1, 0.1])),
    "flow": ts.Equation(velocity=1, decay=lambda x: x, initial=0.5, left=ts.TotalFlux(2)),
    "points": insulated(
        diffusion=1, source=ts.Points([0.31], [lambda t: t]), initial=ts.Points(0.7, 1)
    ),
    "gap": held(0, 1, diffusion=1, capacity=ts.Layers([0, 0.4, 0.6, 1], [1, 0, 2])),
    "u": insulated(diffusion=lambda u: 1 + u * u, right=ts.Robin(transfer=2, ambient=3)),
    "c": held(0, 1, diffusion=1, storage=ts.Table([-1, 0.4, 0.6, 2], [-1, 0.4, 3, 5])),
    "joined": held(1, 0, diffusion=1, contacts=[ts.Contact(0.5, resistance=0.3, partition=2)]),
    "split": held(1, 0, diffusion=1, contacts=[ts.Contact(0.25, partition=3)]),
}


def alone(equation, grid):
    return ts.Problem(grid, **{name: getattr(equation, name) for name in equation.__annotations__})


@pytest.mark.parametrize("options", [{}, *({"method": method, "dt": 0.01} for method in METHODS)])
@pytest.mark.filterwarnings("ignore::thetastep.OscillationWarning")
@COARSE
def test_fields_that_do_not_act_on_each_other_equal_their_separate_runs(options):
    together = system(20, **SEPARATE)
    sol = ts.solve(together, 0.3, rtol=1e-8, **options)
    x = [0, 0.25, 0.26, 0.5, 0.51, 0.77, 1]
    for name, equation in SEPARATE.items():
        problem = alone(equation, together.grid)
        own = ts.solve(problem, 0.3, rtol=1e-8, **options)
        assert_allclose(sol[name].at(x), own.at(x), atol=1e-6, err_msg=name)
        assert_allclose(ts.content(together, sol, field=name), ts.content(problem, own), atol=1e-6)
        found = ts.flux(together, sol, x, field=name, total=True)[-1]
        assert_allclose(found, ts.flux(problem, own, x, total=True)[-1], atol=1e-4, err_msg=name)


def test_a_contact_of_one_field_is_no_barrier_to_another():
    problem = system(
        400,
        a=held(1, 0, diffusion=1, contacts=[ts.Contact(0.5, resistance=1)]),
        b=held(0, 0, diffusion=1, source=lambda a: a),
    )
    steady = ts.steady_state(problem)
    assert_allclose(steady["a"][200:202], [0.75, 0.25], rtol=1e-8)
    assert_allclose(steady["b"][200:202], 1 / 16, rtol=1e-5)
    assert_allclose(np.diff(ts.flux(problem, steady, [0, 1], field="b")), 0.5, rtol=1e-5)


def decaying(rate, a):
    return rate * a


def chain(rate=2, **given):
    """a = exp(-rate t) and b = 1 - a."""
    a = ts.Equation(initial=1, decay=rate)
    return system(4, a=a, b=insulated(diffusion=1, source=partial(decaying, rate), **given))


@pytest.mark.parametrize("members", [1, 3, 40])
def test_an_ensemble(members):
    rates = np.linspace(1, 2, members)
    problem = chain(ts.Batch(rates))
    sol = ts.solve(problem, 1, t_eval=3, x_eval=[0.3], threads=2)
    assert_allclose(sol["b"].u[..., 0], -np.expm1(-np.outer(rates, sol.t)), atol=1e-6)
    assert_array_equal(last(sol), last(ts.solve(problem, 1, t_eval=3, x_eval=[0.3], threads=1)))
    assert_allclose(ts.steady_state(problem)["b"], np.ones((members, 5)), atol=1e-8)
    whole = ts.solve(problem, 1)
    assert_allclose(ts.content(problem, whole, field="a")[:, 1], np.exp(-rates), atol=1e-6)


def test_a_batch_in_one_field_only():
    sol = ts.solve(chain(initial=ts.Batch([0, 5])), 1)
    assert_allclose(
        last(sol)[..., 0],
        np.array([[0, 0], [1, 6]]) + np.exp(-2) * np.array([[1], [-1]]),
        atol=1e-5,
    )


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, partial(ProcessPoolExecutor, mp_context=get_context("spawn"))]
)
def test_an_executor(pool):
    problem, until = (
        chain(ts.Batch(np.linspace(1, 2, 7)), initial=np.sin),
        ts.Reaches(0.2, at=0, field="a"),
    )
    with pool(2) as executor:
        sol = ts.solve(problem, 1, t_eval=3, until=until, executor=executor)
    local = ts.solve(problem, 1, t_eval=3, until=until)
    assert_array_equal(last(sol), last(local))
    assert_array_equal(sol.reached, local.reached)


@pytest.mark.parametrize(
    "until",
    [
        ts.Reaches(0.75, at=0.4, field="b"),
        ts.Reaches(0.25, at="max", field="a"),
        lambda t, u: u["b"][0] - 3 * u["a"][-1],
        lambda b, a: b[0] - 3 * a[-1],
        lambda a, t: a.min() - 0.25,
    ],
)
@pytest.mark.parametrize("dt", [None, 1e-3])
def test_an_event(until, dt):
    sol = ts.solve(chain(), 2, until=until, dt=dt, t_eval=5)
    assert sol.reached == pytest.approx(np.log(2), abs=1e-5)
    assert_allclose(sol.t, [0, 0.5, sol.reached])
    assert_allclose(sol["b"].u[:, 1], -np.expm1(-2 * sol.t), atol=1e-5)


@pytest.mark.parametrize("until", [lambda t, u: u["v"][20] - 3.5, lambda t, v: v[20] - 3.5])
def test_an_event_where_a_field_is_called_u(until):
    assert ts.solve(brusselator(), 10, until=until)["v"].u[-1, 20] == pytest.approx(3.5, abs=1e-5)


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_dates_and_tables(way):
    days = pd.date_range("2024-03-01", periods=3, tz="Europe/Oslo")
    rain = ts.Table(days, [1e-5, 2e-5, 0], kind="step")
    problem = system(
        4,
        w=ts.Equation(initial=0, source=rain),
        a=ts.Equation(initial=0, source=ts.Table([0, 10], [0, 1e-4], over="w")),
        b=ts.Equation(initial=0, source=way(lambda w, t: w * rain(t))),
        c=insulated(diffusion=1, left=ts.Dirichlet(ts.Table([0, 10], [0, 20], over="w"))),
    )
    sol = ts.solve(problem, (days[0], days[-1]), rtol=1e-8)
    assert sol.t[-1] == days[-1]
    expected = [2.592, 0.864 * (0.432 + 1.728), 2.592**2 / 2, 5.184]
    assert_allclose(last(sol)[:, 0], expected, rtol=1e-6)


def test_a_tolerance_for_each_field():
    problem = system(
        4, a=ts.Equation(initial=1, decay=20), b=ts.Equation(initial=0, source=lambda a: a)
    )
    tight, loose = (ts.solve(problem, 2, atol={name: 1e-30}) for name in "ab")
    assert tight["a"].at(0) == pytest.approx(np.exp(-40), rel=1e-4)
    assert loose.stats.steps < tight.stats.steps / 2


@pytest.mark.parametrize("method", METHODS)
def test_a_linear_system_factors_once(method):
    problem = system(
        a=held(1, np.cos, diffusion=lambda x: 1 + x, source=lambda a, b, t: b - a + t, initial=1),
        b=insulated(diffusion=1, source=lambda a, b: a - b, initial=1),
    )
    few, many = (ts.solve(problem, end, dt=2**-12, method=method).stats for end in (2**-8, 2**-4))
    assert many.factorizations == few.factorizations <= 2  # one for the steps, one for the start


@pytest.mark.parametrize("members", [None, 2])
def test_a_stepper(members):
    stepper = ts.Stepper(chain(2 if members is None else ts.Batch([2] * members)), 1e-3)
    a = stepper.u["a"]
    stepper.advance(500)
    assert_allclose(a, np.exp(-1), rtol=1e-6)
    stepper.u["a"] *= 2
    stepper.u = {"b": 7}
    with pytest.raises(ValueError, match=r'u\["a"\] has shape'):
        stepper.u = {"b": 0, "a": [1, 2, 3]}
    stepper.advance(500)
    assert_allclose(stepper.u["b"], 7 + 2 * (np.exp(-1) - np.exp(-2)), rtol=1e-6)


def test_progress_can_stop_a_run():
    fractions = []
    ts.solve(brusselator(), 1, progress=fractions.append)
    assert fractions[-1] == 1

    def stop(fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ts.solve(brusselator(), 1e6, dt=1e-3, progress=stop)


def test_a_copy_is_the_same_system():
    problem = brusselator()
    expected = last(ts.solve(problem, 1))
    for copy in (pickle.loads(pickle.dumps(problem)), problem.replace()):
        assert repr(copy) == repr(problem)
        assert_array_equal(last(ts.solve(copy, 1)), expected)
    assert len(problem.replace(grid=ts.Grid.uniform(0, 1, 5)).x) == 6


def test_it_is_immutable():
    start = np.ones(5)
    equations = {"a": ts.Equation(initial=start)}
    problem = ts.Coupled(ts.Grid.uniform(0, 1, 4), equations)
    start[:] = 2
    equations.clear()
    with pytest.raises(TypeError):
        problem.equations["b"] = problem.equations["a"]
    with pytest.raises(AttributeError):
        problem.equations["a"].decay = 1
    assert_array_equal(ts.solve(problem, 1)["a"].u, 1)


def test_a_failed_run_names_its_field_and_keeps_what_it_has():
    problem = system(
        4,
        calm=ts.Equation(initial=1),
        wild=ts.Equation(initial=1, source=lambda calm, wild: calm * wild**2),
    )
    with pytest.raises(ts.SolverError, match='field "wild"') as caught:
        ts.solve(problem, 2, t_eval=[0, 0.5, 2])
    assert_allclose(caught.value.partial["wild"].u[:, 0], [1, 2], rtol=1e-5)
