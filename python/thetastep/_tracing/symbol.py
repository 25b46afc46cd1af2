"""What a function gets in place of a number or an array while it is traced."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from .. import _core

if TYPE_CHECKING:
    from collections.abc import Callable

    from .recording import Recording

_COMPARISONS = ("less", "less_equal", "equal")
# The ufuncs that the core has, by NumPy's names.
_PRIMITIVES = {
    *_COMPARISONS,
    *("positive", "negative", "absolute", "sqrt", "cbrt", "floor", "exp", "expm1"),
    *("log", "log2", "log10", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh", "arctan2", "hypot"),
    *("add", "subtract", "multiply", "divide", "power", "remainder", "floor_divide"),
    *("minimum", "maximum"),
}
_ARITHMETIC = ("add", "subtract", "multiply", "divide", "power")
_HOLD = 1  # the core's number for outside="hold"


class Symbol:
    """A value that depends on a function's inputs, and records the operations applied to it.

    A use that needs the actual number, such as an index, ends the trace.
    """

    __slots__ = ("boolean", "recording", "step")

    def __init__(self, recording: Recording, step: int, *, boolean: bool = False) -> None:
        self.recording = recording
        self.step = step
        self.boolean = boolean

    def of(self, value: Any) -> Symbol:
        """Return a symbol or one plain number as a symbol of the same recording."""
        if isinstance(value, Symbol):
            return value
        if isinstance(value, np.ndarray | np.generic):
            value = value.item() if value.ndim == 0 and value.dtype.kind in "biuf" else None
        if not isinstance(value, int | float):
            self.recording.give_up()
        step = self.recording.step("constant", number=value)
        return Symbol(self.recording, step, boolean=isinstance(value, bool))

    def apply(self, name: str, *given: Any) -> Symbol:
        """Return a ufunc, or `where`, of symbols and numbers."""
        args = [self.of(value) for value in given]
        if name in _COMPOSED:
            return self.of(_COMPOSED[name](*args))
        if name not in _PRIMITIVES and name != "where":
            self.recording.give_up()
        result = Symbol(self.recording, self.recording.step(name, *(arg.step for arg in args)))
        all_boolean = all(arg.boolean for arg in args[name == "where" :])
        if all_boolean and name == "add":
            # True + True is 2 in Python and True in NumPy. The formula gives NaN in that case, so
            # that the run falls back on calling the function.
            return self.apply("where", args[0] * args[1], math.nan, result)
        keeps_boolean = name in ("multiply", "minimum", "maximum", "where")
        result.boolean = name in _COMPARISONS or (all_boolean and keeps_boolean)
        return result

    def read(self, table: _core.Table, *, may_fail: bool = False) -> Symbol:
        """Return the table's value at this symbol."""
        return Symbol(self.recording, self.recording.read(table, self.step, may_fail=may_fail))

    def astype(self, dtype: Any) -> Symbol:
        """Convert as `ndarray.astype` does: to bool or float, or from bool to any type."""
        if np.dtype(dtype) == bool:
            return self.of(_as_boolean(self))
        if np.dtype(dtype) != float and not self.boolean:
            self.recording.give_up()
        return Symbol(self.recording, self.step)

    def clip(self, min: Any = None, max: Any = None) -> Symbol:
        """Limit the value as `ndarray.clip` does."""
        raised = self if min is None else self.apply("maximum", self, min)
        return raised if max is None else self.apply("minimum", raised, max)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *given: Any, **options: Any) -> Symbol:
        if method != "__call__" or options:
            self.recording.give_up()
        return self.apply(ufunc.__name__, *given)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Symbol:
        if function not in _FUNCTIONS:
            self.recording.give_up()
        return self.of(_FUNCTIONS[function](self, *args, **kwargs))

    def __bool__(self) -> bool:
        return self.recording.decide(self.step)

    def __int__(self) -> int:
        return int(bool(self)) if self.boolean else self.recording.give_up()

    def __float__(self) -> float:
        return float(int(self))

    def __getitem__(self, mask: Any) -> Symbol:
        """Return the whole value for `a[mask]`.

        The entries outside the mask are dropped when the result is stored under the same mask.
        """
        return Symbol(self.recording, self._masked(mask, self).step, boolean=self.boolean)

    def __setitem__(self, mask: Any, value: Any) -> None:
        self.step = self._masked(mask, value).step

    def _masked(self, mask: Any, value: Any) -> Symbol:
        if not (isinstance(mask, Symbol) and mask.boolean):
            self.recording.give_up()
        return self if value is self else self.apply("where", mask, value, self)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        self.recording.give_up()

    __array__ = __complex__ = __index__ = __iter__ = __len__ = __round__ = _refuse
    __format__ = __repr__ = __str__ = _refuse

    def __getattr__(self, name: str) -> Any:
        if name == "step":  # see _attach_in_place
            self.recording.give_up()
        raise AttributeError(name)

    if TYPE_CHECKING:  # the operators are attached below

        def __mul__(self, other: Any) -> Symbol: ...


def _attach(method: str, ufunc: str, *, swapped: bool = False) -> None:
    """Give Symbol the operator `__method__`, which records `ufunc`."""

    def operate(*args: Symbol) -> Symbol:
        return args[0].apply(ufunc, *(reversed(args) if swapped else args))

    def calculate(own: Symbol, other: Any) -> Symbol:
        """A fast path for plain arithmetic, because tracing is a large part of a short run."""
        recording = own.recording
        if own.boolean or type(other) not in (float, int, Symbol):
            return operate(own, other)
        step = other.step if type(other) is Symbol else recording.step("constant", number=other)
        taken = (step, own.step) if swapped else (own.step, step)
        return Symbol(recording, recording.step(ufunc, *taken))

    setattr(Symbol, f"__{method}__", calculate if ufunc in _ARITHMETIC else operate)


def _attach_in_place(method: str, ufunc: str) -> None:
    """Give Symbol an in-place operator, which makes the old symbol unusable.

    After `b = a; a += 1`, `b` has changed if it is an array but not if it is a number. A symbol may
    stand for either, so any later use of `b` ends the trace.
    """

    def operate(own: Symbol, other: Any) -> Symbol:
        result = own.apply(ufunc, own, other)
        del own.step
        return result

    setattr(Symbol, f"__i{method}__", operate)


for _method, _ufunc in {
    **{"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power"},
    **{"mod": "remainder", "floordiv": "floor_divide"},
    **{"and": "bitwise_and", "or": "bitwise_or", "xor": "bitwise_xor"},
}.items():
    _attach(_method, _ufunc)
    _attach(f"r{_method}", _ufunc, swapped=True)
    _attach_in_place(_method, _ufunc)
for _method, _ufunc in {
    **{"lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal"},
    **{"eq": "equal", "ne": "not_equal", "neg": "negative", "pos": "positive"},
    **{"abs": "absolute", "invert": "invert", "floor": "floor", "ceil": "ceil"},
}.items():
    _attach(_method, _ufunc)
setattr(Symbol, "__hash__", Symbol._refuse)  # noqa: B010


def _as_boolean(a: Any) -> Any:
    return a if a.boolean else a != 0


def _require_boolean(a: Any) -> Any:
    return a if a.boolean else a.recording.give_up()


def _where(a: Any, yes: Any, no: Any) -> Any:
    return a.apply("where", a, yes, no)


# The ufuncs that the core lacks, written in terms of those that it has.
_COMPOSED: dict[str, Callable[..., Any]] = {
    "true_divide": lambda a, b: a / b,
    "float_power": lambda a, b: a**b,
    "fabs": abs,
    "square": lambda a: a * a,
    "exp2": lambda a: 2**a,
    "deg2rad": lambda a: a * (math.pi / 180),
    "radians": np.deg2rad,
    "rad2deg": lambda a: a * (180 / math.pi),
    "degrees": np.rad2deg,
    "ceil": lambda a: -np.floor(-a),
    "trunc": lambda a: _where(a < 0, np.ceil(a), np.floor(a)),
    "fmod": lambda a, b: _where(a < 0, -(-a % abs(b)), a % abs(b)),
    "sign": lambda a: _where(a > 0, 1, _where(a < 0, -1, a)),
    "heaviside": lambda a, b: _where(a > 0, 1, _where(a < 0, 0, _where(a == 0, b, a))),
    "fmin": lambda a, b: _where(a == a, _where(b < a, b, a), b),
    "fmax": lambda a, b: _where(a == a, _where(b > a, b, a), b),
    "isnan": lambda a: a != a,
    "greater": lambda a, b: b < a,
    "greater_equal": lambda a, b: b <= a,
    "not_equal": lambda a, b: (a == b) == 0,
    "logical_not": lambda a: a == 0,
    "logical_and": lambda a, b: _as_boolean(a) * _as_boolean(b),
    "logical_or": lambda a, b: _where(_as_boolean(a), True, _as_boolean(b)),
    "logical_xor": lambda a, b: _as_boolean(a) != _as_boolean(b),
    "invert": lambda a: _require_boolean(a) == 0,
    "bitwise_and": lambda a, b: np.logical_and(_require_boolean(a), _require_boolean(b)),
    "bitwise_or": lambda a, b: np.logical_or(_require_boolean(a), _require_boolean(b)),
    "bitwise_xor": lambda a, b: np.logical_xor(_require_boolean(a), _require_boolean(b)),
}


def _table(recording: Recording, xp: Any, fp: Any) -> _core.Table:
    """Return the table for `np.interp` with these arrays, made once for all paths."""
    for points, values, table in recording.arrays:
        if (points is xp or np.array_equal(points, xp)) and (
            values is fp or np.array_equal(values, fp)
        ):
            return table
    points = np.array(xp, dtype=np.float64)
    # A repeated point is a jump. Moving its first copy down lets the later value hold at the point.
    repeated = np.flatnonzero(points[:-1] == points[1:])
    points[repeated] = np.nextafter(points[repeated], -np.inf)
    try:
        table = _core.Table(points, np.ascontiguousarray(fp, dtype=np.float64), False, _HOLD)
    except ValueError:
        recording.give_up()
    recording.arrays.append((xp, fp, table))
    return table


def _interp(
    any_: Symbol, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    x = any_.of(x)
    if period is not None:
        period = abs(float(period))
        wrapped = np.asarray(xp, dtype=np.float64) % period
        order = np.argsort(wrapped)
        around = np.concatenate([order[-1:], order, order[:1]])
        shifts = np.concatenate([[-period], np.zeros(len(order)), [period]])
        return _interp(any_, x % period, wrapped[around] + shifts, np.asarray(fp)[around])
    result = x.read(_table(any_.recording, xp, fp))
    if left is not None:
        result = _where(x < np.asarray(xp)[0], left, result)
    return result if right is None else _where(x > np.asarray(xp)[-1], right, result)


def _select(any_: Symbol, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(any_.of(condition), choice, default)
    return default


def _full_like(any_: Symbol, like: Symbol, fill_value: Any, dtype: Any = float) -> Symbol:
    return any_.of(fill_value).astype(bool if like.boolean else dtype)


# The NumPy functions that can be traced. Each replacement takes any symbol of the recording, and
# then the arguments of the NumPy function.
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: lambda any_, condition, x, y: _where(any_.of(condition), x, y),
    np.clip: lambda any_, a, a_min=None, a_max=None: any_.of(a).clip(a_min, a_max),
    np.interp: _interp,
    np.polyval: lambda _, p, x: functools.reduce(lambda y, c: y * x + c, p, 0.0),
    np.select: _select,
    np.full_like: _full_like,
    np.zeros_like: lambda any_, a, dtype=float: _full_like(any_, a, 0, dtype),
    np.ones_like: lambda any_, a, dtype=float: _full_like(any_, a, 1, dtype),
}
