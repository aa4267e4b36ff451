"""A valid schedule of the day's jobs, and how good it is."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from orpipe.domain.schedules import Placement, Stint
from orpipe.stages.sequence.day import Day


@dataclass(frozen=True)
class Draft:
    placements: tuple[Placement, ...]  # their crews are the anaesthetists
    # Nurses who could cover it. They show that it can be staffed, and are not published.
    cover: tuple[Stint, ...]
    left_out: tuple[int, ...]  # how many jobs of each urgency, most urgent first
    shortage: int  # minutes of nursing, and of breaks, that the cover lacks
    price: float  # at the day's prices

    @property
    def rank(self) -> tuple[tuple[int, ...], int, float]:
        """Lower is better."""
        return self.left_out, self.shortage, round(self.price, 6)

    @property
    def is_whole(self) -> bool:
        return not any(self.left_out) and not self.shortage


def count_left_out(day: Day, placed: Iterable[str]) -> tuple[int, ...]:
    done = set(placed)
    counts = Counter(job.urgency for job in day.jobs if job.case_id not in done)
    return tuple(counts[urgency] for urgency in reversed(day.tiers))
