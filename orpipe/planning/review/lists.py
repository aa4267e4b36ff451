"""Where each session's time went, from the outcomes of its cases."""

import datetime as dt
from collections.abc import Iterable

import polars as pl

from orpipe.model.tables.published.review import LIST_PERFORMANCE

# A case outside every session is on a list if it comes this near to the session, or to a case of that list.
# Any other was done out of hours.
NEAR_MINUTES = 60
_IN, _OUT, _OPEN, _CLOSE = map(pl.col, ("in", "out", "open", "close"))
# Times in a log may overlap, and no minute counts twice.
_FREE_FROM = _OUT.cum_max().shift()
# A repair may have sent a case to another room than its plan did.
_ROOM = pl.coalesce("room_id", "last_room_id")


def list_performance(
    outcomes: pl.DataFrame,
    sessions: pl.DataFrame,
    first: dt.date,
    zone: str,
    now: dt.datetime = dt.datetime.max,
) -> pl.DataFrame:
    """The rows of `list_performance`, for a review that begins on `first`.

    `sessions` has date, room_id, starts_at, ends_at and overtime_probability. A session with no case has a
    row only once it is over, on a day for which the case log has other rooms.
    """
    sessions = sessions.with_row_index("list").with_columns(
        _real_minutes(zone, open="starts_at", close="ends_at")
    )
    figures = _figures(_on_lists(outcomes, sessions, zone))
    is_reported = pl.col("date").is_in(
        outcomes.filter("is_logged").drop_nulls("room_id")["date"].unique().implode()
    )
    length, is_over = _CLOSE - _OPEN, pl.col("ends_at") <= now
    # One that is still open may yet have another case, unless its plan had only these.
    is_whole = is_over | pl.col("is_as_planned")
    return (
        sessions.join(figures, on="list", how="left")
        .join(_occupied(outcomes, sessions, zone), on="list", how="left")
        .filter((pl.col("cases") > 0) | (pl.col("cases").is_null() & is_reported & is_over))
        .with_columns(
            pl.col("cases").fill_null(0),
            late_start_minutes=(pl.col("first") - _OPEN).clip(0),
            early_finish_minutes=pl.when(is_whole).then((_CLOSE - pl.col("last")).clip(0)),
            overrun_minutes=(pl.col("last") - _CLOSE).clip(0),
            utilisation=pl.when(is_whole, pl.col("is_timed").fill_null(True)).then(
                pl.col("used").fill_null(0) / length
            ),
            session_minutes=length,
            period=first,
        )
        .select(LIST_PERFORMANCE.names)
        .cast(pl.Schema(LIST_PERFORMANCE.schema))
        .sort("date", "room_id", "starts_at")
    )


def _real_minutes(zone: str, **columns: str) -> Iterable[pl.Expr]:
    """Converts times to minutes since the epoch, so that differences are right when the clocks change."""
    for name, column in columns.items():
        zoned = pl.col(column).dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
        yield (zoned.dt.epoch("s") // 60).alias(name)


def _on_lists(outcomes: pl.DataFrame, sessions: pl.DataFrame, zone: str) -> pl.DataFrame:
    """The cases that were done or may have been, in their order, each with its `list`."""
    times = {"in": "room_in", "out": "room_out", "due_in": "planned_room_in", "due_out": "planned_room_out"}
    # Events may cover some of a list. The log covers all, so a planned case that it lacks was not done.
    is_logged = pl.col("is_logged").any().over("date", "room")
    cases = (
        outcomes.filter(pl.col("outcome") != "cancelled")
        .with_columns(*_real_minutes(zone, **times), room=_ROOM)
        .drop_nulls("room")
        .filter((pl.col("outcome") == "done") | ~is_logged)
        .with_columns(out=pl.when((_OUT >= _IN).fill_null(True)).then(_OUT))
        .with_columns(since=pl.coalesce("in", "out", "due_in"), until=pl.coalesce("out", "in", "due_out"))
        .sort("room", "since")
        .with_row_index("case")
    )
    near = pl.concat(
        sessions.select("list", "open", "close", date=pl.col("date") + dt.timedelta(days), room="room_id")
        for days in (0, 1)
    )
    overlap = pl.min_horizontal("until", "close") - pl.max_horizontal("since", "open")
    is_that_day = pl.col("open") >= pl.col("open").max().over("case") - 12 * 60
    best = (
        cases.select("case", "date", "room", "since", "until")
        .join(near, on=["date", "room"])
        # A case with no time at all may have been on any of its day's lists.
        .filter(pl.when(pl.col("since").is_null()).then(is_that_day).otherwise(overlap >= -NEAR_MINUTES))
        .group_by("case")
        .agg(pl.col("list").sort_by(overlap, "list").last())
    )
    run = (pl.col("since") - pl.col("until").shift() > NEAR_MINUTES).fill_null(True).cum_sum()
    return (
        cases.join(best, on="case", how="left", maintain_order="left")
        .with_columns(run=run)
        .with_columns(pl.col("list").forward_fill().over("room", "run"))
        .join(sessions.select("list", "open", "close"), on="list", maintain_order="left")
    )


def _occupied(outcomes: pl.DataFrame, sessions: pl.DataFrame, zone: str) -> pl.DataFrame:
    """Each list's `used` minutes. A patient of another list, such as the morning's, is in the room too."""
    stays = (
        outcomes.select(*_real_minutes(zone, **{"in": "room_in", "out": "room_out"}), "date", room_id=_ROOM)
        .filter(_OUT >= _IN)
        .sort("in")
    )
    near = pl.concat(
        sessions.select("list", "open", "close", "room_id", pl.col("date") + dt.timedelta(days))
        for days in (-1, 0, 1)
    )
    within = pl.min_horizontal(_OUT, _CLOSE) - pl.max_horizontal(_IN, _OPEN, _FREE_FROM)
    return (
        stays.join(near, on=["date", "room_id"], maintain_order="left")
        .group_by("list")
        .agg(used=within.clip(0).sum())
    )


def _figures(cases: pl.DataFrame) -> pl.DataFrame:
    is_timed = (_IN.is_not_null() & _OUT.is_not_null()).all()
    is_ordered = pl.col("since").is_not_null().all()
    return (
        cases.with_columns(free_from=_FREE_FROM.over("list"))
        .group_by("list")
        .agg(
            *(pl.col(name).drop_nulls().mode().min() for name in ("specialty", "surgeon_id")),
            cases=(pl.col("outcome") == "done").sum(),
            first=pl.when(is_ordered).then(_IN.first()),
            last=pl.when(is_ordered & _OUT.last().is_not_null()).then(_OUT.max()),
            between_minutes=pl.when(is_timed).then((_IN - pl.col("free_from")).clip(0).sum()),
            is_timed=is_timed,
            is_as_planned=(
                pl.col("last_room_id").is_not_null() & ~pl.col("is_logged").fill_null(False)
            ).all(),
        )
    )
