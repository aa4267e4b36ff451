"""What the private Numba options of `orpipe/solvers/search/compiling.py` save, on one stage's search.

python -m benchmarks.compiling
"""

import os
import subprocess
import sys
import tempfile
import time

from numba import njit

from orpipe.solvers.search import compiling

STAGE, SITE = "nurses", "nurses-28"


def trial(is_plain: bool) -> None:
    """In a process that has imported no kernel."""
    if is_plain:
        for name in ("kernel", "inner", "inline"):
            setattr(compiling, name, njit(nogil=True))
    from benchmarks.loading import load_site
    from benchmarks.nurses.trials import TRIALS
    from orpipe.planning.chain.warming import stage_module
    from orpipe.solvers.deadline import Deadline

    stage = stage_module(STAGE)
    problem = next(each for each in TRIALS if each.site == SITE).problem(*load_site(SITE))
    start = time.process_time()
    stage.warm_up()
    compiled = time.process_time()
    stage.run(problem, Deadline(stage.default_time_limit(problem), cap=1000))  # The same steps in both.
    title = "Plain" if is_plain else "With them"
    print(f"| {title} | {compiled - start:.1f} | {time.process_time() - compiled:.1f} |")


def main() -> None:
    if sys.argv[1:]:
        trial(is_plain=sys.argv[1] == "plain")
        return
    print("| | Compiling | Searching |\n|---|--:|--:|", flush=True)
    for kind in ("ours", "plain"):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-m", "benchmarks.compiling", kind]
            subprocess.run(command, env=os.environ | {"ORPIPE_CACHE_DIR": cache}, check=True)


if __name__ == "__main__":
    main()
