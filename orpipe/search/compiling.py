"""The one way to compile a kernel.

Kernels allocate nothing, so Numba's reference counting is off in them, and those that only other kernels call
get no wrappers. docs/benchmarks.md has what each of these private options saves.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit
from numba.extending import is_jitted

from orpipe.search.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

_SHARED: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {**_SHARED, "_nrt": False, "no_cpython_wrapper": True}


def kernel(function: F) -> F:
    """Called from Python, and cached."""
    return _cached(njit(function, _nrt=False, **_SHARED))


def allocating(function: F) -> F:
    """As `kernel`, for one that makes arrays or lists."""
    return _cached(njit(function, **_SHARED))


def inner(function: F) -> F:
    """Called only from kernels. Calling it from Python crashes the process: use its `py_func`."""
    return njit(function, **_INNER)


def inline(function: F) -> F:
    """As `inner`, for a short function on a hot path."""
    return njit(function, forceinline=True, **_INNER)


def _cached(dispatcher: Any) -> Any:
    if is_jitted(dispatcher):  # Not with NUMBA_DISABLE_JIT.
        dispatcher._cache = KernelCache(dispatcher)
    return dispatcher
