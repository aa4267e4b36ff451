"""Sets of cases with constant-time change and random choice. `Walk` describes their layout."""

import numpy as np

from orpipe.search.compiling import inline
from orpipe.stages.plan.search.layout import NONE, Array

MEMBERS, PLACES, SIZE = 0, 1, -1


def empty_set(cases: int) -> Array:
    members = np.full((2, cases + 1), NONE, np.int64)
    members[MEMBERS, SIZE] = 0
    return members


@inline
def size(members: Array) -> int:
    return members[MEMBERS, SIZE]


@inline
def add(members: Array, index: int) -> None:
    if members[PLACES, index] == NONE:
        members[PLACES, index] = size(members)
        members[MEMBERS, size(members)] = index
        members[MEMBERS, SIZE] += 1


@inline
def discard(members: Array, index: int) -> None:
    place = members[PLACES, index]
    if place != NONE:
        members[MEMBERS, SIZE] -= 1
        last = members[MEMBERS, size(members)]
        members[MEMBERS, place], members[PLACES, last] = last, place
        members[PLACES, index] = NONE


@inline
def clear(members: Array) -> None:
    for place in range(size(members)):
        members[PLACES, members[MEMBERS, place]] = NONE
    members[MEMBERS, SIZE] = 0
