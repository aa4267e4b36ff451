"""Compiles the stages' Numba kernels into their cache: `python -m orpipe.chain.warming`."""

from concurrent.futures import ProcessPoolExecutor

from orpipe.chain.runner import stage_module
from orpipe.settings import STAGES
from orpipe.solving.deadline import CORES


def warm_up(stage: str) -> None:
    stage_module(stage).warm_up()


if __name__ == "__main__":
    with ProcessPoolExecutor(CORES) as pool:
        list(pool.map(warm_up, STAGES))
