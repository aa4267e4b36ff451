"""What became of each case. Reported values come from the case log and the events, and never from a plan."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from orpipe.model.tables.published.review import CASE_OUTCOMES

_KEY = ("case_id", "date")
_DATE, _AT, _KIND = pl.col("date"), pl.col("at"), pl.col("kind")
# A cancellation that is recorded this long after a case's day is still of that day.
_RECORDED_LATE = dt.timedelta(days=6)
# No case is in its room for longer.
_LONGEST_CASE = dt.timedelta(days=1)


@dataclass(frozen=True)
class Evidence:
    """All that a review reads: the case log, the events, and what was published."""

    history: pl.DataFrame
    events: pl.DataFrame
    # Each version's placements: case_id, date, room_id, surgeon_id, room_in, room_out, and the version's
    # scope, published_at, superseded_at and repaired_at.
    placements: pl.DataFrame
    # The cases that a day's schedule left out: case_id, date and reason.
    dropped: pl.DataFrame
    # What the waiting list last said: case_id, specialty, listed_on and due_by.
    listings: pl.DataFrame


def case_outcomes(evidence: Evidence, first: dt.date, last: dt.date) -> pl.DataFrame:
    """The rows of `case_outcomes`, each with whether it `is_logged`, and its `last_room_id` in a plan."""
    planned = _planned(evidence.placements)
    parts = [planned, _from_events(evidence.events, planned), _cancelled(evidence), _delayed(evidence.events)]
    cases = _logged(evidence.history).filter(_DATE.is_between(first, last))
    for part in parts:
        cases = cases.join(part.filter(_DATE.is_between(first, last)), on=_KEY, how="full", coalesce=True)
    dropped = evidence.dropped.unique(_KEY, keep="last").select(*_KEY, dropped_for="reason")
    cases = cases.join(dropped, on=_KEY, how="left").join(
        evidence.listings, on="case_id", how="left", suffix="_listed"
    )
    is_done = pl.any_horizontal("is_logged", "is_reported").fill_null(False)
    is_cancelled = ~is_done & pl.any_horizontal(pl.col("cancelled_by", "dropped_for").is_not_null())
    # A patient who has been listed anew since has another wait.
    is_wait = is_done & (pl.col("listed_on") <= _DATE).fill_null(True)
    return (
        cases.with_columns(
            period=first,
            outcome=pl.when(is_done)
            .then(pl.lit("done"))
            .when(is_cancelled)
            .then(pl.lit("cancelled"))
            .otherwise(pl.lit("unknown")),
            cancelled_by=pl.when(is_cancelled).then(pl.col("cancelled_by").fill_null("hospital")),
            reason=pl.when(is_cancelled & pl.col("cancelled_by").is_null())
            .then("dropped_for")
            .when(is_cancelled)
            .then("reason")
            .otherwise("delayed_for"),
            room_id=pl.coalesce("room_id", "reported_room"),
            room_in=pl.coalesce("room_in", "started"),
            room_out=pl.coalesce("room_out", "finished"),
            specialty=pl.coalesce("specialty", "specialty_listed"),
            surgeon_id=pl.coalesce("surgeon_id", "planned_surgeon"),
            days_waited=pl.when(is_wait).then((_DATE - pl.col("listed_on")).dt.total_days()),
            days_late=pl.when(is_wait).then((_DATE - pl.col("due_by")).dt.total_days().clip(0)),
        )
        .select(*CASE_OUTCOMES.names, "is_logged", "last_room_id")
        .cast(pl.Schema(CASE_OUTCOMES.schema))
        .sort("date", pl.coalesce("room_in", "planned_room_in"), "case_id", "room_id", nulls_last=True)
    )


def _logged(history: pl.DataFrame) -> pl.DataFrame:
    """The case log with one row to an operation, since a log may have a row for each of its procedures."""
    moments = (pl.col(name).dt.date() for name in ("room_in", "incision", "room_out"))
    rows = history.with_columns(date=pl.coalesce("date", *moments), is_logged=True)
    is_repeat = ~pl.struct(*_KEY, "room_id", "room_in", "room_out").is_first_distinct()
    is_known = pl.col("case_id").is_not_null() | pl.all_horizontal(pl.col("room_id", "room_in").is_not_null())
    kept = "room_id", "room_in", "room_out", "specialty", "surgeon_id", "is_logged"
    return rows.filter(~(is_repeat & is_known)).select(*_KEY, *kept)


def _planned(placements: pl.DataFrame) -> pl.DataFrame:
    """Each case's plan as its day began: the day's first schedule, or else its week's.

    A repair's times are no plan.
    """
    was_in_force = (pl.col("superseded_at") >= _DATE).fill_null(True)
    is_plan = pl.col("repaired_at").is_null()
    return (
        placements.filter(was_in_force)
        .with_columns(
            last_room_id=pl.col("room_id").sort_by(pl.col("scope") == "day", "version").last().over(_KEY)
        )
        .sort(~is_plan, "scope", "version")
        .unique(_KEY, keep="first")
        .select(
            *_KEY,
            "last_room_id",
            planned_room_id="room_id",
            planned_surgeon="surgeon_id",
            planned_room_in=pl.when(is_plan).then("room_in"),
            planned_room_out=pl.when(is_plan).then("room_out"),
        )
    )


def _from_events(events: pl.DataFrame, planned: pl.DataFrame) -> pl.DataFrame:
    """The reported starts and finishes.

    One after midnight is of the day on which its case started or was planned.
    """
    reports = events.filter(_KIND.is_in(["started", "finished"])).drop_nulls("case_id").sort("at")
    start = pl.when(_KIND == "started").then(_AT).forward_fill().over("case_id")
    reports = reports.with_columns(
        date=pl.when(_AT - start < _LONGEST_CASE).then(start).otherwise(_AT).dt.date()
    )
    overnight = planned.select("case_id", date=_DATE + dt.timedelta(days=1), eve=_DATE)
    overnight = overnight.filter(planned["planned_room_out"].dt.date() > planned["date"])
    return (
        reports.join(overnight, on=_KEY, how="left", maintain_order="left")
        .group_by("case_id", date=pl.coalesce("eve", "date"))
        .agg(
            started=_AT.filter(_KIND == "started").last(),
            finished=_AT.filter(_KIND == "finished").last(),
            reported_room=pl.col("room_id").drop_nulls().last(),
            is_reported=True,
        )
    )


def _cancelled(evidence: Evidence) -> pl.DataFrame:
    """The cancellations, each on the day that the patient lost or, if we gave none, that of the event."""
    events = evidence.events.filter(_KIND == "cancelled").drop_nulls("case_id")
    was_in_force = (pl.col("published_at") <= _AT) & (pl.col("superseded_at") >= _AT).fill_null(True)
    lost = (
        events.join(evidence.placements, on="case_id")
        .filter(was_in_force, _AT.dt.date() - _RECORDED_LATE <= _DATE)
        .group_by("case_id", "at")
        .agg(date=pl.coalesce(_DATE.filter(_AT.dt.date() <= _DATE).min(), _DATE.max()))
    )
    return (
        events.join(lost, on=["case_id", "at"], how="left")
        .sort("at")
        .select(
            "case_id", _DATE.fill_null(_AT.dt.date()), pl.col("cancelled_by").fill_null("hospital"), "reason"
        )
        .unique(_KEY, keep="last")
    )


def _delayed(events: pl.DataFrame) -> pl.DataFrame:
    told = events.filter(_KIND.is_in(["delayed", "started"])).drop_nulls(["case_id", "reason"]).sort("at")
    return told.select("case_id", date=_AT.dt.date(), delayed_for="reason").unique(_KEY, keep="last")
