"""Great Expectations copies all of an expectation each time that it reads one of its arguments, which is
about a hundred times. A set of 40,000 case ids made that take seconds."""

import operator
from typing import Any

from pydantic.v1 import BaseModel


def describe_once(model: type[BaseModel]) -> None:
    """`dict` repeats its last answer while the fields hold the same objects. Only for a process of our own,
    in which nothing changes those objects in place."""
    describe = model.dict
    last: tuple[list[object], dict[str, Any], dict[str, Any]] = [], {}, {}

    def described(self: BaseModel, **options: Any) -> dict[str, Any]:
        nonlocal last
        parts = [self, *vars(self).values()]
        if options != last[1] or len(parts) != len(last[0]) or not all(map(operator.is_, parts, last[0])):
            last = parts, options, describe(self, **options)
        return dict(last[2])

    model.dict = described  # type: ignore[method-assign]
