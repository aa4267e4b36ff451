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
Integer = type  # np.int32 or np.int64


class Records(Protocol[R]):
    """To NumPy and Numba it is a structured array."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[R]: ...
    @overload
    def __getitem__(self, index: int) -> R: ...
    @overload
    def __getitem__(self, index: slice | NDArray[Any]) -> "Records[R]": ...
    @overload
    def __getitem__(self, index: str | list[str]) -> NDArray[Any]: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...
    def copy(self) -> "Records[R]": ...


class RecordRows(Protocol[R]):
    """The same in two dimensions, such as by nurse and then by stint."""

    @property
    def shape(self) -> tuple[int, int]: ...
    @overload
    def __getitem__(self, index: tuple[int, int]) -> R: ...
    @overload
    def __getitem__(self, index: int | tuple[int, slice]) -> Records[R]: ...
    @overload
    def __getitem__(self, index: str | list[str]) -> NDArray[Any]: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...
    def copy(self) -> "RecordRows[R]": ...


class RecordGrid(Protocol[R]):
    """The same in three dimensions, such as by person, by day and then by shift."""

    @property
    def shape(self) -> tuple[int, int, int]: ...
    @overload
    def __getitem__(self, index: tuple[int, int, int]) -> R: ...
    @overload
    def __getitem__(self, index: tuple[int, int]) -> Records[R]: ...
    @overload
    def __getitem__(self, index: str | list[str]) -> NDArray[Any]: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...


def records(kind: type[R], rows: Iterable[R], integer: Integer = np.int64) -> Records[R]:
    """An array of these rows. Flags and whole numbers are stored as `integer`."""
    layout = _layout(cast(type, kind), integer)
    return cast(Records[R], np.array(list(map(attrgetter(*layout.names or ()), rows)), layout))


def blank(kind: type[R], count: int, integer: Integer = np.int64) -> Records[R]:
    """An array in which every field is 0."""
    return cast(Records[R], np.zeros(count, _layout(cast(type, kind), integer)))


def blank_rows(kind: type[R], rows: int, count: int, integer: Integer = np.int64) -> RecordRows[R]:
    """So many rows of `count` such records."""
    return cast(RecordRows[R], np.zeros((rows, count), _layout(cast(type, kind), integer)))


def blank_grid(kind: type[R], shape: tuple[int, int, int]) -> RecordGrid[R]:
    """Such records in three dimensions."""
    return cast(RecordGrid[R], np.zeros(shape, _layout(cast(type, kind), np.int64)))


@cache
def _layout(kind: type, integer: Integer) -> np.dtype[np.void]:
    fields = [(name, np.float64 if hint is float else integer) for name, hint in get_type_hints(kind).items()]
    return np.dtype((np.record, np.dtype(fields, align=True)))
