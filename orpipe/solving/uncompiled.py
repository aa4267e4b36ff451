"""Solves in a process where kernels are plain Python, for a repair that cannot wait for a compile."""

import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable
from typing import TypeVar

from orpipe.errors import BrokenRuleError, InputError
from orpipe.solving.deadline import Deadline, patience
from orpipe.solving.processes import start_module

T = TypeVar("T")

# About how many times slower a kernel is, and so how many times fewer steps a search gets.
SLOWER = 300


def solve_uncompiled(run: Callable[[Deadline], T], seconds: float) -> T:
    pipe = subprocess.PIPE
    process = start_module(
        __name__, environment={"NUMBA_DISABLE_JIT": "1"}, stdin=pipe, stdout=pipe, stderr=pipe
    )
    reply, said = process.communicate(pickle.dumps((run, seconds)))
    if process.returncode:
        raise RuntimeError(f"The uncompiled search stopped.\n{said.decode(errors='replace')[-2000:]}")
    outcome: T | Exception = pickle.loads(reply)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    warnings.simplefilter("ignore")  # The random stream overflows on purpose.
    run, seconds = pickle.load(sys.stdin.buffer)
    try:
        outcome = run(Deadline(seconds / SLOWER, cap=seconds * patience()))
    except (InputError, BrokenRuleError) as error:
        outcome = error
    with replies:
        pickle.dump(outcome, replies)


if __name__ == "__main__":
    main()
