"""Problems and helper functions that the tests of nonlinear problems share."""

import functools

import thetastep as ts

METHODS = ["backward-euler", "crank-nicolson", "tr-bdf2", "esdirk4"]


def rod(cells=100, span=(0, 1), **given):
    """Insulated, and starting from 0, unless told otherwise."""
    defaults = {"initial": 0, "left": ts.Neumann(), "right": ts.Neumann()}
    return ts.Problem(ts.Grid.uniform(*span, cells), **defaults | given)


def untraced(function):
    """The same function, which counts its calls and so is never given a symbol."""
    calls = []

    @functools.wraps(function)
    def counting(*args):
        calls.append(None)
        return function(*args)

    return counting


def traced(function):
    return function


BOTH_WAYS = [traced, untraced]


def extrapolated(coarse, fine):
    """Richardson's value from two grids of a second-order scheme."""
    return fine + (fine - coarse) / 3
