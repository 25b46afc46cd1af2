"""Threads change no bit of a result, and the solver leaves the process as it found it."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import fresh_python
import numpy as np
import pytest
import thetastep as ts
from kernel_cases import Rod
from numpy.testing import assert_array_equal
from reference import COARSE


def rod(cells=50, **changes):
    plain = {"initial": np.sin, "diffusion": 1, "left": ts.Dirichlet(0), "right": ts.Dirichlet(0)}
    return ts.Problem(ts.Grid.uniform(0, np.pi, cells), **plain | changes)


@pytest.mark.parametrize(
    "case",
    [
        Rod(100_003, 0, 600),
        Rod(100_003, 0, 300, "periodic"),
        Rod(100_003, 0, 300, "moving", "source"),
        Rod(100_003, 0, 100, "periodic", "varying"),
        Rod(100_003, 0.5, 40),
        Rod(100_003, 0.5, 40, "periodic", "varying"),
        Rod(100_003, 1, 40, "moving", "source", consistent=True),
        Rod(300_007, 1, 3, "flux", "unsteady"),
        Rod(50, 0, 3000, members=101),
        Rod(50, 0.5, 1000, members=101),
        Rod(50, 0.5, 1000, "moving", "varying", members=101),
        Rod(700, 0.5, 200, "flux", "source", members=37),
        Rod(30_011, 0.5, 50, members=3),
    ],
    ids=repr,
)
@COARSE
def test_fixed_steps_give_the_same_bits(case):
    alone = case.solve(threads=1)
    for threads in (2, 3, 7):
        assert_array_equal(case.solve(threads), alone)


@pytest.mark.parametrize("method", ["esdirk4", "tr-bdf2"])
@pytest.mark.parametrize(
    "changes",
    [
        {"cells": 60_001},
        {"diffusion": ts.Batch(np.linspace(1, 9, 99))},
        {"diffusion": ts.Batch(np.linspace(1, 9, 99)), "left": ts.Dirichlet(np.sin)},
    ],
    ids=["long rod", "ensemble", "ensemble with a function"],
)
def test_adaptive_steps_give_the_same_bits(changes, method):
    alone, *others = (ts.solve(rod(**changes), 0.3, method=method, threads=n) for n in (1, 2, 5))
    for other in others:
        assert_array_equal(other.u, alone.u)
        assert dict(other.stats) == dict(alone.stats)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(("shape", "axis"), [((700_001,), 0), ((9001, 77), 1), ((77, 9001), 0)])
def test_tridiagonal_solves_give_the_same_bits(shape, axis, periodic):
    lower, diag, upper, rhs = np.random.default_rng(0).uniform(-1, 1, (4, *shape))
    diag += 2 if len(shape) == 1 else 1.5  # some systems of the batches need pivoting
    alone, *others = (
        ts.solve_tridiagonal(lower, diag, upper, rhs, axis=axis, periodic=periodic, threads=n)
        for n in (1, 2, 5)
    )
    for other in others:
        assert_array_equal(other, alone)


def test_python_threads_may_share_a_problem():
    plain = rod(2000)
    calling = rod(source=lambda x, t: x * t, diffusion=ts.Batch(np.linspace(1, 2, 20)))
    factors = ts.Tridiagonal(-1, np.full(50_000, 3.0), -1).factor()

    def work(i):
        return [
            ts.solve(plain, 1 + i, dt=0.01, threads=2).u,
            ts.solve(calling, 0.1 + i / 50, dt=0.01, threads=2).u,
            factors.solve(np.full(50_000, i)),
        ]

    with ThreadPoolExecutor(4) as pool:
        for i, results in enumerate(pool.map(work, range(12))):
            for result, alone in zip(results, work(i), strict=True):
                assert_array_equal(result, alone)


@pytest.mark.parametrize("call", ["solve", "advance", "solve_tridiagonal"])
def test_other_python_threads_run_meanwhile(call):
    problem, ones = rod(10_000, initial=1), np.ones(2_000_000)
    stepper, diag = ts.Stepper(problem, 1e-3), 4 * ones
    work = {
        "solve": lambda: ts.solve(problem, 1, dt=1e-3, threads=1),
        "advance": lambda: stepper.advance(1000),
        "solve_tridiagonal": lambda: ts.solve_tridiagonal(ones, diag, ones, ones),
    }[call]
    inside, seen, done = [], threading.Event(), threading.Event()

    def note_native_calls(frame, event, function):
        native = event == "c_call" and getattr(function, "__module__", "") == "thetastep._core"
        inside[:] = [True] * (native and function.__name__.startswith(("solve", "advance")))

    def look():
        while not done.wait(1e-4):
            if inside:
                seen.set()

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # the GIL now changes hands only when it is given up
    looker = threading.Thread(target=look)
    looker.start()
    sys.setprofile(note_native_calls)
    try:
        for _ in range(100):
            if not seen.is_set():
                work()
    finally:
        sys.setprofile(None)
        sys.setswitchinterval(interval)
        done.set()
        looker.join()
    assert seen.is_set()


def test_a_stepper_refuses_to_advance_inside_its_own_advance():
    steppers = []
    problem = rod(left=ts.Dirichlet(lambda t: ([s.advance() for s in steppers] and 0) or 0))
    steppers.append(ts.Stepper(problem, 0.1))
    with pytest.raises((RuntimeError, ValueError), match="in use"):
        steppers[0].advance()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_solves_on_threads_too():
    code = """
        import os, signal
        from kernel_cases import Rod

        cases = [Rod(100_003, 0.5, 40), Rod(50, 0.5, 1000, members=101)]
        before = [case.solve(threads=3) for case in cases]
        child = os.fork()
        signal.alarm(120)
        same = all((case.solve(threads=3) == u).all() for case, u in zip(cases, before))
        if child == 0:
            os._exit(7 if same else 1)
        print(same, os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    """
    assert fresh_python.run(code) == "True 7"


def test_the_environment_caps_the_default(monkeypatch):
    def default(own, openmp):
        monkeypatch.setenv("THETASTEP_NUM_THREADS", own)
        monkeypatch.setenv("OMP_NUM_THREADS", openmp)
        return ts.build_info()["threads"]

    cores = default("", "")
    assert 1 <= cores <= os.cpu_count()
    assert default("1", "") == default("", "1") == default("", "1,4") == default("1", "2") == 1
    assert default("2", "1") == min(2, cores)
    assert default("9999", "") == default("", "nonsense") == cores
    for bad in ("0", "-1", "two"):
        with pytest.raises(ValueError, match=f"THETASTEP_NUM_THREADS='{bad}'"):
            default(bad, "")


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="needs a list of threads")
def test_threads_start_only_where_they_are_allowed_and_pay(monkeypatch):
    def started(problem, **options):
        counts = []

        def source(t):
            counts.append(len(os.listdir("/proc/self/task")))
            return 0.0

        ts.solve(problem.replace(source=source), 1, dt=0.05, **options)
        return max(counts) - counts[0]

    monkeypatch.setenv("THETASTEP_NUM_THREADS", "1")
    assert started(rod(400_000)) == 0
    assert started(rod(50), threads=3) == 0
    assert started(rod(400_000), threads=3) == 2


def keeps_subnormals():
    smallest = sys.float_info.min
    return smallest / 2 > 0 and (smallest / 2) * 2 == smallest


def test_importing_keeps_subnormals():
    assert fresh_python.run("import sys, thetastep; print(sys.float_info.min / 2 > 0)") == "True"


@pytest.mark.parametrize("options", [{"dt": 0.01}, {"dt": 1e-3, "method": "forward-euler"}, {}])
@pytest.mark.parametrize("diffusion", [1, ts.Batch(np.linspace(0.5, 1, 20))], ids=["one", "many"])
def test_the_floating_point_mode_is_the_callers_in_callables_and_after(diffusion, options):
    modes = []

    def probe(t):
        modes.append(keeps_subnormals())
        if np.max(t) > 0.15:
            raise KeyError
        return 0 * t

    for changes in [{"source": probe}, {"decay": probe}, {"left": ts.Dirichlet(probe)}]:
        problem = rod(diffusion=diffusion, **changes)
        ts.solve(problem, 0.1, progress=lambda _: probe(0), **options)
        probe(0)
        with pytest.raises(KeyError):
            ts.solve(problem, 0.2, **options)
        probe(0)
        stepper = ts.Stepper(problem, 1e-3, method=options.get("method", "auto"))
        with pytest.raises(KeyError):
            stepper.advance(200)
        probe(0)
    with pytest.raises(ts.SolverError):
        ts.solve(rod(diffusion=diffusion, decay=-200), 9, **options)
    with pytest.raises(ts.SingularError):
        ts.solve_tridiagonal(0, np.zeros(999), 0, 1)
    probe(0)
    assert all(modes)


def test_python_threads_may_share_a_system():
    system = ts.discretize(rod(2000))
    states = np.random.default_rng(0).random((400, len(system.x)))
    with ThreadPoolExecutor(4) as pool:
        rates = list(pool.map(lambda u: system.rhs(0, u), states))
    assert_array_equal(rates, [system.rhs(0, u) for u in states])
