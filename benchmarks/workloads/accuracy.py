"""The time to an answer, with the steps left to the solver."""

import subprocess
import sys
from functools import partial

import numpy as np

import ours
import rods
from contest import Contest, Peer
from harness import Options, loosest, require_agreement
from peers import with_scipy
from rods import Array, Rod

_ERROR = 4e-6
_LADDER = np.logspace(-1, -10, 37)  # four rungs a decade, so neither side overshoots by much

_FIRST_PROGRAM = """
import sys
import thetastep as ts

problem = ts.Problem(
    ts.Grid.uniform(-2, 2, cells={cells}),
    diffusion=0.1, velocity=0.5, initial=10,
    left=ts.Dirichlet(1), right=ts.Dirichlet(0),
)
solution = ts.solve(problem, 10, space=ts.FiniteDifference(advection="upwind"))
sys.stdout.buffer.write(solution.u[-1].tobytes())
"""


def _example(options: Options) -> tuple[Rod, Array]:
    rod = rods.front(options.size(2000, 2003))
    return rod, with_scipy.integrator(rod, "odeint")(1e-12)


def to_accuracy(options: Options) -> Contest:
    rod, reference = _example(options)

    def peer(name: str, method: str, *, sets_target: bool = False) -> Peer:
        solve = with_scipy.integrator(rod, method)
        rtol = loosest(name, solve, _LADDER, reference, _ERROR)
        # Each side may be off by the allowed error, in opposite directions.
        label = f"{name}, rtol {rtol:.1e}"
        return Peer(label, partial(solve, rtol), sets_target, tolerance=2 * _ERROR)

    rtol = loosest("ours", lambda rtol: ours.adaptive(rod, rtol)(), _LADDER, reference, _ERROR)
    return Contest(
        f"A hot rod flushed from the left, upwind, {rod.cells:,} cells. Each solver runs at its "
        f"loosest tolerance that keeps the time error under {_ERROR:g}; ours is rtol {rtol:.1e}.",
        target=10,
        ours=ours.adaptive(rod, rtol),
        peers=[
            peer("solve_ivp LSODA, banded", "LSODA", sets_target=True),
            peer("odeint, banded", "odeint", sets_target=True),
        ],
        everyday=lambda: [peer(f"solve_ivp {m}, sparse", m) for m in ("BDF", "Radau")],
        work=rod.x.size,
        unit="node",
    )


def _new_process(program: str) -> Array:
    done = subprocess.run([sys.executable, "-c", program], check=True, stdout=subprocess.PIPE)
    return np.frombuffer(done.stdout)


def cold_start(options: Options) -> Contest:
    rod, reference = _example(options)
    run = partial(_new_process, _FIRST_PROGRAM.format(cells=rod.cells))
    # The default rtol of 1e-6, on data of size 10, with room for local errors to add up.
    require_agreement("cold-start", run(), reference, tolerance=2e-4)
    baseline = partial(_new_process, "import numpy")
    return Contest(
        f"A new process imports thetastep, then builds and solves a rod of {rod.cells:,} cells.",
        target=0.67,
        ours=run,
        peers=[Peer("import numpy", baseline, sets_target=True, tolerance=None)],
        unit="node",
    )
