"""Cases as rows of the input tables."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import polars as pl

from orpipe.inputs.feeds.bookings import Booking
from orpipe.inputs.feeds.codes import DUE_DAYS, UNKNOWN
from orpipe.inputs.feeds.details import Case
from orpipe.inputs.feeds.events import PublishedDay, events_of
from orpipe.inputs.feeds.fhir.paths import FIRST_DAY
from orpipe.inputs.feeds.notices import Instant, Reading, date_of, local, minutes_between
from orpipe.inputs.feeds.slots import Hours, merged
from orpipe.inputs.files.cells import tidy
from orpipe.model.settings import Settings
from orpipe.model.settings.feeds import MILESTONES

Cells = dict[str, str | None]
ORIGIN = "origin"
# The prefix of a column of defaults, which never fill a cell of another source's row.
STAND_IN = "stand_in_"


@dataclass(frozen=True)
class Fed:
    """All that the feeds give. Each frame is text, with the origin of each row."""

    frames: Mapping[str, pl.DataFrame]
    # The cases that are off the list, each with where it was called off, or else empty text.
    taken_off: Mapping[str, str]
    holds: Mapping[str, str]
    # The ids of requests that are part of another case, each with that case.
    aliases: Mapping[str, str]
    # The order numbers in messages that lead to no order, each with the case that gives it.
    loose_numbers: Mapping[str, str]
    hours: Hours
    # Kept for its faults, and for the files that are not whole.
    reading: Reading
    warnings: Sequence[str]
    # Changes with every notice, but for those that the repair of a published day will read.
    mark: str


class Rows:
    """Collects the table rows, holds and removals that the feeds' cases give."""

    def __init__(self, settings: Settings, days: Mapping[dt.date, PublishedDay]) -> None:
        self._settings, self._days = settings.feeds, days
        self._zone: ZoneInfo = settings.schedule.zone
        self._rows: dict[str, list[Cells]] = defaultdict(list)
        self.taken_off: dict[str, str] = {}
        self.holds: dict[str, str] = {}
        self.patients: dict[str, Sequence[str]] = {}
        # The keys of the threads whose case has an event on a published day, and those days.
        self.eventful: dict[str, set[dt.date]] = defaultdict(set)

    def add_case(self, case: Case) -> None:
        """Adds a case's events and log record and, if it can be planned, its proposal and any booking."""
        for at, kind, room, minutes in events_of(case, self._days, self._zone):
            for key in case.keys if self._days and date_of(at, self._zone) in self._days else ():
                self.eventful[key].add(date_of(at, self._zone))
            cells = {"at": self._text(at), "kind": kind, "case_id": case.case_id, "room_id": room}
            self._add("events", case.origin, cells | {"minutes": str(minutes) if minutes else None})
        if case.visit and case.visit.milestones:
            self._add_record(case, case.visit)
        if case.patient:
            self.patients[case.case_id] = case.patient
        if not case.is_live:
            self.taken_off[case.case_id] = "" if case.status in ("finished", "joined") else case.origin
        if case.hold:
            self.holds[case.case_id] = case.hold
        if case.is_live and case.is_listed and not case.hold:
            self._add_proposal(case)

    def add_absences(self, hours: Hours) -> None:
        """Adds an absence for each stretch in which a room or a person is closed."""
        for actor, spans in hours.closed.items():
            for start, end in merged(spans):
                if minutes_between(start, end):
                    cells = {actor[0]: actor[1], "from": self._text(start), "to": self._text(end)}
                    self._add("absences", hours.origins[actor], cells)

    def frames(self) -> dict[str, pl.DataFrame]:
        """The rows so far, as a frame of text for each table."""
        return {table: frame_of(rows) for table, rows in self._rows.items()}

    def _add(self, table: str, origin: str, cells: Mapping[str, str | None]) -> None:
        self._rows[table].append({**cells, ORIGIN: origin})

    def _text(self, at: Instant) -> str:
        """An instant as local time. It has an offset only in the hour that the clocks repeat."""
        moment = local(at, self._zone)
        return str(moment.replace(tzinfo=self._zone) if moment.fold else moment)

    def _add_proposal(self, case: Case) -> None:
        own = self._settings.of(case.feed)
        row: Cells = {**case.cells, "case_id": case.case_id, "surgeon_id": case.surgeon}
        room, due_days = row.pop("room_id", None), row.pop(DUE_DAYS, None)
        row |= {STAND_IN + name: text for name, text in own.constants.items()}
        since = date_of(case.first_sent, self._zone).isoformat() if case.first_sent else None
        if case.feed == "hl7":
            row[STAND_IN + "listed_on"] = since or own.constants.get("listed_on")
        visit = case.visit
        if visit and visit.start and visit.is_listed:
            date = date_of(visit.start, self._zone).isoformat()
            start = (
                None
                if isinstance(visit.start, str)
                else local(visit.start, self._zone).time().isoformat("minutes")
            )
            if own.booked_as == "pins":
                booking = {"case_id": case.case_id, "date": date, "start": start, "room_id": room}
                self._add("bookings", case.origin, booking | {"staff": "|".join(visit.people)})
                due_days = None
            else:
                staff = "|".join(person for person in visit.people if person != case.surgeon)
                row |= {"requested_date": date, "requested_start": start, "requested_staff": staff}
        if due_days and due_days != UNKNOWN and not (row.get("urgency") or "urgency" in own.constants):
            row[STAND_IN + "due_by"] = _due(row.get("listed_on") or since, int(due_days), row.get(FIRST_DAY))
        self._add("proposals", case.origin, row)

    def _add_record(self, case: Case, visit: Booking) -> None:
        marks, cells = visit.milestones.keys(), self._settings.of(case.feed).constants | case.cells
        is_whole = marks >= {"room_in", "room_out"} or marks >= {"incision", "closure"}
        if "procedure" in cells and is_whole and visit.status != "stopped":
            times = {name: visit.milestones[name] for name in MILESTONES if name in marks}
            row = {name: cells.get(name) for name in ("procedure", "specialty")}
            row |= {"surgeon_id": case.surgeon, "date": date_of(min(times.values()), self._zone).isoformat()}
            # By the id, a review knows that this record and the case's events are one operation.
            row |= {"case_id": case.case_id, "room_id": visit.begun_in or visit.cells.get("room_id")}
            self._add("history", case.origin, row | {name: self._text(at) for name, at in times.items()})


def frame_of(rows: Sequence[Mapping[str, str | None]]) -> pl.DataFrame:
    """The rows as a frame of tidied text, with every column that any of them has."""
    names = sorted({name for row in rows for name in row})
    columns = (pl.Series(name, [row.get(name) for row in rows], pl.String) for name in names)
    return pl.DataFrame([column if column.name == ORIGIN else tidy(column) for column in columns])


def _due(listed_on: str | None, days: int, first_day: str | None) -> str | None:
    try:
        due = dt.date.fromisoformat(listed_on or "") + dt.timedelta(days=days)
        return max(due, dt.date.fromisoformat(first_day) if first_day else due).isoformat()
    except (ValueError, OverflowError):
        return None  # The table's checks report a date that cannot be read.
