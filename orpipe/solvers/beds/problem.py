"""What the beds stage is asked."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from orpipe.model.entities import Block, Pin, Session
from orpipe.model.schedules import Admission
from orpipe.model.settings.beds import BedsSettings
from orpipe.solvers.week.span import Span


@dataclass(frozen=True, eq=False)
class BedsProblem:
    """A span of whole weeks, with what is already promised in it."""

    span: Span
    settings: BedsSettings
    # The grid on which the plan stage will start cases, or 1 if that stage is off.
    slot_minutes: int = 1
    # The span as already published: its plan if it has one, else its admissions. Each case keeps its day
    # unless the inputs now forbid it, even in a room that is another specialty's block.
    promised: tuple[Admission, ...] = ()
    # Whether a due case may take the place of promised cases that are not due.
    may_displace: bool = False
    # Whether the plan stage follows, and so can judge the bookings for which no room was found here.
    is_planned: bool = False
    # The block plan of an earlier week, to be kept in each week of the span.
    last_blocks: tuple[Block, ...] = ()

    @cached_property
    def pins(self) -> Mapping[str, Pin]:
        """The bookings of waiting cases in the span."""
        span, pins = self.span, self.span.hospital.pins
        return {
            c.case_id: pin for c in span.waiting if (pin := pins.get(c.case_id)) and pin.date in span.days
        }

    @cached_property
    def promises(self) -> Mapping[str, Admission]:
        """The promised admissions of the cases that still wait."""
        waiting = {case.case_id for case in self.span.waiting}
        return {a.case_id: a for a in self.promised if a.case_id in waiting}

    @cached_property
    def committed(self) -> frozenset[str]:
        """The cases that are placed first, in any specialty's block, with those that they follow."""
        due = self.span.due if self.may_displace and self.promises else ()
        return self.with_earlier_cases({*self.pins, *self.promises, *due})

    def with_earlier_cases(self, case_ids: Iterable[str]) -> frozenset[str]:
        """These cases, and all that they must follow."""
        found = set(case_ids)
        while earlier := {a.before_id for a in self.span.book.afters if a.case_id in found} - found:
            found |= earlier
        return frozenset(found)

    @property
    def is_priced(self) -> bool:
        """Whether the objective is the least cost."""
        return self.settings.objective == "cost"

    def may_mix(self, session: Session) -> bool:
        """Whether prices let cases of several specialties share it."""
        return self.is_priced and not session.specialties and not self.span.hospital.block_hours

    def last_specialty(self, date: dt.date, room_id: str, start: int, end: int) -> str | None:
        """The specialty that had most of these hours on that weekday, in the earlier block plan."""
        blocks = self._last_blocks.get((date.weekday(), room_id), ())
        shares = [(min(end, b.end) - max(start, b.start), b.specialty) for b in blocks]
        return max(shares)[1] if shares and max(shares)[0] > 0 else None

    @cached_property
    def _last_blocks(self) -> dict[tuple[int, str], list[Block]]:
        found: dict[tuple[int, str], list[Block]] = {}
        for block in self.last_blocks if self.settings.keep_blocks and not self.is_priced else ():
            found.setdefault((block.date.weekday(), block.room_id), []).append(block)
        return found
