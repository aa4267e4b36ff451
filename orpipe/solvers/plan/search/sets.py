"""Sets of cases with constant-time change and random choice. `Walk` describes their layout."""

import numpy as np

from orpipe.solvers.plan.search.layout import NONE, Array
from orpipe.solvers.search.compiling import inline

MEMBERS, PLACES, SIZE = range(3)


def empty_set(cases: int) -> Array:
    members = np.full((3, max(1, cases)), NONE, np.int64)
    members[SIZE, 0] = 0
    return members


@inline
def size(members: Array) -> int:
    return members[SIZE, 0]


@inline
def add(members: Array, index: int) -> None:
    if members[PLACES, index] == NONE:
        members[PLACES, index] = size(members)
        members[MEMBERS, size(members)] = index
        members[SIZE, 0] += 1


@inline
def discard(members: Array, index: int) -> None:
    place = members[PLACES, index]
    if place != NONE:
        members[SIZE, 0] -= 1
        last = members[MEMBERS, size(members)]
        members[MEMBERS, place], members[PLACES, last] = last, place
        members[PLACES, index] = NONE


@inline
def clear(members: Array) -> None:
    for place in range(size(members)):
        members[PLACES, members[MEMBERS, place]] = NONE
    members[SIZE, 0] = 0
