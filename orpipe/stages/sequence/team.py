"""Runs a search on each core, and pools what they find."""

from functools import partial

from orpipe.solving.deadline import CORES, Deadline, in_parallel
from orpipe.stages.sequence.encoding import Encoding
from orpipe.stages.sequence.search import FOCUS_SIZES, Search

WHOLE_DAY_STEPS_PER_PAIR = 150
WHOLE_DAY_SHARE = 0.35
REWORKS_PER_ROUND = 3
REPORT_SECONDS = 3


class Team:
    def __init__(self, encoding: Encoding, first: Search) -> None:
        self._day, self.best = encoding.day, first
        seed = self._day.problem.settings.seed
        self._searches = [first, *(Search(encoding, seed + core) for core in range(1, CORES))]
        self._cases = len(first.draft().placements)
        for search in self._searches:
            search.adopt(first)

    def work(self, deadline: Deadline) -> None:
        """Until the deadline, or until several rounds in a row have found nothing better."""
        is_repair = self._day.problem.progress is not None
        if self._cases > FOCUS_SIZES[0] and not is_repair:
            opening = deadline.share(WHOLE_DAY_SHARE)
            in_parallel([partial(self._anneal_all, search, opening) for search in self._searches])
            self._pool()
        patience = 2 if is_repair else 2 + self._cases // 2
        stalled, reported = 0, 0.0
        while stalled < patience and not deadline.expired:
            before, base = self.best.rank, self.best.board
            in_parallel([partial(_round, search, deadline) for search in self._searches])
            for search in self._searches[1:]:
                self._searches[0].merge(search, base)
            self._pool()
            stalled = 0 if self.best.rank < before else stalled + 1
            if deadline.elapsed > reported + REPORT_SECONDS:
                reported, draft = deadline.elapsed, self.best.draft()
                deadline.report(f"{len(draft.placements)} cases placed, cost {draft.price:,.0f}")

    def work_alone(self, deadline: Deadline) -> None:
        while not deadline.expired:
            _round(self.best, deadline)

    def _anneal_all(self, search: Search, deadline: Deadline) -> None:
        search.squeeze(deadline.share(0.3))
        search.cool(WHOLE_DAY_STEPS_PER_PAIR * self._cases**2, deadline)

    def _pool(self) -> None:
        self.best = min(self._searches, key=lambda search: search.rank)
        for search in self._searches:
            search.adopt(self.best)


def _round(search: Search, deadline: Deadline) -> None:
    search.fill(deadline.share(0.2))
    search.squeeze(deadline.share(0.3))
    for _ in range(REWORKS_PER_ROUND):
        search.rework(deadline)
