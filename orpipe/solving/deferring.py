"""Puts off imports that a library makes for features that we seldom use. Only for processes of our own."""

import importlib
import sys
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
    for name in names:
        sys.modules.setdefault(name, _Deferred(name))


def do_without(*names: str) -> None:
    """For modules that a library takes as optional: importing one now fails as if it were not installed."""
    for name in names:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
