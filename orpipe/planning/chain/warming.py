"""Compiles the stages' Numba kernels into their cache.

Numba compiles one function at a time in a process, so each core gets a process. In a stage's cache folder, a
lock keeps a second process from doing the same work, and a marker file says that the work is done.
"""

import contextlib
import inspect
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from orpipe.errors import InputError
from orpipe.model.settings import STAGES
from orpipe.parallel import CORES
from orpipe.processes import start_module
from orpipe.progress import progress_bar

# For the progress bar.
_USUAL_COMPILE_SECONDS = 30
# Kernels of no stage, each with the module that has its `warm_up`.
_OTHER_KERNELS = {"risk": "orpipe.planning.risk.lists", "simulation": "orpipe.planning.simulation.replay"}
_MARKER = "compiled"
_ready: set[str] = set()
_sent_away: set[str] = set()


def stage_module(stage: str) -> Any:
    """Imported late: a run with nothing to solve need not load Numba."""
    return import_module(_OTHER_KERNELS.get(stage, f"orpipe.solvers.{stage}.stage"))


def is_compiled(stage: str) -> bool:
    """Loads the stage's kernels, if they have been compiled."""
    if stage not in _ready and (_build(stage) / _MARKER).exists():
        _load(stage)
    return stage in _ready


def warm_up(stage: str, report: Callable[[str], None] = lambda message: None) -> None:
    """Readies a stage, or waits for the process that is compiling it."""
    if not is_compiled(stage):
        report(f"{stage}: compiling its search, which is needed once after an install")
        with progress_bar(f"{stage}: compiling", _USUAL_COMPILE_SECONDS):
            _compile(stage)


def warm_up_meanwhile(needed: Sequence[str], later: Sequence[str]) -> None:
    """Loads these stages while the inputs are read. If one is not compiled, all are, in the background."""

    def load() -> None:
        if not all(map(is_compiled, needed)):
            compile_in_background([*needed, *later])

    threading.Thread(target=load).start()


def compile_all(report: Callable[[str], None] = lambda message: None) -> None:
    """Compiles every search that is not yet in the cache, and returns when all are."""
    stages = [*STAGES, *_OTHER_KERNELS]
    missing = [stage for stage in stages if not is_compiled(stage)]
    if not all(map(_is_kept, missing)):
        raise InputError(
            "No folder can be written to for the compiled searches. Set ORPIPE_CACHE_DIR to one that can."
        )
    if missing:
        report(f"Compiling the searches of {', '.join(missing)}.")
    for process in [start_module(__name__, *missing) for _ in range(min(CORES, len(missing)))]:
        process.wait()
    for stage in missing:
        warm_up(stage, report)


def compile_in_background(stages: Iterable[str]) -> None:
    """The processes may outlive this one."""
    new = [stage for stage in dict.fromkeys([*stages, *_OTHER_KERNELS]) if stage not in _ready | _sent_away]
    _sent_away.update(new)
    nowhere: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    for _ in range(min(CORES, len(new))):
        start_module(__name__, *new, **nowhere)


def _build(stage: str) -> Path:
    from orpipe.solvers.search.cache import build_folder

    return build_folder(Path(inspect.getfile(stage_module(stage))))


def _is_kept(stage: str) -> bool:
    from orpipe.solvers.search.cache import is_kept

    return is_kept(_build(stage))


def _load(stage: str) -> None:
    """Numba compiles whatever it does not find."""
    try:
        stage_module(stage).warm_up()
    except (EOFError, pickle.UnpicklingError):  # A power cut can leave a file cut short.
        for file in _build(stage).rglob("*.nb[ic]"):
            file.unlink(missing_ok=True)
        stage_module(stage).warm_up()
    _ready.add(stage)


def _compile(stage: str, waits: bool = True) -> None:
    """Raises Timeout if another process is compiling the stage, and this one does not wait."""
    build = _build(stage)
    with contextlib.ExitStack() as held:
        with contextlib.suppress(PermissionError):  # The file may be another account's.
            held.enter_context(FileLock(build / "compiling.lock", blocking=waits))
        _load(stage)
        with contextlib.suppress(PermissionError):
            (build / _MARKER).touch()


def _compile_unclaimed(stages: Sequence[str]) -> None:
    for stage in stages:
        if _is_kept(stage) and not (_build(stage) / _MARKER).exists():
            with contextlib.suppress(Timeout):
                _compile(stage, waits=False)


if __name__ == "__main__":
    _compile_unclaimed(sys.argv[1:] or [*STAGES, *_OTHER_KERNELS])
