"""What a stage's benchmark declares: `benchmarks/<stage>/trials.py` holds its TRIALS.

Beside it, `greedy.py` (a plain rule), `cpsat.py` (CP-SAT, from that rule's result) and `paper.py` (the
paper's formulation on HiGHS) each offer `solve(problem, seconds) -> Score`.
"""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from orpipe.model.hospital import Hospital
from orpipe.model.settings import Settings
from orpipe.solvers.outcome import Outcome

# The week, and the day, of every generated site.
MONDAY = dt.date(2027, 1, 4)


@dataclass(frozen=True)
class Score:
    """How well one solver did."""

    summary: str  # all that the target speaks of, such as "level 8, score 6.530"
    objective: float | None = None  # None: no solution
    bound: float | None = None
    is_proven: bool = False


@dataclass(frozen=True)
class Trial:
    name: str
    site: str  # a folder of benchmarks/sites
    target: str
    seconds: float  # the target's time. The stage runs with its default limit.
    problem: Callable[[Hospital, Settings], Any]
    score: Callable[[Outcome], Score]
    is_met: Callable[[Outcome], bool]
    settings: Mapping[str, Any] = field(default_factory=dict)  # replaces keys of the stage's section
