"""Runs a command, and measures its wall time and the memory of its whole process tree."""

import contextlib
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import psutil

ROOT = Path(__file__).parent.parent
SAMPLE_SECONDS = 0.05
# A baseline's model can outgrow the machine. Stop it before the machine stalls.
MEMORY_LIMIT = psutil.virtual_memory().total // 2


@dataclass(frozen=True)
class Measurement:
    seconds: float
    peak_megabytes: float  # the largest sampled sum of the tree's resident sets
    status: int
    output: str  # standard output and standard error
    killed_for: Literal["time", "memory"] | None
    cpu_seconds: float  # of the process, and of the children that it waited for


def measure(
    command: Sequence[str | Path],
    timeout: float = float("inf"),
    cwd: Path = ROOT,
    variables: Mapping[str, str] | None = None,
) -> Measurement:
    """Runs the command to its end, or kills its tree after `timeout` seconds."""
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        start, used = time.monotonic(), _children_seconds()
        process = subprocess.Popen(
            command,
            cwd=cwd,
            env={**os.environ, **(variables or {})},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
        tree = _Tree(process.pid)
        waiter = threading.Thread(target=process.wait)
        waiter.start()
        killed_for: Literal["time", "memory"] | None = None
        try:
            while waiter.is_alive() and not killed_for:
                if tree.sample() > MEMORY_LIMIT:
                    killed_for = "memory"
                elif time.monotonic() - start > timeout:
                    killed_for = "time"
                waiter.join(SAMPLE_SECONDS)
            seconds = time.monotonic() - start
        finally:
            tree.kill()
            waiter.join()
        output.seek(0)
        megabytes, cpu_seconds = tree.peak_bytes / 1e6, _children_seconds() - used
        return Measurement(seconds, megabytes, process.returncode, output.read(), killed_for, cpu_seconds)


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


class _Tree:
    """A process and every descendant seen so far, so that orphans are counted and ended too."""

    def __init__(self, pid: int) -> None:
        self.root = psutil.Process(pid)
        self.members = {self.root}
        self.peak_bytes = 0

    def sample(self) -> int:
        with contextlib.suppress(psutil.Error):
            self.members.update(self.root.children(recursive=True))
        self.members = {member for member in self.members if member.is_running()}
        resident = 0
        for member in self.members:
            with contextlib.suppress(psutil.Error):
                resident += member.memory_info().rss
        self.peak_bytes = max(self.peak_bytes, resident)
        return resident

    def kill(self) -> None:
        self.sample()
        for member in self.members:
            with contextlib.suppress(psutil.Error):
                member.kill()
