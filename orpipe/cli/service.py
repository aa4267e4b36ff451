"""Runs one of Dagster's programs until standard input closes. Windows cannot send a child SIGINT."""

import os
import signal
import sys
import threading
from importlib.metadata import entry_points


def _interrupt_at_end(descriptor: int) -> None:
    os.read(descriptor, 1)
    signal.raise_signal(signal.SIGINT)


def main() -> None:
    """Runs the console script that the first argument names, with the other arguments."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job starts deaf to it.
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # The program's own children get no share of it.
    threading.Thread(target=_interrupt_at_end, args=(lifeline,), daemon=True).start()
    del sys.argv[0]
    entry_points(group="console_scripts")[sys.argv[0]].load()()


if __name__ == "__main__":
    main()
