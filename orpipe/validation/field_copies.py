"""Speeds up the deep copies that Pydantic 1 makes of each inherited field, as Great Expectations loads."""

from copy import deepcopy
from types import FunctionType, NoneType, UnionType
from typing import Any, get_origin

from pydantic.v1.fields import FieldInfo, ModelField

_UNCHANGING = frozenset((NoneType, bool, int, float, str, type, FunctionType, UnionType))


def copy_fields_quickly() -> None:
    """Only for a process of our own. A subclass may hold more than these slots, so it is copied as before."""
    from copy import _deepcopy_dispatch as copiers  # type: ignore[attr-defined]

    copiers.update(dict.fromkeys((ModelField, FieldInfo), copied_field))


def copied_field(field: Any, memo: dict[int, Any]) -> Any:
    """What `deepcopy` gives, except that type annotations are shared."""
    twin = memo[id(field)] = object.__new__(type(field))
    for name in field.__slots__:
        value = getattr(field, name)
        is_shared = type(value) in _UNCHANGING or get_origin(value) is not None
        setattr(twin, name, value if is_shared else deepcopy(value, memo))
    return twin
