"""The one way to compile a kernel.

Kernels allocate nothing, so Numba's reference counting is off in them, and those that only other kernels call
are linked into them and never built alone. docs/benchmarks.md has what these private options save.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar

from numba import njit, types
from numba.core.codegen import JITCodeLibrary, ll
from numba.core.compiler import Compiler
from numba.core.typed_passes import IRLegalization, NativeLowering, NopythonRewrites
from numba.core.untyped_passes import DeadBranchPrune, InlineClosureLikes
from numba.extending import is_jitted

from orpipe.solvers.search.cache import KernelCache
from orpipe.solvers.search.indexing import UnsignedLowering

F = TypeVar("F", bound=Callable[..., Any])

_SHARED: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {**_SHARED, "no_cpython_wrapper": True}
# They serve closures, arithmetic on whole arrays, the freeing of arrays, and branches on types.
_NEEDLESS = (InlineClosureLikes, NopythonRewrites, IRLegalization, DeadBranchPrune)


def kernel(function: F) -> F:
    """Called from Python, and cached."""
    return _cached(njit(function, pipeline_class=_KernelCompiler, **_SHARED))


def inner(function: F) -> F:
    """Called only from kernels. Calling it from Python crashes the process: use its `py_func`."""
    return _linked_only(function)


def inline(function: F) -> F:
    """As `inner`, for a short function on a hot path."""
    return _linked_only(function, forceinline=True)


class _KernelLibrary(JITCodeLibrary):
    """Only tidies each function. Numba would optimise it fully, and then again once it is linked."""

    def add_ir_module(self, module: Any) -> None:
        if module.name == "wrapper":  # It unpacks Python's arguments: long, and run once for a call.
            for function in module.functions:
                if not function.is_declaration:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if function.is_declaration or module.name == "wrapper":
                continue
            passes = ll.create_new_function_pass_manager()
            passes.add_sroa_pass()
            passes.add_simplify_cfg_pass()
            passes.add_instruction_combine_pass()
            passes.run(function, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        """Numba would make another pass first, to prune the counting of references."""
        builder = self._codegen._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)


class _UnbuiltLibrary(_KernelLibrary):
    """An inner function's code, for its callers to link. Numba would optimise and build it at every level."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)


class _KernelCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return _adapted(super().define_pipelines())


class _InnerCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _UnbuiltLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return _adapted(super().define_pipelines())


def _adapted(pipelines: Any) -> Any:
    [pipeline] = pipelines
    pipeline.passes = [
        (UnsignedLowering if step is NativeLowering else step, description)
        for step, description in pipeline.passes
        if step not in _NEEDLESS
    ]
    return [pipeline]


def _linked_only(function: Any, **options: bool) -> Any:
    dispatcher = njit(function, pipeline_class=_InnerCompiler, **options, **_INNER)
    if is_jitted(dispatcher):
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: template(tuple(map(_widest, args)), kws)
    return dispatcher


def _widest(given: Any) -> Any:
    """Numba would compile a copy for each constant, and each width of integer, that a caller passes."""
    return types.int64 if given in types.signed_domain else types.unliteral(given)


def _cached(dispatcher: Any) -> Any:
    if is_jitted(dispatcher):  # Not with NUMBA_DISABLE_JIT.
        dispatcher._cache = KernelCache(dispatcher)
    return dispatcher
