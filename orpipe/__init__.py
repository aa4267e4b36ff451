"""Plans a hospital's operating rooms. These names are the whole public Python API."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orpipe.api import solve_stage
    from orpipe.component import OrpipeSite
    from orpipe.definitions import build_definitions
    from orpipe.errors import InputError

__all__ = ["InputError", "OrpipeSite", "build_definitions", "solve_stage"]

_MODULES = {
    "InputError": "errors",
    "OrpipeSite": "component",
    "build_definitions": "definitions",
    "solve_stage": "api",
}


def __getattr__(name: str) -> object:
    """Imports on first use, so that the command line starts quickly."""
    if name not in _MODULES:
        raise AttributeError(f"module 'orpipe' has no attribute {name!r}")
    return getattr(import_module(f"orpipe.{_MODULES[name]}"), name)
