"""A process that loads the solvers on the other core, while this one is still starting Dagster.

Loading them takes longer than repairing a day, and someone is waiting for a repair.
"""

import gc
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import TypeVar

T = TypeVar("T")

_standby: ContextVar[ProcessPoolExecutor | None] = ContextVar("standby", default=None)


@contextmanager
def standing_by(module: str) -> Iterator[None]:
    """Starts the process, which imports `module` and calls its `warm_up`."""
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    pool.submit(_prepare, module)
    token = _standby.set(pool)
    try:
        yield
    finally:
        _standby.reset(token)
        for child in multiprocessing.active_children():
            child.terminate()
        pool.shutdown()


def call(function: Callable[[], T]) -> T | None:
    """In the process that stands by, or None if there is none."""
    pool = _standby.get()
    return pool.submit(function).result() if pool else None


def _prepare(module: str) -> None:
    threading.Thread(target=_follow_parent, daemon=True).start()
    gc.disable()  # It lives for seconds.
    # Pyomo makes a lock on import. Under "spawn" it is a named semaphore, which terminating us leaks.
    multiprocessing.set_start_method("fork", force=True)
    import_module(module).warm_up()


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
