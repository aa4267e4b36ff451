"""The `orpipe` program: the commands, in a process that is tuned to start and end quickly."""

import atexit
import contextlib
import gc
import os
import sys

from orpipe.processes import LEAN_START


def main() -> None:
    os.environ.update(LEAN_START | dict(os.environ))
    gc.set_threshold(1_000_000)  # Importing makes most of that many objects, and no garbage.
    # A thread that returns from DuckDB or Polars waits this long for one that is importing.
    sys.setswitchinterval(0.0005)
    statuses: list[int] = []
    atexit.register(_leave, statuses)  # Before any library's, so that it runs after them.
    from orpipe.cli.main import main as run_command

    try:
        run_command()
    except SystemExit as end:
        if isinstance(end.code, int):
            statuses.append(end.code)
        raise


def _leave(statuses: list[int]) -> None:
    """Spares the user the wait while Python frees, object by object, what the system is about to."""
    gc.freeze()
    with contextlib.suppress(OSError, ValueError):  # Python then reports what could not be written.
        for status in statuses:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)
