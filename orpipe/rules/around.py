"""How rules see what other periods hold."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from orpipe.domain.clock import DAY, absolute
from orpipe.domain.stretches import Busy, clashes
from orpipe.primitives.kinds import Away
from orpipe.primitives.scope import Scope


def away_on_each_date(scope: Scope, away: Away) -> Iterator[Away]:
    """In the minutes of each date that it reaches. A booked case may lie outside every session."""
    for date in scope.dates:
        shift = absolute(away.date, 0) - absolute(date, 0)
        start, end = away.start + shift, away.end + shift
        if end > 0 and start < 2 * DAY:
            yield replace(away, date=date, start=start, end=end)


def new_clashes(own: Sequence[Busy], standing: Sequence[Busy]) -> Iterator[tuple[Busy, Busy, int]]:
    """Not those among the standing stretches, which no schedule can mend."""
    fixed = set(map(id, standing))
    return (clash for clash in clashes([*standing, *own]) if not {id(clash[0]), id(clash[1])} <= fixed)
