"""Starts the Python processes that work beside a run. None is forked, and none is sent a signal."""

import os
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

_QUIET = {"GX_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}
# Our matrices are small, and OpenBLAS's idle threads spin. Pydantic would search every package for plugins.
LEAN_START = {"OPENBLAS_NUM_THREADS": "1", "PYDANTIC_DISABLE_PLUGINS": "__all__"}


def start_module(
    module: str, *arguments: str, environment: Mapping[str, str] | None = None, **more: Any
) -> subprocess.Popen[bytes]:
    """Runs `python -m module` with this process's libraries."""
    inherited = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        env={**os.environ, **_QUIET, **LEAN_START, **inherited, **(environment or {})},
        **more,
    )
