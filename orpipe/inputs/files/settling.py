"""Waits for files that are still being written."""

import os
import signal
import sys
import time
from collections.abc import Collection
from pathlib import Path

QUIET_SECONDS = 0.5
PATIENCE_SECONDS = 5.0
# A file that is held open but has not changed for this long is on someone's screen.
_STALLED_SECONDS = 300

Stamp = tuple[int, int, int] | None


def stamp(path: Path) -> Stamp:
    """A file's size and times of change, or None if it cannot be reached."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def settled_stamps(paths: Collection[Path]) -> dict[Path, Stamp]:
    """The stamp of each file that has come to rest. Those still changing after a wait are left out."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    stamps = {path: stamp(path) for path in paths}
    busy = {path for path in paths if _age(stamps[path]) < QUIET_SECONDS or _has_writer(path)}
    while busy and time.monotonic() < deadline:
        time.sleep(QUIET_SECONDS)
        before, stamps = stamps, {path: stamp(path) for path in paths}
        busy = {path for path in paths if stamps[path] != before[path] or _has_writer(path)}
    return {path: stamps[path] for path in paths if path not in busy}


def _age(of: Stamp) -> float:
    return float("inf") if of is None else time.time() - of[1] / 1e9


def _has_writer(path: Path) -> bool:
    """Linux refuses a read lease on a file that is open for writing. Elsewhere we cannot tell."""
    if sys.platform != "linux" or _age(stamp(path)) > _STALLED_SECONDS:
        return False
    import fcntl

    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    except OSError:
        return False
    try:
        # A writer who arrives during the lease signals us, and the default signal would be fatal.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError) and _is_local(descriptor)
    finally:
        os.close(descriptor)
    return False


def _is_local(descriptor: int) -> bool:
    """Network file systems refuse leases whether or not anyone writes."""
    device = os.fstat(descriptor).st_dev
    mounts = Path("/proc/self/mountinfo").read_text(errors="replace").splitlines()
    mine = [line for line in mounts if line.split()[2] == f"{os.major(device)}:{os.minor(device)}"]
    return not any(line.partition(" - ")[2].startswith(("nfs", "cifs", "smb")) for line in mine)
