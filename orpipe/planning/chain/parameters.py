"""A period's parameters: the input tables with learnt durations, and the part of them that is published."""

import datetime as dt
import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from orpipe.inputs.durations import Estimates, learn
from orpipe.inputs.parameters.hospital import derive_hospital
from orpipe.model.clock import moment
from orpipe.model.entities import Case, Stay
from orpipe.model.hospital import Hospital
from orpipe.model.rules.beds import STAY_COLUMNS
from orpipe.model.rules.reserve import reserved
from orpipe.model.schedules import LeftOut
from orpipe.model.settings import Settings
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.frames import Frames


@dataclass(frozen=True, eq=False)
class Parameters:
    # Every input table that a stage reads, with the estimates applied.
    tables: Frames
    estimates: Estimates
    bookings_file: str
    settings: Settings
    holds: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def estimate_rows(self) -> dict[str, list[Row]]:
        return self.estimates.rows()

    def hospital(self, stays: Iterable[Stay] = ()) -> Hospital:
        return derive_hospital(self.tables, stays, self.bookings_file, self.settings, self.holds)

    @cached_property
    def unusable(self) -> dict[str, LeftOut]:
        """The listed cases that no stage can be given: they have no duration, or no row that can be used."""
        proposals = self.tables["proposals"]
        detail = "It has no surgery_minutes, and history has no earlier record to estimate them from."
        untimed = proposals.filter(pl.col("surgery_minutes").is_null())["case_id"]
        timed = set(proposals.drop_nulls("surgery_minutes")["case_id"]) if self.holds else set()
        return {case_id: LeftOut(case_id, "no_duration", detail) for case_id in untimed} | {
            case_id: LeftOut(case_id, "on_hold", where)
            for case_id, where in self.holds.items()
            if case_id not in timed
        }

    def left_out(self, day: dt.date | None = None) -> tuple[LeftOut, ...]:
        """The unusable cases: all, or those that are booked or requested for a day."""
        if day is None:
            return tuple(self.unusable.values())
        asked = {
            *self.tables["bookings"].filter(date=day)["case_id"],
            *self.tables["proposals"].filter(requested_date=day)["case_id"],
        }
        return tuple(case for case_id, case in self.unusable.items() if case_id in asked)


def derive_parameters(
    validated: Frames,
    settings: Settings,
    start: dt.date,
    bookings_file: str = "bookings",
    holds: Mapping[str, str] | None = None,
) -> Parameters:
    tables = {name: validated.get(name, table.frame()) for name, table in INPUT_TABLES.items()}
    del tables["events"]
    estimates = learn(tables.pop("history"), start, settings.durations)
    tables |= estimates.apply(tables)
    if calendar := settings.calendar.model_dump_json(exclude_defaults=True).strip("{}"):
        # A step is solved again when one of these tables changes, and a holiday changes what they mean.
        tables["calendar"] = pl.DataFrame({"settings": [calendar]})
    booking = settings.booking.model_dump(include={"notice_days", "release_days"}, exclude_defaults=True)
    if booking or settings.roles:
        tables["rules"] = pl.DataFrame({"settings": [json.dumps([booking, settings.roles])]})
    return Parameters(tables, estimates, bookings_file, settings, holds or {})


def context_rows(
    hospital: Hospital, cases: Collection[Case], dates: Sequence[dt.date]
) -> dict[str, list[Row]]:
    """What reports and views need of the inputs."""
    return {
        "case_details": [_case_row(hospital, case) for case in cases],
        "case_columns": [
            {"case_id": case.case_id, "position": position, "heading": heading, "value": value}
            for case in cases
            if case.case_id in hospital.shown
            for position, (heading, value) in enumerate(json.loads(hospital.shown[case.case_id]).items(), 1)
        ],
        "people": [
            {"staff_id": p.staff_id, "role": p.role, "name": p.name} for p in hospital.people.values()
        ],
        "room_hours": [
            _hours_row(date, s.open, s.close, s.overtime) | {"room_id": s.room_id} | reserved(s)
            for date in dates
            for s in hospital.sessions(date)
        ],
        "shifts": [
            _hours_row(date, s.start, s.end, s.overtime)
            | {"staff_id": staff_id, "break_minutes": s.break_minutes}
            for date in dates
            for staff_id in hospital.people
            # A single day also has the night shift that runs into it.
            for s in (hospital.shifts if len(dates) == 1 else hospital.own_shifts)(staff_id, date)
            if not hospital.has_no_hours(staff_id)
        ],
    }


# The columns of case_details that are a proposal's own, unchanged.
PROPOSAL_DETAILS = (
    *("case_id", "specialty", "procedure", "surgeon_id", "priority", "listed_on", "due_by"),
    *("requested_date", "complexity", "anaesthetists", "circulators", "scrubs"),
    *("assistants", "margin", *STAY_COLUMNS),
)


def _case_row(hospital: Hospital, case: Case) -> Row:
    date, start = case.requested_date, case.requested_start
    return {name: getattr(case, name) for name in PROPOSAL_DETAILS} | {
        "room_minutes": hospital.room_minutes(case, case.surgeon_id),
        "requested_start": None if date is None or start is None else moment(date, start),
        "requested_staff": list(case.requested_staff),
    }


def _hours_row(date: dt.date, start: int, end: int, overtime: int) -> dict[str, object]:
    return {
        "date": date,
        "starts_at": moment(date, start),
        "ends_at": moment(date, end),
        "overtime_minutes": overtime,
    }
