"""Progress, Ctrl-C, exceptions from callables, and requests that cannot fit."""

import signal
import sys
import threading
import time
import traceback

import fresh_python
import numpy as np
import pytest
import thetastep as ts
from numpy.testing import assert_array_equal

MANY = ts.Batch(np.linspace(0.5, 1, 40))


def rod(cells=20, **changes):
    plain = {"initial": np.sin, "diffusion": 1, "left": ts.Dirichlet(0), "right": ts.Dirichlet(0)}
    return ts.Problem(ts.Grid.uniform(0, np.pi, cells), **plain | changes)


RESTLESS = ts.Dirichlet(ts.Table([0, 1, 2], [0, 1, 0], outside="repeat"))
# Each would take hours. None calls a Python function, which would notice the signal by itself.
ENDLESS = {
    "long implicit rod": "ts.solve(rod(10**6, initial=0), 1e3, dt=1e-6, threads=2, progress=P)",
    "long explicit rod": "ts.solve(rod(10**6, initial=0), 1, method='forward-euler', progress=P)",
    "many steps": "ts.solve(rod(), 1e5, dt=1e-6, method='forward-euler', progress=P)",
    "ensemble": "ts.solve(rod(diffusion=MANY), 1e5, dt=1e-6, threads=3, progress=P)",
    "adaptive": "ts.solve(rod(left=RESTLESS), 1e8, progress=P)",
    "stepper": "ts.Stepper(rod(), 1e-3).advance(10**11)",
    "stepper of an ensemble": "ts.Stepper(rod(diffusion=MANY), 1e-3).advance(10**11)",
}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_every_kind_of_run():
    code = """
        import signal
        from test_long_runs import *

        signal.signal(signal.SIGINT, signal.default_int_handler)
        P = False
        for name, run in ENDLESS.items():
            signal.alarm(120)  # ends this process if the run is deaf
            try:
                print("started", flush=True)
                eval(run)
            except KeyboardInterrupt:
                print(name, flush=True)
        print(ts.solve(rod(), 1, dt=0.25).stats.steps)
    """
    with fresh_python.start(code) as process:
        try:
            for name in ENDLESS:
                assert process.stdout.readline() == "started\n", process.stderr.read()
                time.sleep(0.3)
                process.send_signal(signal.SIGINT)
                assert process.stdout.readline() == f"{name}\n"
            assert process.stdout.readline() == "4\n"
        finally:
            process.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "call",
    [
        "ts.stability(long, 'auto', 1)",
        "ts.steady_state(long)",
        "ts.discretize(long)",
        "long.replace(diffusion=ts.Layers([0, 1, 4], [1, 2]), velocity=1)",
        "ts.Tridiagonal(1, long.grid.x, 2, periodic=True).factor()",
    ],
)
def test_ctrl_c_is_heard_inside_calls_that_are_not_runs(call):
    code = f"""
        import signal
        from test_long_runs import *

        long, heard = rod(10**7, initial=0), []

        def handler(number, frame):
            # Signals handled at the same instruction were heard inside one native call.
            heard.append((frame, frame.f_lasti))
            if len(heard) > 1 and heard[-1] == heard[-2]:
                raise KeyboardInterrupt

        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
        with pytest.raises(KeyboardInterrupt):
            {call}
        signal.setitimer(signal.ITIMER_REAL, 0)
        print(ts.solve(rod(), 1, dt=0.25).stats.steps)
    """
    assert fresh_python.run(code) == "4"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_the_chunks_in_a_thread_pool():
    code = """
        import faulthandler, signal
        from concurrent.futures import ThreadPoolExecutor
        from test_long_runs import *

        faulthandler.dump_traceback_later(60, exit=True)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        with ThreadPoolExecutor(2) as pool:
            signal.setitimer(signal.ITIMER_REAL, 0.3)
            with pytest.raises(KeyboardInterrupt):
                ts.solve(rod(diffusion=MANY), 1e5, dt=1e-6, executor=pool)
            print(ts.solve(rod(diffusion=MANY), 1, dt=0.25, executor=pool).stats.steps)
    """
    assert fresh_python.run(code) == "4"


class Stop(BaseException):
    pass


@pytest.mark.parametrize("name", [name for name in ENDLESS if "stepper" not in name])
def test_progress_is_reported_in_mid_run_and_can_stop_it(name):
    fractions, callers = [], set()

    def progress(fraction):
        callers.add(threading.get_ident())
        if fraction > 0:
            fractions.append(fraction)
        if len(fractions) == 2:
            raise Stop

    with pytest.raises(Stop):
        eval(ENDLESS[name], globals() | {"P": progress})
    assert 0 < fractions[0] <= fractions[1] < 1
    assert callers == {threading.get_ident()}


@pytest.mark.parametrize("options", [{"dt": 1e-4}, {"dt": 1e-4, "method": "forward-euler"}, {}])
@pytest.mark.parametrize("diffusion", [1, MANY], ids=["one", "many"])
def test_progress_rises_to_one_and_changes_nothing(diffusion, options):
    problem, fractions = rod(diffusion=diffusion), []
    watched = ts.solve(problem, (1, 3), t_eval=5, progress=fractions.append, **options)
    assert fractions == sorted(fractions)
    assert fractions[0] >= 0
    assert fractions[-1] == 1
    assert_array_equal(watched.u, ts.solve(problem, (1, 3), t_eval=5, **options).u)


def test_a_bar_is_drawn_only_on_request(capsys):
    ts.solve(rod(), 1)
    ts.solve(rod(), 1, progress=False)
    assert capsys.readouterr() == ("", "")
    ts.solve(rod(), 1, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    "error",
    [
        KeyError("k"),
        ValueError("v"),
        TypeError("t"),
        StopIteration(),
        Stop(),
        ts.SolverError("of an inner run"),
        ts.StabilityError("of an inner run"),
    ],
    ids=lambda error: type(error).__name__,
)
@pytest.mark.parametrize("diffusion", [1, MANY], ids=["one", "many"])
def test_an_exception_in_a_callable_comes_back_unchanged(diffusion, error):
    def failing(t):
        if np.max(t) > 0.5:
            raise error
        return 0 * t

    before = error.args, vars(error).copy()
    for changes in [{"source": failing}, {"velocity": failing}, {"left": ts.Dirichlet(failing)}]:
        problem = rod(diffusion=diffusion, **changes)
        for run in (
            lambda p: ts.solve(p, 1, dt=0.01, threads=3),
            lambda p: ts.solve(p, 1, dt=0.01, method="forward-euler"),
            lambda p: ts.solve(p, 1),
            lambda p: ts.Stepper(p, 0.01).advance(100),
        ):
            error.__traceback__ = None
            with pytest.raises(type(error)) as caught:
                run(problem)
            assert caught.value is error
            assert (error.args, vars(error)) == before
            assert traceback.extract_tb(error.__traceback__)[-1].name == "failing"


@pytest.mark.parametrize("diffusion", [1, MANY], ids=["one", "many"])
@pytest.mark.parametrize("method", ["forward-euler", "crank-nicolson", "esdirk4"])
def test_a_stepper_goes_on_after_an_exception(method, diffusion):
    broken = [True]

    def source(t):
        if broken and t > 0.05:
            raise Stop
        return t

    problem = rod(diffusion=diffusion, source=source)
    stepper, fresh = (ts.Stepper(problem, 0.01, method=method) for _ in range(2))
    with pytest.raises(Stop):
        stepper.advance(10)
    assert stepper.t == 0
    assert_array_equal(stepper.u, fresh.u)
    broken.clear()
    stepper.advance(10)
    fresh.advance(10)
    assert_array_equal(stepper.u, fresh.u)


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (lambda: ts.solve(rod(), 1, dt=1e-13), r"1e\+?13 steps.*larger dt"),
        (lambda: ts.solve(rod(), 1, max_dt=1e-13), "steps.*max_dt"),
        (lambda: ts.solve(rod(), 1e300, dt=1e-300), "steps"),
        (lambda: ts.solve(rod(), 1e12, method="forward-euler"), "steps.*implicit"),
        (lambda: ts.solve(rod(decay=np.hypot), 1e15, method="forward-euler"), "steps.*implicit"),
        (lambda: ts.Stepper(rod(), 1).advance(10**13), "steps"),
        (lambda: ts.solve(rod(), 1, t_eval=10**14), "GB.*t_eval"),
        (lambda: ts.solve(rod(10**5, diffusion=MANY), 1, t_eval=10**7), "GB.*x_eval"),
        (lambda: ts.Grid.uniform(0, 1, 10**15), "GB.*fewer cells"),
        (lambda: ts.Grid.layered([0, 1, 2], 10**15), "GB.*fewer cells"),
        (lambda: ts.solve_tridiagonal(0, [1], 0, np.broadcast_to(1.0, (10**15, 1))), "GB.*parts"),
        (lambda: ts.solve_tridiagonal(0, [1], 0, np.broadcast_to(1, (10**15, 1))), "GB.*parts"),
    ],
)
def test_a_request_that_cannot_fit_is_refused(request_, words):
    with pytest.raises(ValueError, match=words):
        request_()


@pytest.mark.parametrize("method", ["forward-euler", "esdirk4"])
def test_growth_over_a_vast_span_ends_in_an_error(method):
    code = f"""
        import faulthandler
        from test_long_runs import *

        faulthandler.dump_traceback_later(60, exit=True)
        with pytest.raises((ValueError, ts.SolverError), match="steps|overflowed|collapsed"):
            ts.solve(rod(decay=-1e3), 1e300, method={method!r})
    """
    fresh_python.run(code)


@pytest.mark.parametrize("scales", [1, ts.Batch([0, 1])], ids=["one", "many"])
@pytest.mark.filterwarnings("ignore:.*too long to follow")
def test_a_failed_call_uses_up_no_damping_steps(scales):
    problem = rod(initial=1, decay=scales).replace(source=lambda t: 1 / (t < 0.5))
    method = ts.Theta(implicit=0.5, damping_steps=2)
    if scales != 1:  # only the second member fails
        problem = problem.replace(source=0, decay=ts.Batch([0, -15]))
    stepper, fresh = (ts.Stepper(problem, 0.1, method=method) for _ in range(2))
    with pytest.raises((ZeroDivisionError, ts.SolverError)):
        stepper.advance(10_000)
    stepper.advance(3)
    fresh.advance(3)
    assert_array_equal(stepper.u, fresh.u)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_leaves_a_steppers_time_and_state_in_step():
    code = """
        import signal
        from test_long_runs import *

        signal.signal(signal.SIGALRM, signal.default_int_handler)
        stepper = ts.Stepper(rod(2000, initial=0, source=1, diffusion=1e-30), 1)
        for _ in range(5):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, 0.02)
                while True:
                    stepper.advance(100)
            assert abs(stepper.u[1000] - stepper.t) < 0.5
    """
    fresh_python.run(code)
