"""Compiles the stages' Numba kernels into their cache: `python -m orpipe.chain.warming [STAGE ...]`."""

import subprocess
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from importlib import import_module
from typing import Any

from orpipe.settings import STAGES
from orpipe.solving.deadline import in_parallel

# Loading a stage's kernels from the cache takes a fraction of this.
_COMPILING_AFTER_SECONDS = 3


def stage_module(stage: str) -> Any:
    """Imported late: a run with nothing to solve need not load Pyomo and Numba."""
    return import_module(f"orpipe.stages.{stage}.stage")


def warm_up(stage: str, stages: Iterable[str], report: Callable[[str], None]) -> None:
    """Readies a stage. If that proves to be a first compile, the other core compiles the other `stages`."""
    with ThreadPoolExecutor(1) as pool:
        own = pool.submit(stage_module(stage).warm_up)
        if wait([own], _COMPILING_AFTER_SECONDS).not_done:
            report("Compiling the solvers, which is needed once after an install")
            _compile_apart([other for other in stages if other != stage])
        own.result()


def _compile_apart(stages: Iterable[str]) -> list[int]:
    """Numba compiles one function at a time in a process. Returns the exit statuses."""
    command = [sys.executable, "-P", "-m", "orpipe.chain.warming"]
    return in_parallel([partial(subprocess.call, [*command, stage]) for stage in stages])


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(any(_compile_apart(STAGES)))
    for name in sys.argv[1:]:
        stage_module(name).warm_up()
