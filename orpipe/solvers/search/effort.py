"""How long a search goes on. It counts steps, so that the same inputs and seed give the same result."""

from collections.abc import Iterator

from orpipe.solvers.deadline import Deadline


class Effort:
    """Rounds of work, until they are spent or stop gaining."""

    def __init__(self, deadline: Deadline, rounds: int, barren_rounds: int | None = None) -> None:
        self._deadline, self.rounds = deadline, max(1, rounds)
        self.barren_rounds = barren_rounds or self.rounds
        self._done = self._last_gain = 0

    def __iter__(self) -> Iterator[float]:
        """The progress, from 0 to 1."""
        while self._done < self.rounds and self._done - self._last_gain < self.barren_rounds:
            if self._done and self._deadline.expired:
                return
            yield self._done / max(1, self.rounds - 1)
            self._done += 1

    def gained(self) -> None:
        self._last_gain = self._done + 1
