"""With this folder on PYTHONPATH, every Python process is refused what Windows refuses."""

import contextlib
import os
import signal
import sys
from pathlib import Path


def _is_open(path):
    wanted = os.path.realpath(os.fsdecode(path))
    for descriptor in Path("/proc/self/fd").glob("*"):
        with contextlib.suppress(OSError):
            if str(descriptor.readlink()) == wanted:
                return True
    return False


def _refuse(event, arguments):
    if event in ("os.fork", "os.forkpty", "os.killpg") or (
        event == "os.kill" and arguments[1] == signal.SIGINT
    ):
        raise OSError(f"Windows has no {event}")
    for path in arguments[: {"os.rename": 2, "os.remove": 1}.get(event, 0)]:
        # Locks and temporary files have other code on Windows.
        if ".lock" not in str(path) and Path(os.fsdecode(path)).suffix and _is_open(path):
            raise PermissionError(13, "The file is in use", str(path))


sys.addaudithook(_refuse)
