"""Spares Numba working out, thousands of times, what a function makes of the same kinds of number."""

from typing import Any

from numba import types
from numba.core.types.functions import BaseFunction


def type_arithmetic_once() -> None:
    """Only for a process of our own, in which nobody teaches Numba more meanwhile."""
    resolve, known = BaseFunction.get_call_type, dict[object, Any]()

    def get_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not all(isinstance(each, types.Number | types.Boolean) for each in arguments):
            return resolve(function, context, arguments, keywords)
        if (key := (function, context, *arguments)) not in known:
            known[key] = resolve(function, context, arguments, keywords)
        return known[key]

    BaseFunction.get_call_type = get_call_type  # type: ignore[method-assign,assignment]
