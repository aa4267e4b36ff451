"""Seconds of CPU to compile a stage and to search, with its tuples passed by reference and by value.

python -m benchmarks.compiling [STAGE SITE]

By value, the larger stages take many minutes to compile.
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import time

from orpipe.solvers.search import reference


def trial(name: str, site: str, passing: str) -> None:
    """In a process that has imported no kernel."""
    if passing == "value":
        reference.by_reference = lambda named_tuple: named_tuple
    from benchmarks.attempt import trials_of
    from benchmarks.loading import load_site
    from orpipe.planning.chain.warming import stage_module
    from orpipe.solvers.deadline import Deadline

    stage = stage_module(name)
    problem = next(each for each in trials_of(name).values() if each.site == site).problem(*load_site(site))
    start = time.process_time()
    stage.warm_up()
    compiled = time.process_time()
    outcome = stage.run(problem, Deadline(stage.default_time_limit(problem)))
    result = hashlib.sha256(repr(outcome.rows).encode()).hexdigest()[:8]
    print(f"| {passing} | {compiled - start:.1f} | {time.process_time() - compiled:.1f} | {result} |")


def main(stage: str = "nurses", site: str = "nurses-28", passing: str | None = None) -> None:
    if passing:
        trial(stage, site, passing)
        return
    print("| Passed by | Compiling | Searching | Result's hash |\n|---|--:|--:|---|", flush=True)
    for passing in ("reference", "value"):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-m", "benchmarks.compiling", stage, site, passing]
            subprocess.run(command, env=os.environ | {"ORPIPE_CACHE_DIR": cache}, check=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
