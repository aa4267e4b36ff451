"""The best selections found so far, judged exactly."""

import threading
from collections.abc import Mapping, Sequence

from orpipe.stages.beds.figures import Figures
from orpipe.stages.beds.space import Selection, Space

Entry = tuple[Figures, Selection]


class Archive:
    """Of the selections that do best by the due cases, those that no other beats on level and score."""

    def __init__(self, space: Space, start: Selection) -> None:
        self._space = space
        self._lock = threading.Lock()
        self.entries: list[Entry] = [(space.figures(start), start)]

    def offer(self, selection: Selection, wins_ties: bool = False) -> None:
        if not self._space.keeps_pins(selection):
            return
        figures = self._space.figures(selection)
        with self._lock:
            rivals = (kept for kept, _ in self.entries if not (wins_ties and kept == figures))
            if not any(_is_as_good(kept, figures) for kept in rivals):
                others = [entry for entry in self.entries if not _is_as_good(figures, entry[0])]
                self.entries = sorted([*others, (figures, selection)], key=lambda entry: entry[0])

    def top_up(self) -> None:
        entries = [(figures, self._space.topped_up(selection)) for figures, selection in self.entries]
        self.entries = entries
        for _, selection in entries:
            self.offer(selection)

    def best(self, order: Sequence[str], holds: Mapping[str, float]) -> Entry:
        """The first in this order of objectives, among those that keep `holds` if any does."""

        def rank(entry: Entry) -> list[float]:
            figures = entry[0]._asdict()
            return [
                all(figures[name] >= least for name, least in holds.items()),
                *map(figures.__getitem__, order),
            ]

        return max(self.entries, key=rank)


def _is_as_good(one: Figures, other: Figures) -> bool:
    due, other_due = (one.due_on_time, one.due_done), (other.due_on_time, other.due_done)
    return due > other_due or (due == other_due and one.level >= other.level and one.score >= other.score)
