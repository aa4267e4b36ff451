"""The process that records a command's runs in Dagster.

Standard input has, for each run, a dict of the arguments of `record`, then each task's records and a None.
"""

import gc
import os
import pickle
import signal
import sys
import warnings
from typing import Any

from orpipe.assets.records import Failed
from orpipe.cli.recording import STORAGE_FAILED
from orpipe.deferring import defer, do_without


def _next() -> Any:
    try:
        return pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        return Failed("Its process ended before it did.")


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command's end tells of it.
    gc.disable()  # It lives for one command.
    if hasattr(os, "nice"):
        os.nice(5)  # It catches up while the command publishes, which takes only one core.
    warnings.simplefilter("ignore")
    defer("structlog")  # For Dagster's daemon. Its later releases load it regardless.
    do_without("rich", "mako.ext.pygmentplugin")  # They colour the errors of structlog and of Alembic.
    from orpipe.cli.dagster_shortcuts import read_migrations_once
    from orpipe.cli.run_record import record

    read_migrations_once()
    while isinstance(run := _next(), dict):
        try:
            record(lambda: iter(_next, None), **run)
        except OSError as error:
            print(error, flush=True)
            os._exit(STORAGE_FAILED)
    os._exit(0)  # Spares the user the wait for Python's tidying up.


if __name__ == "__main__":
    main()
