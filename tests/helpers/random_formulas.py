"""Random expressions as the core evaluates and bounds them, against NumPy.

Each operation is judged on the arguments that the core itself gave it. By induction that covers the
whole expression, and no tolerance has to allow for an ill-conditioned one.
"""

import numpy as np
import thetastep as ts
from thetastep._tracing.recording import Recording
from thetastep._tracing.symbol import Symbol

# Units in the last place. Both sides round, and NumPy's own vector routines allow themselves 4.
EXACT, ROUNDED = 0, 6
POINTS, VALUES = [-2.0, -0.5, 1.0, 4.0], [3.0, 1.0, 1.5, 2.0]
UFUNCS = {
    EXACT: """negative absolute sqrt floor ceil trunc sign square add subtract multiply divide
        remainder floor_divide fmod minimum maximum fmin fmax heaviside less less_equal greater
        greater_equal equal not_equal isnan logical_and logical_or logical_xor logical_not""",
    ROUNDED: """exp exp2 expm1 log log2 log10 log1p cbrt sin cos tan sinh cosh tanh arcsin arccos
        arctan arcsinh arccosh arctanh arctan2 hypot power deg2rad rad2deg""",
}
# By name: the function, its number of arguments, and its tolerance.
OPERATIONS = {
    name: (getattr(np, name), getattr(np, name).nin, ulps)
    for ulps, names in UFUNCS.items()
    for name in names.split()
} | {
    "where": (np.where, 3, EXACT),
    "clip": (lambda a: np.clip(a, -1, 2.5), 1, EXACT),
    "polyval": (lambda a: np.polyval([0.5, -1, 2], a), 1, EXACT),
    "interp": (lambda a: np.interp(a, POINTS, VALUES), 1, ROUNDED),
    **{f"** {p}": (lambda a, p=p: np.power(a, p), 1, ROUNDED) for p in (-1, 2, 3, 4, 2.5, 0)},
}
# Look-ups are compared with the table's own values, which the tests of tables compare with NumPy.
for kind in ("linear", "step"):
    table = ts.Table(POINTS, VALUES, kind=kind, outside="repeat")
    OPERATIONS[kind] = (lambda a, table=table: table(np.where(abs(a) < 1e6, a, 0)), 1, EXACT)

SPECIAL = [0.0, 1.0, -1.0, 2.0, 0.5, -3.0, 709.7, -745.0, 1e-300, 1e300, -1e300]
TIMES = [*SPECIAL, np.inf, -np.inf]
SPECIAL = [*TIMES, np.nan]


def agree(ours, theirs, ulps):
    near = abs(ours - theirs) <= ulps * np.spacing(abs(theirs))
    return near | (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))


def sample(symbol, x, t):
    return symbol.recording.formula(symbol.step).sample(np.empty(0), False, x, t)


def inputs():
    recording = Recording()
    return [Symbol(recording, recording.step("input", number=i)) for i in range(2)]


def grow(rng, size):
    """Yield the name, the arguments and the result of each operation of an expression."""
    parts = inputs()
    numbers = [*rng.normal(0, 3, 2), rng.choice(SPECIAL)]
    parts = [parts[0].of(float(number)) for number in numbers] + parts
    for name in rng.choice(list(OPERATIONS), size):
        function, count, _ = OPERATIONS[name]
        args = [parts[-min(rng.geometric(0.3), len(parts))] for _ in range(count)]
        parts.append(function(*args).astype(float))
        yield name, args, parts[-1]


def wrong_value(name, args, result, x, t):
    function, _, ulps = OPERATIONS[name]
    given = [sample(arg, x, t) for arg in args]
    ours, theirs = sample(result, x, t), np.asarray(function(*given), dtype=float)
    for i in np.flatnonzero(~agree(ours, theirs, ulps))[:1]:
        yield f"{name}{[arg[i] for arg in given]} is {ours[i]!r}, not {theirs[i]!r}"


def wrong_bounds(name, result, rng):
    middles, widths = rng.normal(0, 3, 2), 10 ** rng.uniform(-6, 1.5, 2)
    xs, times = (
        np.linspace(m - w, m + w, n) for m, w, n in zip(middles, widths, (33, 5), strict=True)
    )
    formula = result.recording.formula(result.step)
    low, high, nan = formula.bounds((xs[0], xs[-1]), (times[0], times[-1]))
    values = np.concatenate([formula.sample(np.empty(0), False, xs, t) for t in times])
    for value in values[np.where(np.isnan(values), not nan, (values < low) | (values > high))][:1]:
        yield f"{name} gives {value!r} outside {low, high, nan}"


@np.errstate(all="ignore")
def faults_of_expressions(count):
    rng = np.random.default_rng(0)
    faults = []
    for _ in range(count):
        x = np.concatenate([SPECIAL, rng.normal(0, 3, rng.integers(1, 300))])
        t = rng.choice([rng.normal(0, 3), rng.choice(TIMES)], p=[0.8, 0.2])
        for name, args, result in grow(rng, 12):
            faults += [*wrong_value(name, args, result, x, t), *wrong_bounds(name, result, rng)]
    return faults


@np.errstate(all="ignore")
def faults_of_operations():
    """Each alone, on arguments of every size, and next to where a reduction would cancel."""
    rng = np.random.default_rng(1)
    sizes = np.concatenate([10 ** rng.uniform(-320, 308, 2000), 10 ** rng.uniform(-3, 3, 6000)])
    x = np.concatenate(
        [SPECIAL, sizes, -sizes, 1 + rng.normal(0, 1e-6, 200), np.arange(1, 2000) ** 2 * np.pi / 2]
    )
    faults = []
    for name, (function, count, _) in OPERATIONS.items():
        for t in [*TIMES, *rng.normal(0, 20, 4)] if count > 1 else [0.0]:
            for args in (inputs() * 2)[:count], (inputs()[::-1] * 2)[:count]:
                faults += wrong_value(name, args, function(*args), x, t)
    return faults
