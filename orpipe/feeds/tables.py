"""Cases as rows of the input tables, and those rows beside the rows from other sources."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import astuple, dataclass, replace
from zoneinfo import ZoneInfo

import polars as pl

from orpipe.feeds.cases import State, date_of
from orpipe.feeds.events import PublishedDay, events_of
from orpipe.feeds.notices import Reading, local
from orpipe.intake.cells import tidy
from orpipe.intake.raw import RawTable
from orpipe.settings import Settings
from orpipe.settings.feeds import MILESTONES
from orpipe.tables.inputs import DAY_MINUTES, INPUT_TABLES
from orpipe.tables.schema import FIRST_FED_ROW, SOURCE_ROW

FED_TABLES = ("proposals", "bookings", "events", "history", "rooms", "availability")
Cells = dict[str, str | None]
_ORIGIN = "origin"
# What only stands in for a value, and so never fills a cell of another source's row.
_STAND_IN = "stand_in_"
_SHORTEST_LIKELY_MINUTES = 5


@dataclass(frozen=True)
class Fed:
    """All that the feeds give. Each frame is text, with the origin of each row."""

    frames: Mapping[str, pl.DataFrame]
    taken_off: frozenset[str]
    # Its faults and warnings.
    reading: Reading
    # Changes with every notice, but for those that the repair of a published day will read.
    mark: str


class Rows:
    def __init__(self, settings: Settings, days: Mapping[dt.date, PublishedDay]) -> None:
        self._settings, self._days = settings.feeds, days
        self._zone: ZoneInfo = settings.schedule.zone
        self._rows: dict[str, list[Cells]] = defaultdict(list)
        # The cases that have an event on a published day, and those days.
        self.eventful: dict[str, set[dt.date]] = defaultdict(set)
        self._unlikely: list[tuple[str, str]] = []

    def add(self, table: str, origin: str, cells: Mapping[str, str | None]) -> None:
        self._rows[table].append({**cells, _ORIGIN: origin})

    def add_case(self, case_id: str, case: State) -> None:
        for at, kind, room, minutes in events_of(case_id, case, self._days, self._zone):
            if at.date() in self._days:
                self.eventful[case_id].add(at.date())
            cells = {"at": str(at), "kind": kind, "case_id": case_id, "room_id": room}
            self.add("events", case.origin, cells | {"minutes": str(minutes) if minutes else None})
        if case.milestones and case.status not in ("withdrawn", "removed"):
            self._add_record(case)
        if case.is_live and case.is_listed:
            self._add_proposal(case_id, case)

    def frames(self) -> dict[str, pl.DataFrame]:
        frames = {}
        for table, rows in self._rows.items():
            names = sorted({name for row in rows for name in row})
            columns = (pl.Series(name, [row.get(name) for row in rows], pl.String) for name in names)
            frames[table] = pl.DataFrame([c if c.name == _ORIGIN else tidy(c) for c in columns])
        return frames

    def warnings(self) -> list[str]:
        if not self._unlikely:
            return []
        (origin, minutes), others = self._unlikely[0], len(self._unlikely) - 1
        return [
            f"{origin}: A length of {minutes} minutes is unlikely. A duration with no unit is in seconds, "
            "unless `duration_unit` under [feeds.hl7] says otherwise."
            + (f" Likewise {others:,} more." if others else "")
        ]

    def _add_proposal(self, case_id: str, case: State) -> None:
        own = self._settings.of(case.feed)
        row: Cells = {**case.cells, "case_id": case_id, "surgeon_id": case.surgeon}
        room = row.pop("room_id", None)
        row |= {_STAND_IN + name: text for name, text in own.constants.items()}
        if case.feed == "hl7" and case.first_sent:
            row[_STAND_IN + "listed_on"] = date_of(case.first_sent, self._zone).isoformat()
        minutes = case.cells.get("surgery_minutes", "")
        if (
            case.feed == "hl7"
            and minutes.isdecimal()
            and not _SHORTEST_LIKELY_MINUTES <= int(minutes) < DAY_MINUTES
        ):
            self._unlikely.append((case.origin, minutes))
        if case.start and case.status != "waiting":
            date = date_of(case.start, self._zone).isoformat()
            start = (
                None
                if isinstance(case.start, str)
                else local(case.start, self._zone).time().isoformat("minutes")
            )
            if own.booked_as == "pins":
                booking = {"case_id": case_id, "date": date, "start": start, "room_id": room}
                self.add("bookings", case.origin, booking | {"staff": "|".join(case.people)})
            else:
                staff = "|".join(person for person in case.people if person != case.surgeon)
                row |= {"requested_date": date, "requested_start": start, "requested_staff": staff}
        self.add("proposals", case.origin, row)

    def _add_record(self, case: State) -> None:
        marks = case.milestones.keys()
        cells = self._settings.of(case.feed).constants | {
            name: text for name, text in case.cells.items() if text
        }
        if "procedure" in cells and (marks >= {"room_in", "room_out"} or marks >= {"incision", "closure"}):
            times = {name: local(case.milestones[name], self._zone) for name in MILESTONES if name in marks}
            row = {name: cells.get(name) for name in ("procedure", "specialty")}
            row |= {"surgeon_id": case.surgeon, "date": min(times.values()).date().isoformat()}
            self.add("history", case.origin, row | {name: str(time) for name, time in times.items()})


def with_fed_rows(raws: Mapping[str, RawTable], fed: Fed, names: Collection[str]) -> dict[str, RawTable]:
    raws = dict(raws)
    for name in (name for name in FED_TABLES if name in names):
        rows = fed.frames.get(name)
        if rows is None and name not in raws and name != "proposals":
            continue
        raw = raws.get(name) or RawTable(name, "the feeds", pl.DataFrame(schema={SOURCE_ROW: pl.Int64}), {})
        if name in ("proposals", "bookings") and "case_id" in raw.frame.columns:
            raw, rows = _one_row_a_case(raw, rows, fed.taken_off)
        raws[name] = raw if rows is None else _appended(raw, rows)
    if "proposals" in names:
        raws["proposals"] = _with_remarks(raws["proposals"], fed.reading)
    return raws


def _one_row_a_case(
    raw: RawTable, rows: pl.DataFrame | None, taken_off: Collection[str]
) -> tuple[RawTable, pl.DataFrame | None]:
    """A feed is the later word on whether a case waits, and on its booking and surgeon. For the rest the
    list's own row, which knows more, is kept, and the feed fills its gaps."""
    frame = raw.frame.filter(~pl.col("case_id").is_in(list(taken_off)).fill_null(False))
    warnings = list(raw.warnings)
    if raw.name == "proposals" and (gone := raw.frame.height - frame.height):
        warnings.append(
            f"{raw.file}: {gone:,} of its cases are left out, since a feed took them off the list."
        )
    if rows is not None and raw.name == "bookings":
        frame = frame.filter(~pl.col("case_id").is_in(rows["case_id"].to_list()).fill_null(False))
    elif rows is not None:
        is_shared = pl.col("case_id").is_in(frame["case_id"].drop_nulls().to_list()).fill_null(False)
        shared, rows = rows.filter(is_shared).unique("case_id", keep="last"), rows.filter(~is_shared)
        for name in (n for n in INPUT_TABLES["proposals"].schema if n in shared.columns and n != "case_id"):
            if shared[name].is_not_null().any():
                theirs = pl.col("case_id").replace_strict(shared["case_id"], shared[name], default=None)
                own = pl.col(name) if name in frame.columns else pl.lit(None, pl.String)
                is_live = name == "surgeon_id" or name.startswith("requested_")
                frame = frame.with_columns(
                    pl.coalesce((theirs, own) if is_live else (own, theirs)).alias(name)
                )
    return replace(raw, frame=frame, warnings=warnings), rows


def _appended(raw: RawTable, rows: pl.DataFrame) -> RawTable:
    def cells(name: str) -> pl.Expr:
        given = [column for column in (name, _STAND_IN + name) if column in rows.columns]
        return pl.coalesce(*given, pl.lit(None, pl.String)).alias(name)

    own = rows.with_columns(cells(name) for name in INPUT_TABLES[raw.name].schema)
    kept = [c.name for c in INPUT_TABLES[raw.name].columns if c.required or own[c.name].is_not_null().any()]
    numbers = pl.int_range(FIRST_FED_ROW, FIRST_FED_ROW + rows.height, eager=True).alias(SOURCE_ROW)
    frame = pl.concat([raw.frame, own.select(kept).with_columns(numbers)], how="diagonal")
    return replace(
        raw, frame=frame, fed_from=rows[_ORIGIN].to_list(), decimal_mark=raw.decimal_mark or _mark(raw)
    )


def _mark(raw: RawTable) -> str | None:
    """A file that leaves its decimal mark open must still be asked about it."""
    return "." if raw.frame.is_empty() else None


def _with_remarks(raw: RawTable, reading: Reading) -> RawTable:
    missing = [
        c.name for c in INPUT_TABLES[raw.name].columns if c.required and c.name not in raw.frame.columns
    ]
    warnings = [*raw.warnings, *reading.warnings]
    if reading.faults:
        count = f"{reading.refused:,} message{' was' if reading.refused == 1 else 's were'}"
        warnings.append(f"{count} set aside (see rejected_rows). First: {reading.faults[0]}")
    return replace(
        raw,
        frame=raw.frame.with_columns(
            pl.Series(name, [None] * raw.frame.height, pl.String) for name in missing
        ),
        warnings=warnings,
        unread=[list(astuple(fault)) for fault in reading.faults],
    )
