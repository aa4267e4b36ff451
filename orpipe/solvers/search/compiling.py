"""The one way to compile a search with Numba.

Compiled code allocates nothing, for speed: Python makes every array and passes it in.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

from orpipe.solvers.search.cache import cached_njit

F = TypeVar("F", bound=Callable[..., Any])

# Division by zero gives infinity, as in NumPy. That spares a test before each division.
_ERROR_MODEL = "numpy"


def kernel(function: F) -> F:
    """Called from Python. It releases the GIL, and its machine code is kept on disk."""
    return cached_njit(function, nogil=True, error_model=_ERROR_MODEL)


def inner(function: F) -> F:
    """Compiled into the kernels that call it. Called from Python, it runs as Python."""
    return register_jitable(forceinline=False, error_model=_ERROR_MODEL)(function)


def inline(function: F) -> F:
    """As `inner`, and always inlined: for a short function on a hot path."""
    return register_jitable(forceinline=True, error_model=_ERROR_MODEL)(function)
