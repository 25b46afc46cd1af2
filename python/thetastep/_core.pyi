from collections.abc import Callable, Sequence
from typing import Any, Never, TypeAlias, type_check_only

import numpy as np
from numpy.typing import NDArray

_Array: TypeAlias = NDArray[np.float64]
_Bands: TypeAlias = tuple[_Array, _Array, _Array, bool]
_Method: TypeAlias = tuple[str, float, int]
_Space: TypeAlias = tuple[bool, int, bool]
_Counts: TypeAlias = tuple[int, int, int, int]
_Warnings: TypeAlias = list[tuple[str, int]]
_End: TypeAlias = tuple[str, Sequence[Data]]

@type_check_only
class _Pybind11Type(type): ...

class Grid(metaclass=_Pybind11Type):
    def __init__(self, nodes: _Array, /) -> None: ...
    @staticmethod
    def uniform(a: float, b: float, cells: int, /) -> Grid: ...
    @staticmethod
    def adaptive(a: float, b: float, tol: float, /) -> Grid: ...
    @staticmethod
    def layered(edges: _Array, cells: Sequence[int], /) -> Grid: ...

class Table(metaclass=_Pybind11Type):
    def __init__(self, points: _Array, values: _Array, step: bool, outside: int, /) -> None: ...
    def read(self, at: _Array, /) -> _Array: ...

class Formula(metaclass=_Pybind11Type):
    def __init__(
        self,
        steps: Sequence[tuple[str, Sequence[int], float]],
        tables: Sequence[Table],
        of_time: bool,
        /,
    ) -> None: ...
    def sample(
        self, parameters: _Array, along_time: bool, points: _Array, other: float, /
    ) -> _Array: ...
    def values_at(self, parameters: _Array, points: _Array, /) -> _Array: ...
    def bounds(
        self, x: tuple[float, float], t: tuple[float, float], /
    ) -> tuple[float, float, bool]: ...

class Data(metaclass=_Pybind11Type):
    def __init__(self, *args: Never, **kwargs: Never) -> None: ...  # it has no constructor
    @staticmethod
    def numbers(values: _Array) -> Data: ...
    @staticmethod
    def nodes(values: _Array) -> Data: ...
    @staticmethod
    def layers(edges: _Array, values: _Array) -> Data: ...
    @staticmethod
    def table(
        points: _Array, values: _Array, step: bool, outside: int, over: int, in_field: bool
    ) -> Data: ...
    @staticmethod
    def formula(
        formula: Formula,
        parameters: _Array,
        explain: Callable[[float, float, int], None],
        is_law: bool,
        links: Sequence[str],
    ) -> Data: ...
    @staticmethod
    def linked_table(tables: Data, field: str, /) -> Data: ...
    @staticmethod
    def law(
        call: Callable[[Any, float, _Array, Any, int, list[_Array]], _Array],
        of_position: bool,
        of_time: bool,
        of_slope: bool,
        reads: Sequence[str],
        links: int,
        /,
    ) -> Data: ...
    @staticmethod
    def points(background: Data, positions: Sequence[Data], values: Sequence[Data], /) -> Data: ...
    @staticmethod
    def strata(edges: _Array, values: Sequence[Data], /) -> Data: ...
    @staticmethod
    def function(
        call: Callable[[_Array, float, int], _Array],
        of_position: bool,
        of_time: bool,
        keeps_none: bool,
        anywhere: bool,
        /,
    ) -> Data: ...

class Model(metaclass=_Pybind11Type):
    @staticmethod
    def coupled(names: Sequence[str], fields: Sequence[Model], /) -> Model: ...
    def __init__(
        self,
        grid: Grid,
        fields: Sequence[Data],
        geometry: int,
        conservative: bool,
        left: _End,
        right: _End,
        contacts: Sequence[tuple[float, Data, Data]],
        members: int | None,
        /,
    ) -> None: ...
    def calls(self) -> int: ...
    def positions(self) -> _Array: ...
    def validate(self) -> None: ...

class Steppers(metaclass=_Pybind11Type):
    def __init__(
        self,
        model: Model,
        dt: float,
        method: _Method,
        space: _Space,
        t: float,
        allow_unstable: bool,
        /,
    ) -> None: ...
    def start(self, out: _Array, t: float) -> None: ...
    def advance(self, u: _Array, t: float, steps: int) -> None: ...
    def steps(self) -> int: ...
    def warnings(self) -> list[str]: ...
    def stats(self) -> _Counts: ...

class System(metaclass=_Pybind11Type):
    def __init__(self, model: Model, space: _Space, t: float, /) -> None: ...
    def x(self) -> _Array: ...
    def initial(self) -> _Array: ...
    def mass(self) -> _Bands: ...
    def operator_at(self, t: float, /) -> _Bands: ...
    def forcing(self, t: float, /) -> _Array: ...
    def rhs(self, t: float, u: _Array, /) -> _Array: ...

def solve(
    model: Model,
    out: _Array,
    *,
    reference: Model | None,
    span: tuple[float, float],
    dt: float | None,
    method: _Method,
    space: _Space,
    t_eval: _Array,
    x_eval: _Array,
    rtol: float,
    atol: float | None,
    field_atol: dict[str, float],
    max_dt: float | None,
    allow_unstable: bool,
    threads: int,
    until: tuple[float, float | str, str] | Callable[[float, _Array], float] | None,
    progress: Callable[[float], None] | None,
    first_number: int,
    whole_size: int,
) -> tuple[
    _Array, _Counts, _Warnings, _Array, _Array, tuple[str, float] | None, _Array, _Array
]: ...
def steady_state(model: Model, space: _Space, /) -> tuple[_Array, _Warnings, _Array, _Array]: ...
def misstatements(model: Model, with_start: bool, /) -> _Warnings: ...
def content(model: Model, field: str, u: _Array, t: _Array, /) -> _Array: ...
def flux(
    model: Model, field: str, u: _Array, t: _Array, x: _Array, total: bool, space: _Space, /
) -> _Array: ...
def stability(
    model: Model, method: _Method, dt: float | None, space: _Space, t: float, /
) -> _Array: ...
def position_rounding(x: _Array, /) -> float: ...
def brief_limit(limit: float, /) -> str: ...
def amplification(method: _Method, z: NDArray[np.complex128], /) -> NDArray[np.complex128]: ...
def solve_batch(
    lower: NDArray[Any],
    diag: NDArray[Any],
    upper: NDArray[Any],
    rhs: NDArray[Any],
    out: NDArray[Any],
    periodic: bool,
    threads: int,
    /,
) -> None: ...
def solve_plain(
    lower: object, diag: object, upper: object, rhs: object, periodic: bool, /
) -> NDArray[Any] | None: ...
def prepare(
    lower: NDArray[Any], diag: NDArray[Any], upper: NDArray[Any], periodic: bool, inverse: bool, /
) -> Callable[[NDArray[Any]], NDArray[Any]]: ...
def members_side_by_side(
    model: Model,
    *,
    span: tuple[float, float],
    dt: float | None,
    method: _Method,
    space: _Space,
    allow_unstable: bool,
    has_event: bool,
) -> int: ...
def uses_newton(model: Model, /) -> bool: ...
def runge_kutta_names() -> list[str]: ...
def peak_doubles(
    task: int,
    *,
    nodes: float,
    members: float,
    fields: float,
    block_entries: float,
    uses_newton: bool,
    equal_rows: bool,
    method: _Method,
    space: _Space,
    fixed: bool,
) -> float: ...
def build_info() -> tuple[str, str, str, list[str]]: ...
