"""Minimises a smooth convex function within bounds, by projected L-BFGS.

SciPy's L-BFGS-B wakes the BLAS threads at every step, which makes it ten times slower on a busy machine.
"""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from orpipe.solvers.arrays import Floats
from orpipe.solvers.teams.exact.budget import Budget

MEMORY = 12  # The past steps from which the curvature is estimated.
MOST_STEPS = 200
FLAT = 0.02  # The descent ends when no free coordinate is steeper.
# A step that gains nothing is divided by this, down to the smallest.
BACKTRACKING, SMALLEST_STEP = 4, 1e-6


def descend(
    function: Callable[[Floats], tuple[float, Floats]],
    at: Floats,
    low: Floats,
    high: float,
    budget: Budget,
) -> Floats:
    """`function` gives the value and the gradient, and charges the budget."""
    history: deque[tuple[Floats, Floats]] = deque(maxlen=MEMORY)
    value, gradient = function(at)
    for _ in range(MOST_STEPS):
        is_free = np.where(gradient > 0, at > low, at < high)
        if np.abs(gradient * is_free).max() < FLAT or budget.rest.expired:
            break
        direction = -_newton_step(gradient * is_free, [(s * is_free, y * is_free) for s, y in history])
        length = 1.0
        while True:
            moved = (at + length * direction).clip(low, high)
            new_value, new_gradient = function(moved)
            if new_value < value or length < SMALLEST_STEP:
                break
            length /= BACKTRACKING
        if new_value >= value:
            break
        history.append((moved - at, new_gradient - gradient))
        at, value, gradient = moved, new_value, new_gradient
    return at


def _newton_step(gradient: Floats, history: Sequence[tuple[Floats, Floats]]) -> Floats:
    """The two-loop recursion, over the past moves and the changes of gradient that they made."""
    pairs = [(move, change, curve) for move, change in history if (curve := move @ change) > 1e-10]
    if not pairs:
        return gradient / np.abs(gradient).max()
    step, weights = gradient.copy(), []
    for move, change, curve in reversed(pairs):
        weights.append(move @ step / curve)
        step -= weights[-1] * change
    _, change, curve = pairs[-1]
    step *= curve / (change @ change)
    for (move, change, curve), weight in zip(pairs, reversed(weights), strict=True):
        step += (weight - change @ step / curve) * move
    return step
