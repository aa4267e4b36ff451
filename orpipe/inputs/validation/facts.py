"""Facts: the derived columns that the suites judge rows by.

An expectation reads one column. So whatever compares cells, rows or tables is first worked out as a fact,
such as `overlaps_row`, and the suite then expects that to be empty or in range.
"""

from collections.abc import Callable

import polars as pl

from orpipe.inputs.validation.datetimes import HISTORY_STAMPS
from orpipe.inputs.validation.days import IS_UNLIMITED, overlapped_rows
from orpipe.inputs.validation.events import IS_FED
from orpipe.inputs.validation.hours import hours_facts, length, missing_times
from orpipe.inputs.validation.keys import by_row, day_facts, key_facts
from orpipe.inputs.validation.known import Known
from orpipe.inputs.validation.lost_rows import RECENT, to_come
from orpipe.inputs.validation.misspelling import misspelt
from orpipe.inputs.validation.parsing import UNREAD
from orpipe.inputs.validation.precedence import circles
from orpipe.model.tables.inputs import (
    ABSENT,
    DAY_MINUTES,
    FORGIVING_TABLES,
    INPUT_TABLES,
    LONGEST_NIGHT_MINUTES,
    PREFERENCES,
)
from orpipe.model.tables.schema import HOURS, SOURCE_ROW, Table

Facts = dict[str, pl.Expr]


def with_facts(name: str, frame: pl.DataFrame, misshapen_rows: list[int], known: Known) -> pl.DataFrame:
    """The parsed table with its facts added.

    A row with an unreadable cell gets no derived facts, which would only echo that fault.
    """
    table = INPUT_TABLES[name]
    unread = [c for c in frame.columns if c.startswith(UNREAD) and name not in FORGIVING_TABLES]
    unread = [column for column in unread if column.removeprefix(UNREAD) not in PREFERENCES]
    is_read = pl.all_horizontal(True, *(pl.col(column).is_null() for column in unread))
    frame = frame.with_columns(key_facts(table, frame))
    facts = _declared_facts(table, frame, known) | (_FACTS[name](frame, known) if name in _FACTS else {})
    facts |= misspelt(name, known)
    if "day" in table.schema:
        facts |= day_facts(table, frame.filter(is_read), known)
        frame = frame.drop("row_key")
    return frame.with_columns(
        *(pl.when(is_read).then(fact).alias(column) for column, fact in facts.items()),
        pl.when(pl.col(SOURCE_ROW).is_in(misshapen_rows)).then(True).alias("misshapen"),
    )


def _declared_facts(table: Table, frame: pl.DataFrame, known: Known) -> Facts:
    facts: Facts = {}
    for column in (c for c in table.columns if frame[c.name].count()):
        name, cells = column.name, pl.col(column.name)
        if column.at_most:
            most = length(*table.hours) if column.at_most == HOURS else pl.col(column.at_most)
            facts[f"limit_of_{name}"] = pl.when(cells > most).then(most)
        if column.closes and not column.required:
            is_night = (cells < pl.col(column.closes)) & (cells > 0)
            facts[f"night_to_{name}"] = pl.when(is_night).then(cells + DAY_MINUTES - pl.col(column.closes))
        if name in table.waits_for:
            own = pl.col(table.key[0])
            found = circles(dict(frame.select(own, cells).drop_nulls().iter_rows()))
            facts[f"circle_of_{name}"] = own.replace_strict(found, default=None, return_dtype=pl.String)
            ids = [*frame[table.key[0]].drop_nulls(), *known.predecessors]
            facts[f"unlisted_{name}"] = pl.when(~cells.is_in(ids)).then(cells)
    return facts


def _unknown(column: str, names: list[str]) -> pl.Expr:
    """The items of a list that are not among the names, as text."""
    strangers = pl.col(column).list.eval(pl.element().filter(~pl.element().is_in(names)))
    return pl.when(strangers.list.len() > 0).then(strangers.list.join(", "))


def _rooms(frame: pl.DataFrame, known: Known) -> Facts:
    return _room_hours(frame, known, "open", "close")


def _blocks(frame: pl.DataFrame, known: Known) -> Facts:
    is_unowned = pl.col("start").is_not_null() & pl.col("specialty").is_null()
    has_staff, strangers = bool(known.names("staff", "staff_id")), _unknown("staff", known.people)
    # Who owned a list that has gone by may have left since.
    is_to_come = to_come("blocks", known.earlier.today)
    owned = _sound(frame, "start", "end").filter(is_to_come)
    return _room_hours(frame, known, "start", "end") | {
        "missing_specialty": pl.when(is_unowned).then(True),
        "owner": pl.when(is_to_come).then("surgeon_id"),
        "owner_busy_in_row": by_row(overlapped_rows(owned, "start", "end", known.calendar, "surgeon_id")),
        "unknown_staff": pl.when(is_to_come & has_staff).then(strangers),
        "unplanned_staff": pl.when(is_to_come & (not has_staff)).then(strangers),
    }


def _room_hours(frame: pl.DataFrame, known: Known, start: str, end: str) -> Facts:
    overlaps = overlapped_rows(_sound(frame, start, end), start, end, known.calendar)
    return hours_facts(start, end) | {"overlaps_row": by_row(overlaps)}


def _sound(frame: pl.DataFrame, start: str, end: str) -> pl.DataFrame:
    """The rows that are no repeat and have sensible hours. Others would falsely overlap their neighbours."""
    is_sensible = hours_facts(start, end)["overnight_minutes"].fill_null(0) <= LONGEST_NIGHT_MINUTES
    return frame.filter(pl.col("repeats_row").is_null() & is_sensible)


def _availability(_: pl.DataFrame, __: Known) -> Facts:
    working = length("start", "end") - pl.col("break_minutes")
    return hours_facts("start", "end") | {"minutes_without_break": working}


def _staff(_: pl.DataFrame, known: Known) -> Facts:
    shifts = known.rows("availability")
    working = shifts.drop_nulls(["staff_id", "start"])["staff_id"].unique().to_list()
    # A surgeon whose only rows are some days off is available on the other days.
    weekly = (
        shifts.filter(pl.col("day").str.contains(r"^\D") & IS_UNLIMITED)["staff_id"].drop_nulls().to_list()
    )
    is_free = (pl.col("role") == "surgeon") & ~pl.col("staff_id").is_in(weekly)
    return {"never_available": pl.when(~pl.col("staff_id").is_in(working) & ~is_free).then("staff_id")}


def _skills(_: pl.DataFrame, known: Known) -> Facts:
    is_beyond_role = (pl.col("duty") == "circulator") & pl.col("staff_id").is_in(known.staff("scrub_tech"))
    is_no_nurse = pl.col("duty").is_not_null() & pl.col("staff_id").is_in(
        known.staff("surgeon", "anaesthetist", *known.own_roles)
    )
    return {"duty_beyond_role": pl.when(is_beyond_role | is_no_nurse).then("duty")}


def _beds(frame: pl.DataFrame, _: Known) -> Facts:
    facts = {"free_beds": pl.col("beds") - pl.col("occupied")}
    return facts | ({"other_kind_in_row": _contradicted("kind", "ward")} if frame["kind"].count() else {})


def _contradicted(column: str, *group: str | pl.Expr) -> pl.Expr:
    """Where a row disagrees with the first of its group to fill this column, that first row's number."""
    is_given = pl.col(column).is_not_null()
    said, row = (pl.col(name).filter(is_given).first().over(*group) for name in (column, SOURCE_ROW))
    return pl.when(pl.col(column) != said).then(row)


def _is_live(known: Known) -> pl.Expr:
    """Whether the row's case is still listed. If not, the room or person it names may rightly be gone."""
    return pl.col("case_id").is_in(known.accepted_names("proposals", "case_id")).fill_null(True)


def _resources(_: pl.DataFrame, __: Known) -> Facts:
    has_hours = pl.coalesce("start", "end").is_not_null()
    is_total = pl.col("per").is_in(["day", "week"])
    return missing_times("start", "end") | {"hours_of_a_total": pl.when(has_hours & is_total).then("per")}


def _absences(_: pl.DataFrame, known: Known) -> Facts:
    listed = [*known.names("proposals", "case_id"), *known.earlier.dates]
    is_unlisted = ~pl.col("case_id").is_in(listed) & to_come("absences", known.earlier.today)
    return {
        "unlisted_case": pl.when(is_unlisted & ("proposals" in known.parsed)).then(True),
        "subjects": pl.sum_horizontal(pl.col(*ABSENT).is_not_null()).cast(pl.Int64),
        HOURS: (pl.col("to") - pl.col("from")).dt.total_minutes(),
    }


def _needs(_: pl.DataFrame, known: Known) -> Facts:
    timed = known.rows("resources").filter(pl.col("per").fill_null("at_once") == "at_once")["resource"]
    is_held = pl.col("resource").is_in(timed.to_list()) & (pl.col("units").fill_null(1) > 0)
    is_instant = (pl.col("during") == "after") & (pl.col("minutes").fill_null(0) == 0)
    return {
        "needed_resource": pl.when(_is_live(known)).then("resource"),
        "held_for_no_time": pl.when(_is_live(known) & is_held & is_instant).then(True),
    }


def _pairings(_: pl.DataFrame, __: Known) -> Facts:
    pair = ("staff_id", "other_id")
    return {
        "paired_with_self": pl.when(pl.col("staff_id") == pl.col("other_id")).then(True),
        "other_score_in_row": _contradicted(
            "score", pl.min_horizontal(pair).alias("low"), pl.max_horizontal(pair).alias("high")
        ),
    }


def _case_demand(frame: pl.DataFrame, _: Known) -> Facts:
    group = ("case_id", pl.when(pl.col("case_id").is_null()).then("procedure").alias("by"), "duty")
    ordered = frame.filter(pl.col("repeats_row").is_null()).sort("from_minute", SOURCE_ROW)
    until, since, row = (pl.col(c).shift().over(*group) for c in ("to_minute", "from_minute", SOURCE_ROW))
    # Rows with the same start already break the table's key.
    overlaps = ordered.select(
        SOURCE_ROW, other=pl.when(pl.col("from_minute").is_between(since, until, "none")).then(row)
    )
    return {
        "missing_subject": pl.when(pl.coalesce("case_id", "procedure").is_null()).then(True),
        HOURS: pl.col("to_minute") - pl.col("from_minute"),
        "overlaps_row": by_row(dict(overlaps.drop_nulls().iter_rows())),
    }


def _rostered(_: pl.DataFrame, known: Known) -> Facts:
    return {"rostered_person": pl.when(_is_live(known)).then("staff_id")}


def _history(_: pl.DataFrame, __: Known) -> Facts:
    stamps = HISTORY_STAMPS

    def between(earlier: pl.Expr, later: pl.Expr) -> pl.Expr:
        return (later - earlier).dt.total_minutes()

    facts = {
        f"minutes_to_{name}": between(pl.coalesce(reversed(stamps[:index])), pl.col(name))
        for index, name in enumerate(stamps)
        if index
    }
    in_room, in_surgery = between(*map(pl.col, stamps[::3])), between(*map(pl.col, stamps[1:3]))
    return facts | {
        "logged_minutes": between(pl.min_horizontal(stamps), pl.max_horizontal(stamps)),
        "missing_duration": pl.when(pl.coalesce("surgery_minutes", in_surgery, in_room).is_null()).then(True),
    }


def _proposals(_: pl.DataFrame, known: Known) -> Facts:
    timed = known.accepted_names("history", "procedure") + known.names("surgeon_times", "procedure")
    is_timed = pl.col("surgery_minutes").is_not_null() | pl.col("procedure").is_in(timed).fill_null(False)
    longest = known.rows("rooms").select(
        (length("open", "close") + pl.col("overtime_minutes").fill_null(0)).sum().over("room_id", "day").max()
    )
    room_minutes = pl.col("surgery_minutes") + pl.sum_horizontal("prep_minutes", "cleanup_minutes")
    room_ids = known.names("rooms", "room_id")
    has_room = pl.col("rooms").list.eval(pl.element().is_in(room_ids)).list.any()
    return {
        "missing_minutes": pl.when(~is_timed).then(True),
        "spare_room_minutes": pl.lit(longest.item() or None, pl.Int64) - room_minutes,
        "days_allowed": (pl.col("due_by") - pl.col("not_before")).dt.total_days(),
        "days_open": (pl.col("not_after") - pl.col("not_before")).dt.total_days(),
        "only_unknown_rooms": pl.when(~has_room & bool(room_ids)).then(_unknown("rooms", room_ids)),
        "unknown_rooms": pl.when(has_room).then(_unknown("rooms", room_ids)),
        "unknown_staff": _unknown("requested_staff", known.people),
    }


def _bookings(_: pl.DataFrame, known: Known) -> Facts:
    is_live = _is_live(known)
    has_staff = bool(known.names("staff", "staff_id"))
    strangers = _unknown("staff", known.people)
    earlier = known.earlier
    is_minded = "proposals" in known.parsed and not earlier.is_forced and not earlier.is_repair
    over = {*known.reported("finished"), *known.reported("cancelled"), *earlier.taken_off}
    # Today's cases leave the list as they are done.
    is_under_way = (pl.col("date") == earlier.today) & pl.col("case_id").is_in(list(earlier.dates))
    is_lost = (
        to_come("bookings", earlier.today) & ~is_live & ~is_under_way & ~pl.col("case_id").is_in(list(over))
    )
    return {
        "unlisted_case": pl.when(is_lost & is_minded).then(True),
        "pinned_room": pl.when(is_live).then("room_id"),
        "unknown_staff": pl.when(is_live & has_staff).then(strangers),
        "unplanned_staff": pl.when(is_live & (not has_staff)).then(strangers),
    }


def _events(_: pl.DataFrame, known: Known) -> Facts:
    def lacking(column: str, *kinds: str) -> pl.Expr:
        return pl.when(pl.col("kind").is_in(kinds) & pl.col(column).is_null()).then("kind")

    # Cases leave the list once they are done or cancelled, and their events stay in the export.
    is_old = pl.col("at").dt.date() < known.earlier.today - RECENT
    may_have_left = is_old | pl.col("case_id").is_in(list(known.earlier.dates))
    return {
        "missing_case": lacking("case_id", "started", "finished", "delayed", "cancelled", "added"),
        "lasting_minutes": pl.when(pl.col("kind") != "added").then("minutes"),
        "missing_staff": lacking("staff_id", "absent"),
        "missing_room": lacking("room_id", "room_closed"),
        # A feed takes a case off the list as soon as it is cancelled or finished.
        "typed_case": pl.when(~IS_FED & ~may_have_left).then("case_id"),
    }


_FACTS: dict[str, Callable[[pl.DataFrame, Known], Facts]] = {
    "rooms": _rooms,
    "blocks": _blocks,
    "availability": _availability,
    "staff": _staff,
    "skills": _skills,
    "beds": _beds,
    "resources": _resources,
    "absences": _absences,
    "needs": _needs,
    "pairings": _pairings,
    "case_demand": _case_demand,
    "rostered": _rostered,
    "history": _history,
    "proposals": _proposals,
    "bookings": _bookings,
    "events": _events,
}
