"""Lets kernels take a named tuple of arrays as one pointer, through Numba's extension API.

Numba passes such a tuple word by word, which slows every call and the compiling. docs/benchmarks.md has the
figures. This is the only code that knows how Numba lays values out, and the reason for its upper bound.
"""

from typing import Any, TypeVar

from numba import typeof, types
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, typeof_impl, unbox

T = TypeVar("T", bound=type)


class Reference(types.NamedTuple):
    """Numba's type for a pointer to a named tuple. Its fields are typed as the tuple's are."""

    def __init__(self, fields: list[Any], named_tuple: type) -> None:
        super().__init__(fields, named_tuple)
        self.target = types.NamedTuple(fields, named_tuple)
        self.name = f"Reference({self.target})"


def by_reference(named_tuple: T) -> T:
    """Compiled code can then read its fields by name, but cannot make, unpack or return one."""

    @typeof_impl.register(named_tuple)
    def _type_of(value: tuple[Any, ...], context: Any) -> Reference:
        return Reference([typeof(field) for field in value], named_tuple)

    return named_tuple


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@unbox(Reference)
def _unbox(reference: Reference, given: Any, call: Any) -> Any:
    """The tuple lies on the stack of the kernel's wrapper, and nothing changes it while the kernel runs."""
    fields = call.unbox(reference.target, given)
    with call.builder.goto_entry_block():
        pointer = call.builder.alloca(fields.value.type)
    call.builder.store(fields.value, pointer)

    def release() -> None:
        """Numba does not look behind a pointer for the arrays that it holds."""
        call.context.nrt.decref(call.builder, reference.target, call.builder.load(pointer))
        if fields.cleanup:
            fields.cleanup()

    return NativeValue(pointer, fields.is_error, release)


@lower_getattr_generic(Reference)
def _load_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    index = reference.fields.index(name)
    path = [context.get_constant(types.int32, step) for step in (0, index)]
    field = builder.load(builder.gep(pointer, path, inbounds=True))
    field.set_metadata(
        "invariant.load", builder.module.add_metadata([])
    )  # So LLVM may keep it in a register.
    context.nrt.incref(builder, reference.types[index], field)  # The caller releases what it is given.
    return field
