"""Keeps compiled kernels on disk, under a hash of all the code and constants that went into them.

Numba's own cache sees only the file that defines a kernel, so after an upgrade it can run old code. It also
reads only where it can write.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.extending import is_jitted
from platformdirs import user_cache_path

from orpipe.solvers.search.indexing import UnsignedLowering
from orpipe.solvers.search.reference import Reference

FOLDER_VARIABLE = "ORPIPE_CACHE_DIR"
# Older builds of one kernel beyond these are removed.
MOST_BUILDS = 8
_PACKAGE = Path(__file__).parents[1]


def folders() -> list[Path]:
    """All are read. The first that can be written to takes new builds."""
    if given := os.environ.get(FOLDER_VARIABLE):
        return [Path(given)]
    numbas = [Path(numba.config.CACHE_DIR) / "orpipe"] if numba.config.CACHE_DIR else []
    return [*numbas, _PACKAGE / "search" / "__pycache__" / "kernels", user_cache_path("orpipe") / "kernels"]


class KernelCache(NullCache):
    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._stem = f"{dispatcher.py_func.__module__}.{dispatcher.py_func.__name__}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own cache first loads every registry, which only compiling needs."""
        name = self._name(signature, context.codegen())
        for folder in folders():
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                return CompileResult._rebuild(context, *pickle.loads((folder / name).read_bytes()))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            raise TypeError(f"{self._stem} reads a large global array, so it cannot be cached. Pass it in.")
        name, data = self._name(signature, result.codegen), dumps(result._reduce())
        for folder in folders():
            with contextlib.suppress(OSError):
                _write(folder / name, data)
                builds = sorted(folder.glob(f"{self._stem}-*.kernel"), key=lambda file: file.stat().st_mtime)
                for old in builds[:-MOST_BUILDS]:
                    old.unlink(missing_ok=True)
                return

    def _name(self, signature: Any, codegen: Any) -> str:
        machine = (sys.version, numba.__version__, np.__version__, codegen.magic_tuple())
        is_checked = bool(numba.config.BOUNDSCHECK)
        types = [_type_text(argument) for argument in getattr(signature, "args", signature)]
        classes = self._dispatcher._compiler.pipeline_class, Reference, UnsignedLowering
        tools = [text for each in classes for text in _other(each)]
        parts = [repr((machine, is_checked)), *tools, *types, *_ingredients(self._dispatcher, set())]
        return f"{self._stem}-{hashlib.sha256(chr(0).join(parts).encode()).hexdigest()[:32]}.kernel"


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        new = Path(scratch) / path.name
        new.write_bytes(data)
        new.replace(path)


def _type_text(kind: Any) -> str:
    """A named tuple's own text leaves out the names of its fields."""
    if isinstance(kind, Reference):
        return f"Reference({_type_text(kind.target)})"
    owner = getattr(kind, "instance_class", None)
    if not hasattr(owner, "_fields"):
        return str(kind)
    return f"{kind.instance_class.__module__}.{kind.instance_class.__name__}{kind.fields}" + str(
        [_type_text(member) for member in kind.types]
    )


def _ingredients(value: Any, seen: set[int]) -> Iterator[str]:
    """Texts that change whenever what is compiled from this value may."""
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.tolist()}"
    elif isinstance(value, tuple):
        yield f"{getattr(value, '_fields', len(value))}"
        for member in value:
            yield from _ingredients(member, seen)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif value is None or isinstance(value, int | float | str | bytes | np.generic | np.dtype):
        yield repr(value)
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()}{value.co_names}{value.co_argcount}"
        yield from _ingredients(value.co_consts, seen)
    elif id(value) not in seen:
        seen.add(id(value))
        if is_jitted(value):
            yield repr(sorted(value.targetoptions.items()))
            yield from _function(value.py_func, seen)
        elif hasattr(value, "_fields"):
            yield f"{value.__module__}.{value.__name__}{value._fields}"
        else:
            yield from _other(value)


def _function(function: FunctionType, seen: set[int]) -> Iterator[str]:
    yield f"{function.__module__}.{function.__qualname__}"
    closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _ingredients((function.__code__, function.__defaults__, closure), seen)
    names = list(_names(function.__code__))
    for name in names:
        value = function.__globals__.get(name)
        is_ours = isinstance(value, ModuleType) and _is_ours(value)
        yield from _ingredients(tuple(vars(value).get(n) for n in names) if is_ours else value, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _other(value: Any) -> Iterator[str]:
    """A class or an intrinsic of ours counts with its whole file. Libraries count with their versions."""
    module = sys.modules.get(getattr(value, "__module__", ""))
    yield getattr(value, "__name__", type(value).__name__)
    if module and module.__file__ and _is_ours(module):
        yield hashlib.sha256(Path(module.__file__).read_bytes()).hexdigest()


def _is_ours(module: ModuleType) -> bool:
    return module.__name__.partition(".")[0] not in {"numpy", "numba", *sys.stdlib_module_names}
