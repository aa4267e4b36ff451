"""Arrays of records, whose layout is declared once, as a dataclass of whole numbers, flags and floats.

A kernel reads one record's fields as attributes: `slots[case].room`. Python reads a field of all the records
as a column: `slots["room"]`.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from operator import attrgetter
from typing import Any, Protocol, TypeVar, cast, get_type_hints, overload

import numpy as np
from numpy.typing import NDArray

R = TypeVar("R")
Integer = type[np.int32] | type[np.int64]


class Records(Protocol[R]):
    """To NumPy and Numba it is a structured array."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[R]: ...
    @overload
    def __getitem__(self, index: int | tuple[int, int]) -> R: ...
    @overload
    def __getitem__(self, index: slice | tuple[int, slice]) -> "Records[R]": ...
    @overload
    def __getitem__(self, index: str | list[str]) -> NDArray[Any]: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...
    def copy(self) -> "Records[R]": ...


def records(kind: type[R], rows: Iterable[R], integer: Integer = np.int64) -> Records[R]:
    """An array of these rows. Flags and whole numbers are stored as `integer`."""
    layout = _layout(cast(type, kind), integer)
    return cast(Records[R], np.array(list(map(attrgetter(*layout.names or ()), rows)), layout))


def blank(kind: type[R], shape: int | tuple[int, int], integer: Integer = np.int64) -> Records[R]:
    """An array in which every field is 0."""
    return cast(Records[R], np.zeros(shape, _layout(cast(type, kind), integer)))


@cache
def _layout(kind: type, integer: Integer) -> np.dtype[np.void]:
    fields = [(name, np.float64 if hint is float else integer) for name, hint in get_type_hints(kind).items()]
    return np.dtype((np.record, np.dtype(fields, align=True)))
