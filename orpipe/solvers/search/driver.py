"""Drives a local search: cooling, threads and stopping. A stage supplies its state, moves and parameters.

A search works in *rounds*: a batch of compiled moves, after which Python decides whether to go on. A *lane*
is an independent chain of solutions, with its own random stream (`chance.stream(seed, lane)`).

    cool      anneals one lane, from hot to cold
    race      anneals several lanes at once, until one reaches its goal
    improve   sends lanes out from the best solution and pools what they find, round after round

Work is counted in rounds, and a stage fixes its number of lanes. So the same inputs and seed give the same
result on any machine, however busy.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from orpipe.parallel import in_parallel
from orpipe.solvers.deadline import Deadline

T = TypeVar("T")


@dataclass(frozen=True)
class Cooling:
    """A geometric cooling schedule: `hot * (cold / hot) ** progress`, as progress goes from 0 to 1.

    At temperature T, a move that loses L is accepted with probability `exp(-L / T)`.

    Attributes:
        hot: The first round's temperature, in the units of the search's objective.
        cold: The last round's temperature.
        rounds: How many temperatures there are. At least one round is run.
        quench: The last share of the progress, which runs at temperature 0 and so accepts no loss.
    """

    hot: float
    cold: float
    rounds: int
    quench: float = 0.0

    def temperature(self, number: int) -> float:
        """Of the round with this number, counted from 0."""
        progress = number / max(1, self.rounds - 1)
        if self.quench and progress >= 1 - self.quench:
            return 0.0
        return self.hot * (self.cold / self.hot) ** progress


@dataclass
class Stop:
    """When a search ends: at the first of these that holds, or when its deadline expires.

    Attributes:
        max_rounds: The most rounds. Fewer than one count as one.
        patience: The most rounds in a row without improvement, or None for no limit. A search may change it
            between rounds.
        goal: Says whether the solution is good enough. It is asked before each round.
    """

    max_rounds: int
    patience: int | None = None
    goal: Callable[[], bool] = lambda: False


class Rounds:
    """Yields the rounds' numbers, from 0, until the search should stop.

    The first round is run even past the deadline, so that a search always has a solution.
    """

    def __init__(self, stop: Stop, deadline: Deadline) -> None:
        self._stop, self._deadline = stop, deadline
        self._without_improvement = 0

    def __iter__(self) -> Iterator[int]:
        stop = self._stop
        for number in range(max(1, stop.max_rounds)):
            is_stalled = stop.patience is not None and self._without_improvement >= stop.patience
            if (number and (is_stalled or self._deadline.expired)) or stop.goal():
                return
            self._without_improvement += 1
            yield number

    def improved(self) -> None:
        """Notes that this round found a better solution."""
        self._without_improvement = 0


def cool(run_round: Callable[[float], bool | None], cooling: Cooling, deadline: Deadline) -> int:
    """Calls `run_round` with each temperature, until it returns True. Returns the rounds that were run."""
    for number in Rounds(Stop(cooling.rounds), deadline):
        if run_round(cooling.temperature(number)):
            break
    return number + 1


class Race(NamedTuple, Generic[T]):
    """The lanes that reached the goal in the fewest rounds, or all of them if none reached it."""

    winners: list[T]
    rounds: int


def race(
    lanes: Sequence[T], run_round: Callable[[T, float], bool], cooling: Cooling, deadline: Deadline
) -> Race[T]:
    """Cools the lanes in parallel. `run_round(lane, temperature)` says whether the lane is at its goal.

    Lanes do not wait for each other. The winner is the one with the fewest rounds, not the quickest thread.
    """
    most = max(1, cooling.rounds)
    reached_in = [most + 1] * len(lanes)

    def run(index: int) -> None:
        for number in Rounds(Stop(most), deadline):
            if run_round(lanes[index], cooling.temperature(number)):
                reached_in[index] = number + 1
            if number + 1 >= min(reached_in):
                return

    in_parallel([partial(run, index) for index in range(len(lanes))])
    fewest = min(reached_in)
    winners = [lane for lane, rounds in zip(lanes, reached_in, strict=True) if rounds == fewest]
    return Race(winners, min(most, fewest))


def improve(
    lanes: Callable[[int], Sequence[Callable[[], T]]],
    pool: Callable[[list[T]], bool],
    stop: Stop,
    deadline: Deadline,
) -> None:
    """Runs rounds of parallel work.

    `lanes(round_number)` gives a job for each lane. `pool` takes their results, in that order, keeps the
    best, and says whether it is better than before.
    """
    rounds = Rounds(stop, deadline)
    for number in rounds:
        if pool(in_parallel(lanes(number))):
            rounds.improved()
