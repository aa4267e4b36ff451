"""How rules see what other periods hold."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from orpipe.model.clock import DAY, absolute
from orpipe.model.primitives.kinds import Away
from orpipe.model.primitives.scope import Scope
from orpipe.model.stretches import Busy, clashes


def away_on_each_date(scope: Scope, away: Away) -> Iterator[Away]:
    """Repeats `away` for each date of the scope that it reaches, in that date's own minutes.

    It does not look at the rooms' hours, since a booked case may lie outside every session.
    """
    for date in scope.dates:
        shift = absolute(away.date, 0) - absolute(date, 0)
        start, end = away.start + shift, away.end + shift
        if end > 0 and start < 2 * DAY:
            yield replace(away, date=date, start=start, end=end)


def reaching(scope: Scope, stretches: Iterable[Busy]) -> list[Busy]:
    """The stretches that can bear on one of the scope's dates. For a single day, that leaves out most."""
    return _within(stretches, absolute(min(scope.dates), 0), absolute(max(scope.dates), 2 * DAY))


def new_clashes(own: Sequence[Busy], standing: Sequence[Busy]) -> Iterator[tuple[Busy, Busy, int]]:
    """The overlaps in which one of `own` has a part.

    No schedule can mend one between two standing stretches.
    """
    first = min((absolute(busy.date, busy.start) for busy in own), default=0)
    last = max((absolute(busy.date, busy.end) for busy in own), default=0)
    standing = _within(standing, first - 1, last + 1)
    fixed = set(map(id, standing))
    return (clash for clash in clashes([*standing, *own]) if not {id(clash[0]), id(clash[1])} <= fixed)


def _within(stretches: Iterable[Busy], first: int, last: int) -> list[Busy]:
    """Those that overlap these absolute minutes."""
    return [b for b in stretches if absolute(b.date, b.end) > first and absolute(b.date, b.start) < last]
