"""Compiles a kernel's array indices as unsigned, so that none may be negative.

Numba would test each index, in case it counts from the end. That takes a quarter of a search's time.
`NUMBA_BOUNDSCHECK=1` makes a negative index an IndexError, as it does one that is too large.
"""

from typing import Any

from numba import types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _UnsignedLower(Lower):
    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(result, expression, array, index, _unsigned(signature))

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        return super().lower_setitem(array, index, value, _unsigned(signature))


@register_pass(mutates_CFG=True, analysis_only=False)
class UnsignedLowering(NativeLowering):
    _name = "orpipe_unsigned_lowering"
    lowering_class = _UnsignedLower


def _unsigned(signature: Any) -> Any:
    array, index, *value = signature.args
    parts = index.types if isinstance(index, types.BaseTuple) else (index,)
    if not isinstance(array, types.Array) or not all(isinstance(part, types.Integer) for part in parts):
        return signature
    index = types.UniTuple(types.uintp, len(parts)) if isinstance(index, types.BaseTuple) else types.uintp
    return signature.replace(args=(array, index, *value))
