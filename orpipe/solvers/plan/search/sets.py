"""Sets of cases, in which adding, discarding and drawing at random take constant time.

A set is an array of three rows: its members, each case's position among them or NONE, and its size.
"""

import numpy as np

from orpipe.solvers.arrays import NONE, Ints
from orpipe.solvers.search.chance import Stream, below
from orpipe.solvers.search.compiling import inline

_MEMBERS, _POSITIONS, _SIZE = range(3)


def empty_set(cases: int) -> Ints:
    """With room for this many cases."""
    members = np.full((3, max(1, cases)), NONE, np.int64)
    members[_SIZE, 0] = 0
    return members


@inline
def size(members: Ints) -> int:
    """How many cases it holds."""
    return members[_SIZE, 0]


@inline
def member(members: Ints, position: int) -> int:
    """The case at this position. Until one is discarded, they are in the order of adding."""
    return members[_MEMBERS, position]


@inline
def draw(members: Ints, random: Stream) -> int:
    """A random member of a set that is not empty."""
    return members[_MEMBERS, below(random, size(members))]


@inline
def contains(members: Ints, index: int) -> bool:
    """Whether the case is a member."""
    return members[_POSITIONS, index] != NONE


@inline
def add(members: Ints, index: int) -> None:
    """Adds the case, unless it is a member."""
    if not contains(members, index):
        members[_POSITIONS, index] = size(members)
        members[_MEMBERS, size(members)] = index
        members[_SIZE, 0] += 1


@inline
def discard(members: Ints, index: int) -> None:
    """Takes the case out, if it is a member."""
    position = members[_POSITIONS, index]
    if position != NONE:
        members[_SIZE, 0] -= 1
        last = members[_MEMBERS, size(members)]
        members[_MEMBERS, position], members[_POSITIONS, last] = last, position
        members[_POSITIONS, index] = NONE


@inline
def clear(members: Ints) -> None:
    """Empties the set."""
    for position in range(size(members)):
        members[_POSITIONS, members[_MEMBERS, position]] = NONE
    members[_SIZE, 0] = 0
