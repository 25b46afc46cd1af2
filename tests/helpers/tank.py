"""An insulated domain of unit length, whose content is the integral of its source and inflow."""

import numpy as np
import thetastep as ts

METHODS = ["forward-euler", "backward-euler", "crank-nicolson", "tr-bdf2", "esdirk4"]
TANK = ts.Problem(
    ts.Grid.uniform(0, 1, cells=4), diffusion=1e-6, initial=0, left=ts.Neumann(), right=ts.Neumann()
)


def fill(span, *, source=0, inflow=0, **options):
    """Return the final content and the number of calls into Python."""
    problem = TANK.replace(source=source, left=ts.Neumann(inflow=inflow))
    sol = ts.solve(problem, span, **options)
    return ts.content(problem, sol)[..., -1], sol.stats.callbacks


def called(function):
    """The same function of position and time, in a form that is never traced."""
    return lambda x, t: function(np.asarray(x), float(t))
