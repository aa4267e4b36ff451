"""Kernels over `primitives.arrays.Timelines`. All times are in `Scope.minute`.

`holds` is the slice of one case, which enters its room at `start` and then has `prep`, `surgery` and
`cleanup` minutes.
"""

import numpy as np
from numpy.typing import NDArray

from orpipe.solvers.arrays import NONE, Ints
from orpipe.solvers.search.compiling import inline, inner

Free = NDArray[np.int32]
RESOURCE, UNITS, SINCE, UNTIL, MINUTES = range(5)
FITS = NONE


@inline
def offset(moment: int, prep: int, surgery: int, cleanup: int) -> int:
    return prep * (moment >= 1) + surgery * (moment >= 2) + cleanup * (moment >= 3)


@inline
def _wait(free: Free, holds: Ints, row: int, start: int, prep: int, surgery: int, cleanup: int) -> int:
    """The least that the case must be put off for this hold: 0 if it fits."""
    first = start + offset(holds[row, SINCE], prep, surgery, cleanup)
    end = start + offset(holds[row, UNTIL], prep, surgery, cleanup) + holds[row, MINUTES]
    if end > free.shape[1]:
        return free.shape[1]
    resource, units = holds[row, RESOURCE], holds[row, UNITS]
    for minute in range(end - 1, max(0, first) - 1, -1):
        if free[resource, minute] < units:
            return minute + 1 - first
    return 0


@inner
def blocker(free: Free, holds: Ints, start: int, prep: int, surgery: int, cleanup: int) -> int:
    """The first resource that is short, or FITS."""
    for row in range(len(holds)):
        if _wait(free, holds, row, start, prep, surgery, cleanup):
            return holds[row, RESOURCE]
    return FITS


@inner
def earliest_start(
    free: Free, holds: Ints, start: int, latest: int, prep: int, surgery: int, cleanup: int
) -> int:
    """The first start from `start` at which all its holds fit, or one past `latest` if there is none."""
    row = 0
    while row < len(holds) and start <= latest:
        wait = _wait(free, holds, row, start, prep, surgery, cleanup)
        start += wait
        row = 0 if wait else row + 1
    return start


@inner
def take(free: Free, holds: Ints, start: int, prep: int, surgery: int, cleanup: int, sign: int) -> None:
    """A sign of 1 takes the units, and -1 gives them back."""
    for row in range(len(holds)):
        first = start + offset(holds[row, SINCE], prep, surgery, cleanup)
        end = start + offset(holds[row, UNTIL], prep, surgery, cleanup) + holds[row, MINUTES]
        resource, units = holds[row, RESOURCE], sign * holds[row, UNITS]
        for minute in range(max(0, first), min(end, free.shape[1])):
            free[resource, minute] -= units
