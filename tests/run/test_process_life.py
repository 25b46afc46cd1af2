"""The first call in a process and the interpreter's shutdown, while other threads run."""

import fresh_python
import pytest


def test_threads_may_make_the_first_call_together():
    code = """
        import faulthandler, sys, threading
        import numpy as np
        import thetastep as ts

        faulthandler.dump_traceback_later(60, exit=True)
        sys.setswitchinterval(1e-6)
        barrier, ones, found = threading.Barrier(8), np.ones(5), []

        def first_call():
            barrier.wait()
            found.append(ts.solve_tridiagonal(0 * ones, 2 * ones, 0 * ones, ones)[0])

        threads = [threading.Thread(target=first_call) for _ in range(8)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        print(sum(found))
    """
    assert [fresh_python.run(code) for _ in range(12)] == ["4.0"] * 12


@pytest.mark.parametrize(
    "call",
    [
        "ts.solve(rod(), 1e5, dt=1e-6)",
        "ts.solve(rod(), 1e-3, dt=1e-4)",
        "ts.solve(rod(source=nap), 1e5, dt=1e-3)",
        "ts.solve(rod(10**4, source=nap, diffusion=many), 1e5, dt=1e-3, threads=3)",
        "ts.solve(rod(10**4, diffusion=many), 1e5, dt=1e-3, threads=3, progress=nap)",
        "ts.solve(rod(), 1, dt=1, method='forward-euler')",
        "ts.Stepper(rod(), 1e-3).advance(10**11)",
        "ts.discretize(rod(source=nap)).forcing(1)",
        "ts.steady_state(rod(10**5))",
        "ts.solve_tridiagonal(1, np.full(10**5, 4.0), 1, 1)",
    ],
)
def test_the_interpreter_exits_while_a_daemon_thread_solves(call):
    code = f"""
        import contextlib, os, sys, threading, time
        import numpy as np
        import thetastep as ts

        def rod(cells=20, **changes):
            plain = dict(initial=1, diffusion=1, left=ts.Dirichlet(0), right=ts.Dirichlet(0))
            return ts.Problem(ts.Grid.uniform(0, 1, cells), **plain | changes)

        def nap(t):
            time.sleep(1e-3)
            return 0.0

        def work():
            while True:
                with contextlib.suppress(ts.StabilityError):
                    {call}

        class Lingering:
            # Draws the shutdown out, so that the threads ask for the GIL during it.
            def __del__(self):
                time.sleep(0.15)
                os.write(1, b"%g" % ts.steady_state(self.problem)[10])

        holder = sys.modules["holder"] = type(sys)("holder")
        holder.lingering = Lingering()
        holder.lingering.problem = rod(source=4)
        del holder
        many = ts.Batch(np.linspace(1, 2, 40))
        for _ in range(2):
            threading.Thread(target=work, daemon=True).start()
        time.sleep(0.1)
    """
    assert fresh_python.run(code) == "0.5"
