"""Speeds up the copies that Pydantic 1 makes for Great Expectations: of each inherited field as it loads,
and of an expectation's set of values each time that it reads an argument, which is about a hundred times."""

from copy import deepcopy
from types import FunctionType, NoneType, UnionType
from typing import Any, get_origin

from pydantic.v1 import BaseModel
from pydantic.v1.fields import FieldInfo, ModelField

_UNCHANGING = frozenset((NoneType, bool, int, float, str, type, FunctionType, UnionType))
_copy_by_item = vars(BaseModel)["_get_value"].__func__


def copy_fields_quickly() -> None:
    """Only for a process of our own. A subclass may hold more than these slots, so it is copied as before."""
    from copy import _deepcopy_dispatch as copiers  # type: ignore[attr-defined]

    copiers.update(dict.fromkeys((ModelField, FieldInfo), copied_field))
    BaseModel._get_value = classmethod(copied_value)  # type: ignore[method-assign]


def copied_field(field: Any, memo: dict[int, Any]) -> Any:
    """What `deepcopy` gives, except that type annotations are shared."""
    twin = memo[id(field)] = object.__new__(type(field))
    for name in field.__slots__:
        value = getattr(field, name)
        is_shared = type(value) in _UNCHANGING or get_origin(value) is not None
        setattr(twin, name, value if is_shared else deepcopy(value, memo))
    return twin


def copied_value(model: type[BaseModel], value: Any, **options: Any) -> Any:
    """What `dict` gives for a field's value."""
    is_whole = options["include"] is None and options["exclude"] is None
    if is_whole and type(value) is list and _UNCHANGING.issuperset(map(type, value)):
        return list(value)
    return _copy_by_item(model, value, **options)
