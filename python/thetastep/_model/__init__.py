"""The classes that state a problem: grids, boundary conditions, equations and methods."""
