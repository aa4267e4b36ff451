"""Starts the Python processes that work beside a run. None is forked, and none is sent a signal."""

import os
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

_QUIET = {"GX_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}
# Our matrices are small, and OpenBLAS's idle threads spin. Pydantic would search every package for plugins.
LEAN_START = {"OPENBLAS_NUM_THREADS": "1", "PYDANTIC_DISABLE_PLUGINS": "__all__"}
_started: list[tuple[subprocess.Popen[bytes], int]] = []


def start_module(
    module: str, *arguments: str, cores: int = 1, environment: Mapping[str, str] | None = None, **more: Any
) -> subprocess.Popen[bytes]:
    """Runs `python -m module` with this process's libraries. It keeps `cores` busy while it lives."""
    inherited = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        env={**os.environ, **_QUIET, **LEAN_START, **inherited, **(environment or {})},
        **more,
    )
    _started.append((process, cores))
    return process


def busy_cores() -> int:
    """How many cores those processes are taking from a search."""
    _started[:] = [(process, cores) for process, cores in _started if process.poll() is None]
    return sum(cores for _, cores in _started)
