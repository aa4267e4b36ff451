"""Compiles the stages' Numba kernels into their cache.

Numba compiles one function at a time in a process, so each core gets a process. Each stage has a lock that
keeps a second process from doing the same work.
"""

import contextlib
import gc
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib import import_module
from typing import Any

from filelock import FileLock, Timeout

from orpipe.errors import InputError
from orpipe.model.settings import STAGES
from orpipe.parallel import CORES
from orpipe.processes import start_module
from orpipe.progress import progress_bar

# For the progress bar.
_USUAL_COMPILE_SECONDS = 15
# Kernels of no stage, each with the module that has its `warm_up`.
_OTHER_KERNELS = {"risk": "orpipe.planning.risk.lists", "simulation": "orpipe.planning.simulation.replay"}
_ready: set[str] = set()
_sent_away: set[str] = set()


class _NotCachedError(BaseException):
    """Numba would wrap an Exception in one of its own."""


def stage_module(stage: str) -> Any:
    """Imported late: a run with nothing to solve need not load Numba."""
    return import_module(_OTHER_KERNELS.get(stage, f"orpipe.solvers.{stage}.stage"))


def is_compiled(stage: str) -> bool:
    """Loads the stage's kernels from the cache, if they are all there. It compiles nothing."""
    if stage not in _ready:
        module = stage_module(stage)
        with contextlib.suppress(_NotCachedError), _compiling_refused():
            module.warm_up()
            _ready.add(stage)
    return stage in _ready


def warm_up(stage: str, report: Callable[[str], None] = lambda message: None) -> None:
    """Readies a stage, or waits for the process that is compiling it."""
    if not is_compiled(stage):
        report(f"{stage}: compiling its search, which is needed once after an install")
        with progress_bar(f"{stage}: compiling", _USUAL_COMPILE_SECONDS), _compile_lock(stage):
            stage_module(stage).warm_up()
        _ready.add(stage)


def warm_up_meanwhile(needed: Sequence[str], later: Sequence[str]) -> None:
    """Loads these stages while the inputs are read. If one is not compiled, all are, in the background."""

    def load() -> None:
        if not all(map(is_compiled, needed)):
            compile_in_background([*needed, *later])

    threading.Thread(target=load).start()


def compile_all(report: Callable[[str], None] = lambda message: None) -> None:
    """Compiles every search that is not yet in the cache, and returns when all are."""
    stages = [*STAGES, *_OTHER_KERNELS]
    if not _lock_folder():
        raise InputError(
            "No folder can be written to for the compiled searches. Set ORPIPE_CACHE_DIR to one that can."
        )
    missing = [stage for stage in stages if not is_compiled(stage)]
    if missing:
        report(f"Compiling the searches of {', '.join(missing)}.")
    for process in [start_module(__name__, *missing) for _ in range(min(CORES, len(missing)))]:
        process.wait()
    for stage in missing:
        warm_up(stage, report)


def compile_in_background(stages: Iterable[str]) -> None:
    """The processes may outlive this one. With no cache to write to, they would be in vain."""
    new = [stage for stage in dict.fromkeys([*stages, *_OTHER_KERNELS]) if stage not in _ready | _sent_away]
    if new and _lock_folder():
        _sent_away.update(new)
        nowhere: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        for _ in range(min(CORES, len(new))):
            start_module(__name__, *new, **nowhere)


@contextlib.contextmanager
def _compiling_refused() -> Iterator[None]:
    from numba.core import event

    refused_in = threading.get_ident()

    class Refusal(event.Listener):
        def on_start(self, _: Any) -> None:
            if threading.get_ident() == refused_in:
                raise _NotCachedError

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Refusal()):
        yield


def _lock_folder() -> os.PathLike[str] | None:
    from orpipe.solvers.search.cache import folders

    for folder in folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def _compile_lock(stage: str, waits: bool = True) -> contextlib.AbstractContextManager[object]:
    """Raises Timeout if another process has it, and this one does not wait."""
    held = contextlib.ExitStack()
    if folder := _lock_folder():
        try:
            held.enter_context(FileLock(f"{os.fspath(folder)}/{stage}.lock", blocking=waits))
        except Timeout:
            raise
        except OSError:  # The file may be another account's.
            pass
    return held


def _compile_unclaimed(stages: Sequence[str]) -> None:
    gc.disable()  # Compiling makes millions of objects, so they are collected once for each stage.
    from orpipe.solvers.search.typing_once import type_arithmetic_once

    type_arithmetic_once()
    for stage in stages:
        with contextlib.suppress(Timeout), _compile_lock(stage, waits=False):
            stage_module(stage).warm_up()
            _ready.add(stage)
            gc.collect()
            gc.freeze()


if __name__ == "__main__":
    _compile_unclaimed(sys.argv[1:] or [*STAGES, *_OTHER_KERNELS])
    os._exit(0)  # Spares a second of tidying up.
