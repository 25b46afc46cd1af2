"""An insulated unit slab and an error allowance, which the tests of step size control share."""

import thetastep as ts

GRID = ts.Grid.uniform(0, 1, 16)
INSULATED = ts.Problem(GRID, initial=0, diffusion=1, left=ts.Neumann(), right=ts.Neumann())
# The error of a whole run may be FEW times rtol, relative to the size of the data. The tolerance of
# one step is at most 2 rtol of that size, and a run accumulates the errors of a few steps.
FEW = 10
