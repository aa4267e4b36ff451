"""When a nurse may work, and when their breaks fall."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from orpipe.model.clock import DAY, overlap
from orpipe.model.entities import Shift
from orpipe.model.primitives.book import Book
from orpipe.model.schedules import Stint
from orpipe.solvers.nurses.problem import NursesProblem
from orpipe.solvers.nurses.roster.spans import Span, by_nurse, length, spans_of, union, within, without

# A break would best start at a multiple of these minutes.
BREAK_GRID_MINUTES = 15


@dataclass(frozen=True, slots=True)
class Hours:
    """One nurse's day."""

    shifts: tuple[Shift, ...]
    absent: list[Span]
    regular: list[Span]
    present: list[Span]  # the shifts with their allowed overtime, less absences

    def overtime(self, stints: Sequence[Stint]) -> int:
        """The minutes of these stints that lie outside regular hours."""
        return sum(s.end - s.start - length(within(self.regular, s.start, s.end)) for s in stints)


@dataclass(frozen=True, slots=True)
class BreakDue:
    """A break still to be given, whole, between `earliest` and `latest`."""

    staff_id: str
    minutes: int
    earliest: int
    latest: int
    best_start: int
    is_promised: bool  # the roster being repaired has it at best_start

    def start_among(self, work: Sequence[Stint]) -> int | None:
        """The free time nearest to the best, if this work leaves any."""
        free = without([(self.earliest, self.latest)], spans_of(work))
        starts = [min(max(self.best_start, a), b - self.minutes) for a, b in free if b - a >= self.minutes]
        return min(starts, key=lambda start: abs(start - self.best_start), default=None)


def hours_of(problem: NursesProblem, book: Book, staff_id: str) -> Hours:
    """From their shifts, less absences and what other days' cases take."""
    shifts = problem.hospital.shifts(staff_id, problem.date)
    absent = [(away.start, away.end) for away in book.away("person", staff_id, problem.date)]
    absent = union([*absent, *((a.start, a.end) for a in problem.absences if a.staff_id == staff_id)])
    present = without(((s.start, s.end + s.overtime) for s in shifts), absent)
    return Hours(shifts, absent, union((s.start, s.end) for s in shifts), present)


def breaks_due(
    problem: NursesProblem, opens: int, hours: Mapping[str, Hours], taken: Mapping[str, Sequence[Stint]]
) -> Iterator[BreakDue]:
    """One for each shift with a break that is not `taken`, unless the nurse is away for its window."""
    planned = by_nurse(stint for stint in problem.previous if stint.duty == "break")
    for staff_id, own in hours.items():
        # A first roster owes no break whose window has passed. A repair reports it.
        closed = [*own.absent, *([(-2 * DAY, opens)] if problem.now is None else [])]
        for shift in own.shifts:
            window = shift.break_window(problem.settings.break_window_minutes)
            earliest, latest = max(without([window], closed), key=lambda w: w[1] - w[0], default=(0, 0))
            minutes = shift.break_minutes
            if not 0 < minutes <= latest - earliest or within(
                spans_of(taken[staff_id]), shift.start, shift.end
            ):
                continue
            # Last night's break is in last night's roster. It matters here only if today's cases reach it.
            if shift.start < 0 and not any(
                overlap(p.room_in, p.room_out, *window) for p in problem.placements
            ):
                continue
            closed.append((window[0] - 1, window[1] + 1))  # Two breaks never run into one.
            earliest = min(max(earliest, opens), latest)
            promised = [s.start for s in planned[staff_id] if earliest <= s.start <= latest - minutes]
            middle = (shift.start + shift.end - minutes) // 2
            best_start = promised[0] if promised else middle - middle % BREAK_GRID_MINUTES
            yield BreakDue(staff_id, minutes, earliest, latest, best_start, bool(promised))
