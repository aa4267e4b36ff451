"""Puts off imports that a library makes for features that we seldom use."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any


class _Deferred(ModuleType):
    """Stands for a package until something in it is asked for."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__path__":
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


def defer(*names: str) -> None:
    """For good, so only in a process of our own."""
    for name in names:
        sys.modules.setdefault(name, _Deferred(name))


@contextmanager
def deferred_meanwhile(*names: str) -> Iterator[None]:
    """It leaves no stand-in behind, so it suits a user's process too."""
    defer(*names)
    try:
        yield
    finally:
        for name in names:
            if isinstance(sys.modules.get(name), _Deferred):
                sys.modules.pop(name, None)


def do_without(*names: str) -> None:
    """For modules that a library takes as optional: importing one now fails as if it were not installed."""
    for name in names:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
