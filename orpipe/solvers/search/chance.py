"""Random numbers and the rule for accepting a worse state. A stream's whole state is one small array."""

import math

import numpy as np
from numpy.typing import NDArray

from orpipe.solvers.search.compiling import inline

Stream = NDArray[np.uint64]


def stream(*seeds: int) -> Stream:
    return np.random.SeedSequence(seeds).generate_state(1, np.uint64).astype(np.uint64)


@inline
def _bits(random: Stream) -> np.uint64:
    """The top half of Knuth's 64-bit linear congruential generator."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return random[0] >> np.uint64(32)


@inline
def below(random: Stream, count: int) -> int:
    """From 0 up to, but not including, `count`."""
    return np.int64((_bits(random) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]


@inline
def uniform(random: Stream) -> float:
    """Strictly between 0 and 1."""
    return (np.float64(_bits(random)) + 0.5) / 4294967296.0


@inline
def chance(random: Stream, percent: int) -> bool:
    return below(random, 100) < percent


@inline
def allowed_loss(random: Stream, temperature: float) -> float:
    """Metropolis's rule, drawn before a move so that pricing it can stop early."""
    return -temperature * math.log(uniform(random))


@inline
def accepts(random: Stream, loss: float, temperature: float) -> bool:
    return loss <= 0 or loss < allowed_loss(random, temperature)
