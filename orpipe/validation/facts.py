"""The derived columns and the lists of known names that the suites judge rows by."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from orpipe.tables.inputs import INPUT_TABLES, LONGEST_NIGHT_MINUTES
from orpipe.tables.schema import SOURCE_ROW, Table
from orpipe.validation.hours import hours_facts, length, overlapped_rows
from orpipe.validation.parsing import UNREAD

Facts = dict[str, pl.Expr]


@dataclass
class Known:
    """What the other tables say. Names come from all rows, so that one bad row does not condemn others."""

    parsed: Mapping[str, pl.DataFrame]
    # The good rows of the tables judged so far.
    accepted: dict[str, pl.DataFrame] = field(default_factory=dict)

    def rows(self, table: str) -> pl.DataFrame:
        return self.parsed.get(table, INPUT_TABLES[table].frame())

    def names(self, table: str, column: str) -> list[str]:
        return self.rows(table)[column].drop_nulls().unique().to_list()

    def accepted_names(self, table: str, column: str) -> list[str]:
        return self.accepted[table][column].drop_nulls().unique().to_list() if table in self.accepted else []

    def staff(self, *roles: str) -> list[str]:
        return self.rows("staff").filter(pl.col("role").is_in(roles))["staff_id"].drop_nulls().to_list()

    @cached_property
    def people(self) -> list[str]:
        people = self.names("staff", "staff_id")
        named = self.names("proposals", "surgeon_id") + self.names("surgeon_times", "surgeon_id")
        return sorted({*people, *([] if self.staff("surgeon") else named)})

    def parameter(self, name: str) -> list[str] | None:
        """A suite's `$PARAMETER`. None means that its expectation does not apply to this site."""
        has_staff = bool(self.names("staff", "staff_id"))
        unclear = self.rows("staff").filter(
            ~pl.col("role").is_in(INPUT_TABLES["staff"].column("role").choices).fill_null(False)
        )
        match name:
            case "room_ids":
                return self.names("rooms", "room_id") if "rooms" in self.parsed else None
            case "listed_case_ids":
                return self.accepted_names("proposals", "case_id") if "proposals" in self.parsed else None
            case "staff_ids":
                return self.people if has_staff else None
            case "named_surgeon_ids":
                return None if has_staff else self.people
            case "surgeon_ids" | "nurse_ids":
                found = self.staff("surgeon") if name == "surgeon_ids" else self.staff("nurse", "scrub_tech")
                return [*found, *unclear["staff_id"].drop_nulls()] if found else None
        raise KeyError(name)


def with_facts(name: str, frame: pl.DataFrame, misshapen_rows: list[int], known: Known) -> pl.DataFrame:
    """A row with an unreadable cell gets no derived facts, which would only echo that fault."""
    is_read = pl.all_horizontal(True, *(pl.col(c).is_null() for c in frame.columns if c.startswith(UNREAD)))
    frame = frame.with_columns(_key_facts(INPUT_TABLES[name], frame))
    facts = _FACTS[name](frame, known) if name in _FACTS else {}
    return frame.with_columns(
        *(pl.when(is_read).then(fact).alias(column) for column, fact in facts.items()),
        pl.when(pl.col(SOURCE_ROW).is_in(misshapen_rows)).then(True).alias("misshapen"),
    )


def _key_facts(table: Table, frame: pl.DataFrame) -> list[pl.Expr]:
    """`repeats_row` names an earlier row that says the same. `row_key` is what no other row may share."""
    if not table.key:
        return []
    key = pl.concat_str((pl.col(c).cast(pl.String).fill_null("") for c in table.key), separator=" | ")
    is_keyed = pl.all_horizontal(
        pl.col(c).is_not_null() if c not in ("open", "start", "duty") else _was_read(c, frame)
        for c in table.key
    )
    if table.name == "affinities":
        # Of two scores for a pair the lower stands, so that a "never together" is not lost.
        is_keyed &= pl.col("score").is_between(0, 9)
        ranked = frame.filter(is_keyed).sort("score", SOURCE_ROW)
        firsts = ranked.select(SOURCE_ROW, first=pl.col(SOURCE_ROW).first().over(table.key))
    else:
        content = [c for c in frame.columns if c != SOURCE_ROW]
        shared = frame.filter(is_keyed & key.is_duplicated())
        firsts = shared.select(SOURCE_ROW, first=pl.col(SOURCE_ROW).first().over(content))
    repeats = _by_row(dict(firsts.filter(pl.col("first") != pl.col(SOURCE_ROW)).iter_rows()))
    return [repeats.alias("repeats_row"), pl.when(is_keyed & repeats.is_null()).then(key).alias("row_key")]


def _was_read(column: str, frame: pl.DataFrame) -> pl.Expr:
    return pl.col(UNREAD + column).is_null() if UNREAD + column in frame.columns else pl.lit(True)


def _by_row(values: Mapping[int, int]) -> pl.Expr:
    return pl.col(SOURCE_ROW).replace_strict(values, default=None, return_dtype=pl.Int64)


def _unknown(column: str, names: list[str]) -> pl.Expr:
    """The items of a list that are not among the names, as text."""
    strangers = pl.col(column).list.eval(pl.element().filter(~pl.element().is_in(names)))
    return pl.when(strangers.list.len() > 0).then(strangers.list.join(", "))


def _rooms(frame: pl.DataFrame, _: Known) -> Facts:
    return _room_hours(frame, "open", "close")


def _blocks(frame: pl.DataFrame, _: Known) -> Facts:
    is_unowned = pl.col("start").is_not_null() & pl.col("specialty").is_null()
    return _room_hours(frame, "start", "end") | {"missing_specialty": pl.when(is_unowned).then(True)}


def _room_hours(frame: pl.DataFrame, start: str, end: str) -> Facts:
    facts = hours_facts("room_id", start, end)
    # A row whose hours make no sense would otherwise also overlap its neighbours.
    is_sensible = facts["overnight_minutes"].fill_null(0) <= LONGEST_NIGHT_MINUTES
    sound = frame.filter(pl.col("repeats_row").is_null() & is_sensible)
    return facts | {"overlaps_row": _by_row(overlapped_rows(sound, start, end))}


def _availability(_: pl.DataFrame, __: Known) -> Facts:
    working = length("start", "end") - pl.col("break_minutes")
    return hours_facts("staff_id", "start", "end") | {"minutes_without_break": working}


def _staff(_: pl.DataFrame, known: Known) -> Facts:
    shifts = known.rows("availability")
    working = shifts.drop_nulls(["staff_id", "start"])["staff_id"].to_list()
    # A surgeon whose only rows are dated absences is available on the other days.
    weekly = shifts.filter(pl.col("day").str.len_chars() == len("mon"))["staff_id"].drop_nulls().to_list()
    is_free = (pl.col("role") == "surgeon") & ~pl.col("staff_id").is_in(weekly)
    return {"never_available": pl.when(~pl.col("staff_id").is_in(working) & ~is_free).then("staff_id")}


def _skills(_: pl.DataFrame, known: Known) -> Facts:
    is_beyond_role = (pl.col("duty") == "circulator") & pl.col("staff_id").is_in(known.staff("scrub_tech"))
    is_no_nurse = pl.col("duty").is_not_null() & pl.col("staff_id").is_in(
        known.staff("surgeon", "anaesthetist")
    )
    return {"duty_beyond_role": pl.when(is_beyond_role | is_no_nurse).then("duty")}


def _beds(_: pl.DataFrame, __: Known) -> Facts:
    return {"free_beds": pl.col("beds") - pl.col("occupied")}


def _history(_: pl.DataFrame, __: Known) -> Facts:
    stamps = ("room_in", "incision", "closure", "room_out")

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
        "only_unknown_rooms": pl.when(~has_room & bool(room_ids)).then(_unknown("rooms", room_ids)),
        "unknown_rooms": pl.when(has_room).then(_unknown("rooms", room_ids)),
        "unknown_staff": _unknown("requested_staff", known.people),
    }


def _bookings(_: pl.DataFrame, known: Known) -> Facts:
    # What a booking names may have gone since its case left the list.
    is_live = pl.col("case_id").is_in(known.accepted_names("proposals", "case_id"))
    has_staff = bool(known.names("staff", "staff_id"))
    strangers = _unknown("staff", known.people)
    return {
        "pinned_room": pl.when(is_live).then("room_id"),
        "unknown_staff": pl.when(is_live & has_staff).then(strangers),
        "unplanned_staff": pl.when(is_live & (not has_staff)).then(strangers),
    }


def _events(_: pl.DataFrame, __: Known) -> Facts:
    def lacking(column: str, *kinds: str) -> pl.Expr:
        return pl.when(pl.col("kind").is_in(kinds) & pl.col(column).is_null()).then("kind")

    return {
        "missing_case": lacking("case_id", "started", "finished", "delayed", "cancelled", "added"),
        "missing_staff": lacking("staff_id", "absent"),
        "missing_room": lacking("room_id", "room_closed"),
    }


_FACTS: dict[str, Callable[[pl.DataFrame, Known], Facts]] = {
    "rooms": _rooms,
    "blocks": _blocks,
    "availability": _availability,
    "staff": _staff,
    "skills": _skills,
    "beds": _beds,
    "history": _history,
    "proposals": _proposals,
    "bookings": _bookings,
    "events": _events,
}
