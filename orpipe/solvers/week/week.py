"""A span of exactly one week, for the stages that give times and crews."""

from dataclasses import dataclass, field

from orpipe.solvers.week.span import Span


@dataclass(frozen=True, eq=False)
class Week(Span):
    """One week's waiting list. `beds` takes any span, and `plan` and `teams` only this."""

    weeks: int = field(default=1, init=False)
