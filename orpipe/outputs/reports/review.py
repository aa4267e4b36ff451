"""The report on what happened: where time was lost, who was cancelled, and whether the plans came true."""

from collections.abc import Callable, Iterator, Sequence

import polars as pl

from orpipe.outputs.reports.palette import BLUE, ORANGE
from orpipe.outputs.reports.parts import (
    Axis,
    Chart,
    Grid,
    Line,
    Listing,
    Notice,
    Point,
    Report,
    Section,
    Series,
    Tile,
)
from orpipe.outputs.reports.publication import Publication
from orpipe.outputs.reports.text import counted, hours_text, long_day, natural, share, short_day, shown, words
from orpipe.store.connection import query

WORST_PLACES = 3
# A longer listing keeps its first lines, and the table has the rest.
MOST_LINES = 200
_LOSSES = {
    "late_start_minutes": "starting late",
    "between_minutes": "between cases",
    "early_finish_minutes": "finishing early",
    "empty_minutes": "in sessions that stood empty",
}
_CHANCE_BANDS = (0.1, 0.25, 0.5)
_IS_DONE, _IS_CANCELLED = pl.col("outcome") == "done", pl.col("outcome") == "cancelled"
_LENGTH, _USE = pl.col("session_minutes"), pl.col("utilisation")
_USED = (_USE * _LENGTH).sum() / _LENGTH.filter(_USE.is_not_null()).sum()
_WEEK = pl.col("date").dt.truncate("1w").alias("week")
_TIME = "Where the time went"


def review_report(publication: Publication) -> Report:
    """The page of a review, with its figures by week, room, specialty and surgeon."""
    [days] = publication.rows("reviews")
    cases, lists = (_frame(publication, name) for name in ("case_outcomes", "list_performance"))
    lists = _with_losses(lists)
    cases = cases.with_columns(_WEEK, room=pl.coalesce("room_id", "planned_room_id"))
    groups = {"Week": "week", "Room": "room", "Specialty": "specialty", "Surgeon": "surgeon_id"}
    return Report(
        f"Review of {long_day(days['period'])} to {long_day(days['last_day'])}",
        list(_tiles(cases, lists)),
        [
            Section(
                _TIME,
                [_places(lists), Grid([*_loss_chart(lists), *_weekly_charts(lists), *_room_chart(lists)])],
                "Only reported times count. A session's use is its time with a patient in the room.",
            ),
            *(
                Section(f"By {title.lower()}", [_breakdown(publication, cases, lists, title, column)])
                for title, column in groups.items()
            ),
            Section("Cancellations", [_reasons(cases), _cancelled(cases)]),
            Section("Waits", [_waits(cases)]),
            Section("Did the plans come true?", [_durations(publication, cases), _risks(lists)]),
        ],
        notices=[Notice(text, _TIME) for text in _worst_places(lists)],
    )


def headlines(cases: pl.DataFrame, lists: pl.DataFrame) -> list[str]:
    """The report's figures and worst places, for a terminal."""
    lists = _with_losses(lists)
    tiles = (
        f"{t.label}: {shown(t.value)}" + (f" ({t.note})" if t.note else "") for t in _tiles(cases, lists)
    )
    return [*tiles, *_worst_places(lists)]


def _frame(publication: Publication, table: str) -> pl.DataFrame:
    sql = f"FROM history.{table} WHERE version = {publication.version['version']}"
    return query(publication.connection, sql)


def _with_losses(lists: pl.DataFrame) -> pl.DataFrame:
    empty = pl.when(pl.col("cases") == 0).then(_LENGTH)
    return lists.with_columns(_WEEK, room="room_id", empty_minutes=empty).with_columns(
        lost=pl.sum_horizontal(*_LOSSES)
    )


def _hours(minutes: float | None) -> float | None:
    return None if minutes is None else round(minutes / 60, 1)


def _tiles(cases: pl.DataFrame, lists: pl.DataFrame) -> Iterator[Tile]:
    done, cancelled = cases.filter(_IS_DONE), cases.filter(_IS_CANCELLED)
    unknown = len(cases) - len(done) - len(cancelled)
    yield Tile("Cases done", len(done), f"and {unknown:,} planned, with no report" if unknown else "")
    if ours := len(cancelled.filter(cancelled_by="hospital")):
        yield Tile("Cancelled", len(cancelled), f"{ours:,} by the hospital", is_alert=True)
    elif len(cancelled):
        yield Tile("Cancelled", len(cancelled), "all by patients")
    if lists["utilisation"].count():
        yield Tile(
            "Session time used", share(lists.select(_USED).item()), f"in {counted(len(lists), 'session')}"
        )
    for label, column in (
        ("Lists that started late", "late_start_minutes"),
        ("Lists that overran", "overrun_minutes"),
    ):
        if len(known := lists[column].drop_nulls()):
            yield Tile(
                label,
                share(len(known.filter(known > 0)), len(known)),
                f"{hours_text(sum(known))} in all",
            )
    if len(late := done["days_late"].drop_nulls()):
        yield Tile(
            "Done in time", share(len(late.filter(late == 0)), len(late)), f"of {len(late):,} with a target"
        )


def _by_place(lists: pl.DataFrame) -> pl.DataFrame:
    """Each session of the weekly template, those that lose most first."""
    return (
        lists.group_by("room_id", slot=pl.col("starts_at").dt.strftime("%As from %H:%M"))
        .agg(pl.col(*_LOSSES, "overrun_minutes", "lost").sum(), sessions=pl.len(), used=_USED.fill_nan(None))
        .filter(pl.col("lost") > 0)
        .sort("lost", "room_id", "slot", descending=[True, False, False])
    )


def _worst_places(lists: pl.DataFrame) -> Iterator[str]:
    for place in _by_place(lists).head(WORST_PLACES).iter_rows(named=True):
        worst = max(_LOSSES, key=lambda name: place[name])
        yield (
            f"Room {place['room_id']} on {place['slot']} lost {hours_text(place['lost'])} in "
            f"{counted(place['sessions'], 'session')}, "
            f"{hours_text(place[worst])} of it {_LOSSES[worst]}."
        )


def _places(lists: pl.DataFrame) -> Listing:
    lines = [
        Line(
            {"Room": row["room_id"], "Session": row["slot"], "Sessions": row["sessions"]}
            | {"Used": share(row["used"]), "Lost (h)": _hours(row["lost"])}
            | {f"{_heading(name)} (h)": _hours(row[name] or None) for name in (*_LOSSES, "overrun_minutes")},
            room_id=row["room_id"],
        )
        for row in _by_place(lists).head(10).iter_rows(named=True)
    ]
    return Listing("The sessions that lose most", lines)


def _heading(column: str) -> str:
    return "Between cases" if column == "between_minutes" else words(column.removesuffix("_minutes"))


def _loss_chart(lists: pl.DataFrame) -> Iterator[Chart]:
    if not lists["lost"].sum():
        return
    hours = {name: _hours(float(lists[name].sum())) for name in (*_LOSSES, "overrun_minutes")}
    points = [
        Point(x, value, [_heading(name), f"{shown(value)} h"], None if name in _LOSSES else ORANGE)
        for x, (name, value) in enumerate(hours.items())
    ]
    ticks = [(x, _heading(name).replace(" ", "\n")) for x, name in enumerate(hours)]
    yield Chart("Hours lost, and hours over", [Series("bars", points, BLUE)], Axis(ticks=ticks))


def _weekly_charts(lists: pl.DataFrame) -> Iterator[Chart]:
    """Charts of use and of late starts, by week, or by day if the review touches at most two weeks."""
    column = "week" if lists["week"].n_unique() > 2 else "date"
    figures = {
        "Sessions used": _USED.fill_nan(None),
        "Mean minutes late at the start": pl.mean("late_start_minutes"),
    }
    rows = lists.group_by(column).agg(**figures).sort(column).to_dicts()
    ticks = [(x, f"{row[column].day}\n{row[column]:%b}") for x, row in enumerate(rows)][:: len(rows) // 9 + 1]
    for title in figures if len(rows) > 1 else ():
        is_share = title == "Sessions used"
        points = [
            Point(x, y, [short_day(row[column]), shown(share(y) if is_share else round(y))])
            for x, row in enumerate(rows)
            if (y := row[title]) is not None
        ]
        axis, kind = Axis(is_share=is_share, from_zero=True), "week" if column == "week" else "day"
        if points:
            yield Chart(
                f"{title}, by {kind}",
                [Series("bars", points, BLUE if is_share else ORANGE)],
                Axis(ticks=ticks),
                axis,
            )


def _room_chart(lists: pl.DataFrame) -> Iterator[Chart]:
    used = lists.group_by("room").agg(used=_USED.fill_nan(None)).drop_nulls().rows()
    rooms = list(enumerate(sorted(used, key=lambda row: natural(row[0]))))
    points = [Point(x, use, [room, shown(share(use))]) for x, (room, use) in rooms]
    ticks = [(x, room) for x, (room, _) in rooms][:: len(rooms) // 13 + 1]
    if len(rooms) > 1:
        axes = Axis(ticks=ticks), Axis(is_share=True, from_zero=True)
        yield Chart("Sessions used, by room", [Series("bars", points, BLUE)], *axes)


def _breakdown(
    publication: Publication, cases: pl.DataFrame, lists: pl.DataFrame, title: str, column: str
) -> Listing:
    of_cases = cases.group_by(column).agg(
        done=_IS_DONE.sum(), cancelled=_IS_CANCELLED.sum(), late=(pl.col("days_late") > 0).sum()
    )
    means = ("late_start_minutes", "between_minutes", "early_finish_minutes", "overrun_minutes")
    of_lists = lists.group_by(column).agg(
        pl.mean(*means).round(), sessions=pl.len(), used=_USED.fill_nan(None)
    )
    rows = of_cases.join(of_lists, on=column, how="full", coalesce=True).drop_nulls(column).to_dicts()
    names: dict[str, Callable[..., str]] = {"week": short_day, "surgeon_id": publication.name}
    name = names.get(column, str)
    lines = [
        Line(
            {
                title: name(row[column]),
                "Done": row["done"],
                "Sessions": row["sessions"],
                "Used": share(row["used"]),
            }
            | {_heading(figure): row[figure] for figure in means}
            | {"Cancelled": row["cancelled"] or None, "Past target": row["late"] or None},
            people=[row[column]] if column == "surgeon_id" else (),
            specialty=row.get("specialty"),
            room_id=row.get("room"),
        )
        for row in sorted(rows, key=lambda row: natural(str(row[column])))
    ]
    return Listing("Cases, and the mean minutes of a session", lines)


def _reasons(cases: pl.DataFrame) -> Listing:
    counts = (
        cases.filter(_IS_CANCELLED)
        .group_by("cancelled_by", "reason")
        .len()
        .sort("reason")
        .sort("len", descending=True, maintain_order=True)
    )
    lines = [
        Line({"Why": reason or "No reason given", "By": words(by), "Cases": number})
        for by, reason, number in counts.head(MOST_LINES).iter_rows()
    ]
    return Listing("By whom, and why", lines)


def _cancelled(cases: pl.DataFrame) -> Listing:
    cancelled = cases.filter(_IS_CANCELLED)
    lines = [
        Line(
            {"Case": row["case_id"], "Day": short_day(row["date"]), "Room": row["room"]}
            | {"By": words(row["cancelled_by"]), "Why": row["reason"]},
            specialty=row["specialty"],
            room_id=row["room"],
        )
        for row in cancelled.tail(MOST_LINES).iter_rows(named=True)
    ]
    note = f"The last {MOST_LINES}. The table case_outcomes has all." if len(cancelled) > MOST_LINES else ""
    return Listing("Each case", lines, note, is_folded=True)


def _waits(cases: pl.DataFrame) -> Listing:
    waited, late = pl.col("days_waited"), pl.col("days_late")
    rows = (
        cases.filter(waited.is_not_null() | late.is_not_null())
        .group_by("specialty")
        .agg(
            **{
                "Patients": pl.len(),
                "Median wait (days)": waited.median(),
                "Longest wait (days)": waited.max(),
            },
            **{"Past target": (late > 0).sum(), "Most days past it": late.max()},
        )
        .sort("specialty")
    )
    lines = [
        Line({"Specialty": (specialty := row.pop("specialty"))} | row, specialty=specialty)
        for row in rows.to_dicts()
    ]
    return Listing("Of the patients who were done", lines)


def _durations(publication: Publication, cases: pl.DataFrame) -> Grid:
    def minutes(prefix: str) -> pl.Expr:
        return (pl.col(f"{prefix}room_out") - pl.col(f"{prefix}room_in")).dt.total_minutes()

    over = minutes("") - minutes("planned_")
    rows = (
        cases.filter(over.is_not_null())
        .group_by("specialty")
        .agg(
            **{
                "Cases": pl.len(),
                "Mean minutes over plan": over.mean().round(),
                "Mean miss (min)": over.abs().mean().round(),
            }
        )
        .sort("specialty")
    )
    planned = [Line({"Specialty": (s := row.pop("specialty"))} | row, specialty=s) for row in rows.to_dicts()]
    learnt = [
        Line(
            {"Time": words(row["measure"]), "Cases": row["records"]}
            | {
                "orpipe's estimate": round(row["estimate_error"]),
                "As booked": row["booked_error"] and round(row["booked_error"]),
            }
        )
        for row in publication.rows("duration_errors")
        if row["measure"] in ("surgery", "room")
    ]
    note = "The mean miss in minutes. The estimates are learnt only from the cases before this review."
    return Grid(
        [
            Listing("Time in the room, against the plan", planned),
            Listing("Estimates against booked times", learnt, note),
        ]
    )


def _risks(lists: pl.DataFrame) -> Listing:
    chance = pl.col("overtime_probability")
    bands: Sequence[float] = (0, *_CHANCE_BANDS, 1)
    rows = (
        lists.drop_nulls(["overtime_probability", "overrun_minutes"])
        .group_by(band=pl.sum_horizontal(chance >= edge for edge in _CHANCE_BANDS))
        .agg(pl.len(), chance.mean(), (pl.col("overrun_minutes") > 0).mean())
        .sort("band")
    )
    lines = [
        Line(
            {"Stated chance": f"{bands[band]:.0%} to {bands[band + 1]:.0%}", "Lists": number}
            | {"Expected to overrun": share(stated), "Did overrun": share(actual)}
        )
        for band, number, stated, actual in rows.iter_rows()
    ]
    return Listing(
        "The chance of an overrun", lines, "With few lists, the two shares may differ by luck alone."
    )
