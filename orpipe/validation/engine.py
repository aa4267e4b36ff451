"""The process that runs Great Expectations: frames and suites in, results and pages out."""

import gc
import importlib
import os
import pickle
import sys
from types import ModuleType
from typing import Any

# Half of the time that Great Expectations takes to load, and only statistical tests and charts use them.
_SELDOM_USED = ("scipy.stats", "altair")


class _Deferred(ModuleType):
    """Stands for a module until something in it is asked for."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


def main() -> None:
    # Only replies may reach the pipe, whatever a library prints.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # Loading builds a great many objects that all stay alive, so collecting meanwhile is wasted time.
    gc.disable()
    sys.modules.update({name: _Deferred(name) for name in _SELDOM_USED})
    from orpipe.validation.evaluating import Evaluator

    evaluator = Evaluator()
    gc.freeze()
    gc.enable()
    while True:
        try:
            data, suites = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        pickle.dump(evaluator.evaluate(data, suites), replies)
        replies.flush()


if __name__ == "__main__":
    main()
