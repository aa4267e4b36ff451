"""Published tables from outcomes, and schedules back from published tables."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

import polars as pl

from orpipe.model.clock import minute_of, moment, monday_of
from orpipe.model.entities import NURSE_DUTIES, Block, Duty
from orpipe.model.schedules import MOMENTS, Admission, LeftOut, Member, Placement, Stint
from orpipe.model.tables.published import RESULT_TABLES
from orpipe.model.tables.schema import Row
from orpipe.solvers.outcome import Outcome
from orpipe.solvers.sequence.problem import schedule_row

Frames = Mapping[str, pl.DataFrame]
_SEQUENCED_DUTIES: tuple[Duty, ...] = ("assistant", "anaesthetist")


def period_frames(
    scope: str, start: dt.date, stage: str, rows: Mapping[str, Iterable[Row]]
) -> dict[str, pl.DataFrame]:
    """Typed frames, with the columns that name the period and the stage filled in."""
    known = {"week": monday_of(start), "scope": scope, "period": start, "stage": stage}
    if scope == "day":
        known["date"] = start
    frames = {}
    for name, table_rows in rows.items():
        frame = RESULT_TABLES[name].frame(table_rows)
        filled = (pl.col(c).fill_null(pl.lit(value)) for c, value in known.items() if c in frame.columns)
        frames[name] = frame if frame.is_empty() else frame.with_columns(filled)
    return frames


def outcome_rows(outcome: Outcome) -> dict[str, Iterable[Row]]:
    return {
        **outcome.rows,
        "kpis": [{"name": k.name, "value": k.value, "bound": k.bound} for k in outcome.kpis],
        "unscheduled": left_out_rows(outcome.left_out),
        "warnings": [{"message": message} for message in outcome.warnings],
    }


def left_out_rows(cases: Iterable[LeftOut]) -> list[Row]:
    return [{"case_id": c.case_id, "reason": c.reason, "detail": c.detail} for c in cases]


def joined(periods: Iterable[Frames]) -> dict[str, pl.DataFrame]:
    """Each table with the rows of all these periods."""
    parts = defaultdict(list)
    for frames in periods:
        for name, frame in frames.items():
            parts[name].append(frame)
    return {name: pl.concat(frames) for name, frames in parts.items()}


def of_week(frames: Frames, monday: dt.date) -> dict[str, pl.DataFrame]:
    """The same rows, as this week's."""
    return {
        name: frame.with_columns(pl.lit(monday).alias(c) for c in ("week", "period") if c in frame.columns)
        for name, frame in frames.items()
    }


def without_cases(frames: Frames, case_ids: Collection[str], names: Collection[str] | None = None) -> Frames:
    """Without these cases' rows, in the named tables or in all."""
    is_kept = ~pl.col("case_id").is_in(list(case_ids)).fill_null(False)
    return {
        name: frame.filter(is_kept) if "case_id" in frame.columns and name in (names or frames) else frame
        for name, frame in frames.items()
    }


def rows_of(frames: Frames, name: str) -> list[dict]:
    return frames[name].to_dicts() if name in frames else []


def placed_cases(frames: Frames) -> dict[str, dt.date]:
    """The date of each case of one period, by the last stage that placed any."""
    names = [name for name in ("daily_schedule", "weekly_plan", "admissions") if name in frames]
    filled = (frames[name] for name in names if len(frames[name]))
    return next((dict(frame.select("case_id", "date").iter_rows()) for frame in filled), {})


def read_admissions(frames: Frames, table: str = "admissions") -> tuple[Admission, ...]:
    return tuple(
        Admission(row["case_id"], row["date"], row["room_id"], row["ward"], row["surgeon_id"], row.get("icu"))
        for row in rows_of(frames, table)
    )


def read_blocks(frames: Frames) -> tuple[Block, ...]:
    return tuple(
        Block(
            row["date"],
            row["room_id"],
            _minute(row, "starts_at"),
            _minute(row, "ends_at"),
            row["specialty"],
            row.get("surgeon_id"),
            covers=row.get("covers"),
        )
        for row in rows_of(frames, "block_plan")
    )


def read_weekly_plan(frames: Frames) -> tuple[Placement, ...]:
    crews = defaultdict(list)
    for row in rows_of(frames, "weekly_staff"):
        crews[row.get("week"), row["case_id"]].append(Member(row["staff_id"], row["duty"]))
    plan = rows_of(frames, "weekly_plan")
    return tuple(_placement(row, crews[row.get("week"), row["case_id"]]) for row in plan)


def read_daily_schedule(frames: Frames) -> tuple[Placement, ...]:
    def crew(row: Row) -> list[Member]:
        doctors = [Member(who, duty) for duty in _SEQUENCED_DUTIES for who in row.get(f"{duty}_ids") or ()]
        return [*doctors, *map(Member, row.get("role_staff_ids") or (), row.get("role_duties") or ())]

    return tuple(_placement(row, crew(row)) for row in rows_of(frames, "daily_schedule"))


def read_roster(frames: Frames) -> tuple[Stint, ...]:
    return tuple(
        Stint(
            row["staff_id"], row["case_id"], row["duty"], _minute(row, "starts_at"), _minute(row, "ends_at")
        )
        for row in rows_of(frames, "nurse_roster")
    )


def day_as_planned(weekly: Frames, date: dt.date) -> dict[str, pl.DataFrame]:
    """The week's plan for this date, in the day's tables."""
    planned = [p for p in read_weekly_plan(weekly) if p.date == date]
    schedule = [schedule_row(p) for p in planned]
    roster = [
        {"staff_id": m.staff_id, "case_id": p.case_id, "duty": m.duty}
        | {"starts_at": moment(date, p.room_in), "ends_at": moment(date, p.room_out)}
        for p in planned
        for m in p.crew
        if m.duty in NURSE_DUTIES
    ]
    return period_frames(
        "day", date, "", {"daily_schedule": schedule, "nurse_roster": roster, "unscheduled": []}
    )


def _placement(row: Row, crew: Iterable[Member]) -> Placement:
    return Placement(
        case_id=row["case_id"],
        date=row["date"],
        room_id=row["room_id"],
        surgeon_id=row["surgeon_id"],
        ward=row.get("ward"),
        icu=row.get("icu"),
        crew=tuple(sorted(crew)),
        **{name: _minute(row, name) for name in MOMENTS},
    )


def _minute(row: Row, column: str) -> int:
    return minute_of(row["date"], row[column])
