"""Great Expectations spends half of a validation on working out the same two things again. These wrappers
remember them. They are only for a process of our own."""

import operator
import pickle
from collections.abc import Callable
from typing import Any


def last_remembered(describe: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """For an object's description, while its attributes stay the same objects. Each caller gets a copy."""
    known: list[object] = []
    description: Any = None

    def described(subject: Any) -> Any:
        nonlocal known, description
        parts = [subject, *vars(subject).values()]
        if len(parts) != len(known) or not all(map(operator.is_, parts, known)):
            description, known = describe(subject), parts
        twin = object.__new__(type(description))
        vars(twin).update({k: dict(v) if type(v) is dict else v for k, v in vars(description).items()})
        return twin

    return described


def remembered_by_content(identify: Callable[..., Any]) -> Callable[..., Any]:
    """For a dict's id. Equal values of different types, such as 1 and 1.0, are told apart."""
    ids: dict[bytes, Any] = {}

    def identified(subject: dict[str, Any], *arguments: Any, **options: Any) -> Any:
        try:
            key = pickle.dumps((id(type(subject)), dict(subject), arguments, options))
        except (pickle.PicklingError, TypeError, AttributeError):
            return identify(subject, *arguments, **options)
        if key not in ids:
            ids[key] = identify(subject, *arguments, **options)
        return ids[key]

    return identified
