"""Solves one stage from Polars frames, with no Dagster and no site folder."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import polars as pl

from orpipe.errors import InputError
from orpipe.inputs.files.reading import read_frame
from orpipe.inputs.validation.validate import typed_tables
from orpipe.model.clock import monday_of, time_zone
from orpipe.model.settings import STAGES, STAGES_OF, Settings
from orpipe.model.settings.reading import parse_settings
from orpipe.model.tables.inputs import INPUT_TABLES, REQUIRED_TABLES
from orpipe.planning.chain.daily import DailyChain
from orpipe.planning.chain.frames import Frames, joined, read_admissions, read_weekly_plan
from orpipe.planning.chain.parameters import derive_parameters
from orpipe.planning.chain.risk import week_of
from orpipe.planning.chain.runner import Runner
from orpipe.planning.chain.stages import restated, solve
from orpipe.planning.chain.standing import around, held_by
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.planning.chain.weeks import WeeksChain, span_of

# For each stage, the table in `earlier` that shows that it has run.
_RESULT_OF = {"beds": "admissions", "plan": "weekly_plan", "sequence": "daily_schedule"}


def solve_stage(
    stage: str,
    tables: Mapping[str, pl.DataFrame],
    date: dt.date | str,
    *,
    settings: Mapping[str, Any] | None = None,
    earlier: Mapping[str, pl.DataFrame] | None = None,
    time_limit: float | None = None,
    weeks: int | None = None,
) -> dict[str, pl.DataFrame]:
    """Solves one stage and returns the tables that it would publish, by name.

    Args:
        stage: beds, plan, teams, sequence or nurses.
        tables: The input tables by name. Cells may be typed, or text as a file would hold it.
        date: The day, or any day of the week.
        settings: What `orpipe.toml` would hold, as nested dicts.
        earlier: What the stages before this one returned. Without it, the stage takes its cases from
            `proposals` and `bookings`.
        time_limit: The effort, as seconds on an idle machine. By default it grows with the problem.
        weeks: For a weekly stage, how many weeks to plan together. By default, `[booking] weeks`.

    Raises:
        InputError: A table or setting is wrong, or pins contradict each other. No row is set aside.
    """
    if stage not in STAGES:
        raise InputError(f"There is no stage {stage!r}. Use one of: {', '.join(STAGES)}.")
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"time_limit is {time_limit}. Give a number of seconds above 0.")
    given = dict(settings or {})
    if weeks is not None:
        given["booking"] = {**given.get("booking", {}), "weeks": weeks}
    day, parsed = _day(date), parse_settings(given)
    before = {name: frame for name, frame in (earlier or {}).items() if name != _RESULT_OF.get(stage)}
    with time_zone(parsed.schedule.zone):
        return _solve(stage, tables, day, parsed, before, time_limit)


def _solve(
    stage: str, tables: Frames, day: dt.date, given: Settings, before: Frames, time_limit: float | None
) -> dict[str, pl.DataFrame]:
    parsed = given
    if stage != "beds":  # There, `stages` says whether admissions must suit a later plan.
        ran = [name for name, table in _RESULT_OF.items() if table in before]
        parsed = parsed.model_copy(update={"stages": (*ran, stage)})
    start = monday_of(day) if stage in STAGES_OF["week"] else day
    parameters = derive_parameters(_typed(tables, parsed), parsed, start)
    hospital, runner = parameters.hospital(), Runner(parsed, time_limit)
    chain: WeeklyChain | DailyChain
    if stage in STAGES_OF["week"]:
        estimates = parameters.estimates
        whole = week_of(hospital, start, tuple(hospital.cases.values()), given, estimates)
        if given.booking.weeks > 1:
            span = span_of(whole, given.booking.weeks)
            return _over_weeks(
                stage, WeeksChain(span, runner, estimates, left_out=parameters.left_out()), before
            )
        chain = WeeklyChain(whole, runner, left_out=parameters.left_out(), estimates=estimates)
    else:
        week = read_weekly_plan(before) or read_admissions(before)
        own = {pin.case_id for pin in hospital.pins.values() if pin.date == day}
        held = held_by(hospital, (item for item in week if item.date != day and item.case_id not in own))
        hospital = around(hospital, held, before, day, is_day=True)
        chain = DailyChain(hospital, day, runner, before, untimed=parameters.left_out(day))
    return dict(solve(stage, chain, before))


def _over_weeks(stage: str, chain: WeeksChain, before: Frames) -> dict[str, pl.DataFrame]:
    weekly = {name: frame for name, frame in before.items() if "week" in frame.columns}
    earlier = {m: {name: frame.filter(week=m) for name, frame in weekly.items()} for m in chain.mondays}
    solved = chain.solve(stage, earlier)
    if stage == "beds":
        solved = {m: {**own, **restated(chain.of_week(m, solved), own)} for m, own in solved.items()}
    return joined(solved.values())


def _day(date: dt.date | str) -> dt.date:
    try:
        return dt.datetime.fromisoformat(str(date)).date()
    except ValueError:
        raise InputError(f"{date!r} is no date. Write it like 2027-01-04.") from None


def _typed(tables: Mapping[str, pl.DataFrame], settings: Settings) -> Frames:
    if unknown := sorted(tables.keys() - INPUT_TABLES.keys()):
        raise InputError(f"There is no input table {unknown[0]!r}. Use one of: {', '.join(INPUT_TABLES)}.")
    if missing := [name for name in REQUIRED_TABLES if name not in tables]:
        raise InputError(f"The table {missing[0]!r} is missing. Add it to `tables`.")
    raws = {name: read_frame(name, frame, settings, name) for name, frame in tables.items()}
    return typed_tables(raws, settings)
