"""Compiles a kernel's array indices as unsigned, so that none may be negative.

Numba would test each index, in case it counts from the end. That takes a quarter of a search's time.
`NUMBA_BOUNDSCHECK=1` makes a negative index an IndexError, as it does one that is too large.
"""

from typing import Any

from numba import types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.np.arrayobj import load_item, store_item


class _UnsignedLower(Lower):
    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if (pointer := self._element(array, index)) is None:
            return super().lower_getitem(result, expression, array, index, _unsigned(signature))
        kind = self.typeof(array.name)
        item = load_item(self.context, self.builder, kind, pointer)
        return self.context.cast(self.builder, item, kind.dtype, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> None:
        if (pointer := self._element(array, index)) is None:
            super().lower_setitem(array, index, value, _unsigned(signature))
        else:
            kind = self.typeof(array.name)
            store_item(self.context, self.builder, kind, self._cast_var(value, kind.dtype), pointer)

    def _element(self, array: Any, index: Any) -> Any:
        """Its address, in far fewer instructions than Numba takes. None but for one unchecked element."""
        kind, parts = self.typeof(array.name), _integers(self.typeof(index.name))
        is_plain = isinstance(kind, types.Array) and kind.layout == "C" and kind.ndim == len(parts) > 0
        if not is_plain or self.context.enable_boundscheck:
            return None
        builder, model, fields = self.builder, self.context.data_model_manager[kind], self.loadvar(array.name)
        given, place = self.loadvar(index.name), None
        for axis, part in enumerate(parts):
            own = given if part is self.typeof(index.name) else builder.extract_value(given, axis)
            own = self.context.cast(builder, own, part, types.intp)
            if axis:
                length = builder.extract_value(fields, (model.get_field_position("shape"), axis))
                own = builder.add(builder.mul(place, length), own)
            place = own
        return builder.gep(model.get(builder, fields, "data"), [place], inbounds=True)


@register_pass(mutates_CFG=True, analysis_only=False)
class UnsignedLowering(NativeLowering):
    _name = "orpipe_unsigned_lowering"
    lowering_class = _UnsignedLower


def _integers(index: Any) -> tuple[Any, ...]:
    """The types of an index's parts, if all are integers."""
    parts = tuple(index.types) if isinstance(index, types.BaseTuple) else (index,)
    return parts if all(isinstance(part, types.Integer) for part in parts) else ()


def _unsigned(signature: Any) -> Any:
    array, index, *value = signature.args
    if not isinstance(array, types.Array) or not (parts := _integers(index)):
        return signature
    index = types.UniTuple(types.uintp, len(parts)) if isinstance(index, types.BaseTuple) else types.uintp
    return signature.replace(args=(array, index, *value))
