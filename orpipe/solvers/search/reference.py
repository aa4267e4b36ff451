"""Lets kernels take a named tuple of arrays as one pointer.

Numba passes such a tuple word by word, which doubles the time to compile and slows every call.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.core.typing.typeof import typeof_impl
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

T = TypeVar("T", bound=type)


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"Reference{self.target.instance_class.__name__}", ()


def by_reference(named_tuple: T) -> T:
    """Kernels can then read its fields by name, but cannot make, unpack or return one."""
    as_tuple = typeof_impl.dispatch(tuple)
    typeof_impl.register(named_tuple, lambda value, context: Reference(as_tuple(value, context)))
    return named_tuple


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@unbox(Reference)
def _unbox(reference: Reference, given: Any, call: Any) -> Any:
    """The tuple lies on the stack of the kernel's wrapper, and nothing changes it while the kernel runs."""
    fields = call.unbox(reference.target, given)
    return NativeValue(cgutils.alloca_once_value(call.builder, fields.value), fields.is_error, fields.cleanup)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return dict(zip(reference.target.fields, reference.target.types, strict=True)).get(name)


@lower_getattr_generic(Reference)
def _load_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    field = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    if context.enable_nrt:  # Only under plain `njit`, which releases what it is given.
        context.nrt.incref(builder, reference.target.types[index], field)
    return field
