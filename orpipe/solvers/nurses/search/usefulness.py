"""Ranks the nurses by how useful they are to a day that must do with few.

Each piece of work has a price, and a nurse's *best day* is the dearest run of pieces that they could do in
turn. The nurses with the dearest days are chosen, as many as are to stay. A piece that none of those days has
then gets dearer, and one that several have gets cheaper (multiplicative weights). After some such choices the
nurse who was chosen least is dropped, and so on.
"""

import numpy as np

from orpipe.solvers.arrays import Floats, Ints, Mask
from orpipe.solvers.search.compiling import kernel

# The choices before the first nurse is dropped, and before each later one.
FIRST_CHOICES, CHOICES = 300, 30
# The share of a nurse's count of choices that outlasts a drop.
MEMORY = 0.7
# As a share of the mean, so that a price can recover.
LEAST_PRICE = 1e-3


def ranked(may_take: Mask, start: Ints, end: Ints, is_booked: Mask, count: int, step: float) -> Ints:
    """The nurses, with the `count` who should stay first. `step` is the share by which a price moves.

    `may_take` is by nurse and piece. The pieces are in order of their end, and their times in minutes.
    """
    before, price = np.searchsorted(end, start, side="right"), (end - start).astype(float)
    worth, chosen, has = np.zeros(len(may_take)), np.zeros(len(may_take)), np.zeros_like(may_take)
    left, dropped, scratch = np.arange(len(may_take)), list[int](), np.zeros(len(price) + 1)
    while len(left) > max(count, is_booked.sum()):
        chosen *= MEMORY
        for _ in range(CHOICES if dropped else FIRST_CHOICES):
            best_days(may_take, before, price, left, worth, has, scratch)
            top = left[np.lexsort((-worth[left], ~is_booked[left]))[:count]]
            chosen[top] += 1
            price *= np.exp(step * (1 - has[top].sum(axis=0)))
            price = np.maximum(price / price.mean(), LEAST_PRICE)
        dropped.append(left[np.lexsort((worth[left], chosen[left], is_booked[left]))[0]])
        left = left[left != dropped[-1]]
    return np.array([*left, *reversed(dropped)], np.int64)


@kernel
def best_days(
    may_take: Mask, before: Ints, price: Floats, nurses: Ints, worth: Floats, has: Mask, best: Floats
) -> None:
    """Writes each of these nurses' best day to `has`, and its price to `worth`. `best` is scratch.

    `before` counts the pieces that end by each one's start, and `best[n]` is for the first n pieces.
    """
    for nurse in nurses:
        for piece in range(len(price)):
            taken = best[before[piece]] + price[piece] if may_take[nurse, piece] else 0.0
            best[piece + 1], has[nurse, piece] = max(best[piece], taken), False
        count = len(price)
        worth[nurse] = best[count]
        while count:
            has[nurse, count - 1] = is_taken = best[count] > best[count - 1]
            count = before[count - 1] if is_taken else count - 1
