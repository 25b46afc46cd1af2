"""Fast, checked solvers for heat, advection and convection-diffusion in one dimension.

    c u_t = x^-m (x^m (k u_x - F))_x - v u_x - r u + f

State a `Problem` on a `Grid`, or several fields as a `Coupled`, then `solve` it.
"""

from . import _old_pickles
from ._analysis.diagnostics import content, flux
from ._analysis.stability import StabilityReport, stability
from ._analysis.system import System, discretize
from ._containers.batch import Batch
from ._containers.layers import Layers
from ._containers.table import Table
from ._linalg.matrix import Tridiagonal
from ._linalg.tridiagonal import SingularError, solve_tridiagonal
from ._model.boundaries import Dirichlet, Neumann, Periodic, Robin, TotalFlux
from ._model.contacts import Contact
from ._model.coupled import Coupled, Equation
from ._model.grid import Grid
from ._model.methods import FiniteDifference, FiniteElement, Theta
from ._model.points import Points
from ._model.problem import Problem
from ._results.coupled_solution import CoupledSolution
from ._results.loading import load
from ._results.solution import Solution, Stats
from ._solving.errors import OscillationWarning, ResolutionWarning, SolverError, StabilityError
from ._solving.events import Reaches
from ._solving.solve import solve
from ._solving.steady_state import steady_state
from ._solving.stepper import Stepper
from ._support.build import __version__ as __version__
from ._support.build import build_info, get_cmake_dir, get_include

__all__ = [
    "Batch",
    "Contact",
    "Coupled",
    "CoupledSolution",
    "Dirichlet",
    "Equation",
    "FiniteDifference",
    "FiniteElement",
    "Grid",
    "Layers",
    "Neumann",
    "OscillationWarning",
    "Periodic",
    "Points",
    "Problem",
    "Reaches",
    "ResolutionWarning",
    "Robin",
    "SingularError",
    "Solution",
    "SolverError",
    "StabilityError",
    "StabilityReport",
    "Stats",
    "Stepper",
    "System",
    "Table",
    "Theta",
    "TotalFlux",
    "Tridiagonal",
    "build_info",
    "content",
    "discretize",
    "flux",
    "get_cmake_dir",
    "get_include",
    "load",
    "solve",
    "solve_tridiagonal",
    "stability",
    "steady_state",
]

# So that a pickle names the public path, which never changes. A class whose hints should resolve at
# run time therefore cannot postpone its annotations.
for _name in __all__:
    globals()[_name].__module__ = __name__
_old_pickles.register(globals())
