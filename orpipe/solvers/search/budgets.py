"""Kernels over `primitives.arrays.Ledger`."""

from orpipe.solvers.arrays import NONE, Ints
from orpipe.solvers.search.compiling import inline

ACCOUNT, AMOUNT = range(2)


@inline
def overdrawn(left: Ints, first: Ints, charges: Ints, mode: int) -> int:
    """The first account that cannot bear the mode, or NONE."""
    for row in range(first[mode], first[mode + 1]):
        if left[charges[row, ACCOUNT]] < charges[row, AMOUNT]:
            return charges[row, ACCOUNT]
    return NONE


@inline
def affordable(left: Ints, first: Ints, charges: Ints, first_mode: int, end_mode: int) -> int:
    """The first of these modes that all accounts can bear, or NONE."""
    for mode in range(first_mode, end_mode):
        if overdrawn(left, first, charges, mode) == NONE:
            return mode
    return NONE


@inline
def spend(left: Ints, first: Ints, charges: Ints, mode: int, sign: int) -> None:
    """A sign of 1 charges the mode, and -1 refunds it."""
    for row in range(first[mode], first[mode + 1]):
        left[charges[row, ACCOUNT]] -= sign * charges[row, AMOUNT]
