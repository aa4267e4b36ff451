"""Reads a day's events into what is known of each case, person and room, and finds those that cannot be."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from orpipe.errors import Fault
from orpipe.model.clock import day_text, minute_of
from orpipe.model.schedules import Absence, Placement
from orpipe.model.tables.schema import FIRST_FED_ROW, SOURCE_ROW
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.problem import Closure, SequenceProblem

_SUBJECTS = {"absent": "staff_id", "room_closed": "room_id"}
_REMEMBERED = (
    "An earlier export gave this event. If it is wrong, add --force, which takes the file as the whole truth."
)
_CANNOT_FOLLOW = {
    "started": ("started", "finished", "cancelled"),
    "finished": ("finished", "cancelled"),
    "delayed": ("finished", "cancelled"),
    "cancelled": ("started", "finished"),
    "added": ("finished",),
}


@dataclass(frozen=True, slots=True)
class Event:
    """One row of the events table."""

    minute: int
    time: str  # as the wall clock showed it
    kind: str
    case_id: str | None
    staff_id: str | None
    room_id: str | None
    minutes: int | None
    row: int | None

    @property
    def is_fed(self) -> bool:
        """Whether it came from a message, which nobody can correct, and which may concern any day."""
        return (self.row or 0) >= FIRST_FED_ROW

    def __str__(self) -> str:
        source = "by a message" if self.is_fed else f"row {self.row}" if self.row else "in an earlier export"
        return f"{self.kind} at {self.time} ({source})"


@dataclass
class CaseLog:
    """What was reported of one case."""

    # The first event of each kind but `delayed`.
    events: dict[str, Event] = field(default_factory=dict)
    delays: list[Event] = field(default_factory=list)


class DayLog:
    """Reads the events in order. One that cannot be true becomes a fault or, from a feed, a warning."""

    def __init__(
        self,
        problem: SequenceProblem,
        events: pl.DataFrame,
        file: str,
        schedule: Sequence[Placement],
        first: Sequence[Placement],
    ) -> None:
        self._problem, self._file, self._first = problem, file, {p.case_id for p in first}
        self._days_cases = self._first | {c.case_id for c in problem.cases} | {p.case_id for p in schedule}
        self.cases: defaultdict[str, CaseLog] = defaultdict(CaseLog)
        self.absences: list[Absence] = []
        self.closures: list[Closure] = []
        self.faults: list[Fault] = []
        self.warnings: list[str] = []
        for row in events.iter_rows(named=True):
            details = (row[name] for name in ("kind", "case_id", "staff_id", "room_id", "minutes"))
            kind, case_id, staff_id, room_id, minutes = details
            minute, time = minute_of(problem.date, row["at"]), f"{row['at']:%H:%M}"
            self._read(Event(minute, time, kind, case_id, staff_id, room_id, minutes, row.get(SOURCE_ROW)))

    def of_kind(self, kind: str) -> dict[str, Event]:
        """Each case's first event of this kind, in order of time."""
        found = [(case_id, log.events[kind]) for case_id, log in self.cases.items() if kind in log.events]
        return dict(sorted(found, key=lambda pair: pair[1].minute))

    def refuse(self, event: Event, column: str, message: str, clashes_with: Event | None = None) -> None:
        """Notes that this column of the event is wrong. The message's last sentence is the remedy."""
        value = event.time if column == "at" else getattr(event, column)
        text = None if value is None else str(value)
        if event.is_fed:
            # All but the last sentence, which is the remedy.
            subject, fault = getattr(event, _subject(event)), message.rpartition(". ")[0]
            self.warnings.append(
                f"{subject} is reported {event}, but its {column}, {text}, is in doubt. {fault}."
            )
        else:
            is_remembered = any(each and each.row is None for each in (event, clashes_with))
            message += f" {_REMEMBERED}" * is_remembered
            self.faults.append(Fault(message, self._file, event.row, column, text, "event"))

    def is_absent(self, staff_id: str | None, minute: int) -> bool:
        """Whether the person was reported absent at this minute."""
        return any(away.staff_id == staff_id and away.start <= minute < away.end for away in self.absences)

    def is_closed(self, room_id: str | None, minute: int) -> bool:
        """Whether the room was reported closed at this minute."""
        return any(shut.room_id == room_id and shut.start <= minute < shut.end for shut in self.closures)

    def _read(self, event: Event) -> None:
        subject = _subject(event)
        if event.is_fed and subject == "case_id" and not self._concerns_the_day(event):
            return
        if wrong := list(self._wrong_columns(event, subject)):
            for column, message in wrong:
                self.refuse(event, column, message)
            if not event.is_fed or any(column in (subject, "minutes") for column, _ in wrong):
                return
            event = replace(event, **{column: None for column, _ in wrong})  # type: ignore[arg-type]
        end = NEVER if event.minutes is None else event.minute + event.minutes
        if subject == "staff_id":
            self.absences.append(Absence(event.staff_id or "", event.minute, end))
        elif subject == "room_id":
            self.closures.append(Closure(event.room_id or "", event.minute, end))
        else:
            self._read_case(event, event.case_id or "")

    def _concerns_the_day(self, event: Event) -> bool:
        return event.kind in ("added", "started") or event.case_id in self._days_cases

    def _wrong_columns(self, event: Event, subject: str) -> Iterator[tuple[str, str]]:
        hospital = self._problem.hospital
        if getattr(event, subject) is None:
            yield subject, f"An event of kind {event.kind} needs a {subject}. Fill it in."
        if event.kind == "delayed" and event.minutes is None:
            yield "minutes", "A delay needs its length. Fill in the minutes."
        for column, known, table in (
            (
                "case_id",
                self._days_cases if event.case_id in self._days_cases else hospital.cases,
                "proposals",
            ),
            ("staff_id", hospital.people, "staff"),
            ("room_id", hospital.room_hours, "rooms"),
        ):
            is_read = column == subject or event.kind in ("started", "added")
            if is_read and (name := getattr(event, column)) is not None and name not in known:
                yield column, f"It is not in {table}. Correct it, or add it there."

    def _read_case(self, event: Event, case_id: str) -> None:
        day = day_text(self._problem.date)
        if event.is_fed and event.kind == "started" and case_id not in self._days_cases:
            self._read_case(replace(event, kind="added"), case_id)
        if event.is_fed and event.kind == "added" and case_id in self._first:
            self.cases[case_id].events.pop("cancelled", None)
            return
        if event.kind == "added":
            self._days_cases.add(case_id)
        elif case_id not in self._days_cases:
            if event.kind == "cancelled":
                said = f"{case_id} is reported {event}, but is no case of {day}."
                self.warnings.append(f"{said} It loses any later date that it had.")
            else:
                self.refuse(
                    event, "case_id", f"It is no case of {day}. Correct it, or report it as added first."
                )
            return
        log = self.cases[case_id]
        if earlier := next(
            (log.events[kind] for kind in _CANNOT_FOLLOW[event.kind] if kind in log.events), None
        ):
            message = f"{case_id} was already reported {earlier}, so it cannot be {event.kind} now."
            self.refuse(event, "kind", f"{message} Correct or remove one of the two rows.", earlier)
        elif event.kind == "delayed":
            log.delays.append(event)
        else:
            if event.kind == "added":
                log.events.pop("cancelled", None)
            log.events.setdefault(event.kind, event)


def _subject(event: Event) -> str:
    """The column that says who or what it concerns. A person or a room can be delayed too."""
    if event.kind == "delayed" and event.case_id is None and (event.staff_id or event.room_id):
        return "staff_id" if event.staff_id else "room_id"
    return _SUBJECTS.get(event.kind, "case_id")
