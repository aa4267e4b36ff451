"""Facts about rows with a `day`, which may stand for several days and apply on only some of them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import polars as pl

from orpipe.inputs.validation.hours import length
from orpipe.model.calendar import LAST, SiteCalendar, When, ever_meet
from orpipe.model.clock import ONE_DAY
from orpipe.model.tables.inputs import DAY_LIMITS, DAY_MINUTES
from orpipe.model.tables.schema import SOURCE_ROW, WEEKDAYS, Table

IS_UNLIMITED = pl.all_horizontal(pl.col(*DAY_LIMITS).is_null())


class _Stretch(NamedTuple):
    start: int
    end: int
    row: int
    when: When


def each_day(frame: pl.DataFrame) -> pl.DataFrame:
    """One row for each weekday or date that a row lists."""
    if not frame["day"].str.contains("|", literal=True).any():
        return frame
    return frame.with_columns(pl.col("day").str.split("|")).explode("day")


def limit_facts(frame: pl.DataFrame, site: SiteCalendar) -> dict[str, pl.Expr]:
    """The facts about `valid_from`, `valid_to`, `weeks` and `nth`, for those that the table uses."""
    facts = {}
    if frame["valid_to"].count():
        facts["valid_days"] = (pl.col("valid_to") - pl.col("valid_from")).dt.total_days()
    allowed = {"weeks": [*map(str, range(1, site.cycle_weeks + 1))], "nth": [*"12345", LAST]}
    for name, numbers in allowed.items():
        if frame[name].count():
            is_allowed = pl.col(name).list.eval(pl.element().is_in(numbers)).list.all()
            facts[f"{name}_beyond"] = pl.when(~is_allowed).then(site.cycle_weeks)
    return facts


def same_keys(table: Table, frame: pl.DataFrame, site: SiteCalendar) -> tuple[dict[int, int], dict[int, int]]:
    """The clashes and the repeats among rows that share their key on some date.

    Each maps a row's number to the other row's. Rows clash if they disagree, and repeat if they agree.
    """
    content = [name for name in table.schema if name not in (*DAY_LIMITS, *table.key)]
    shared = each_day(frame).filter(pl.len().over(table.key) > 1).sort("valid_from", SOURCE_ROW)
    groups: dict[tuple[object, ...], list[tuple[int, When, list[object]]]] = defaultdict(list)
    clashes: dict[int, int] = {}
    repeats: dict[int, int] = {}
    for row in shared.iter_rows(named=True):
        number, when, says = row[SOURCE_ROW], When.of_row(row), [row[name] for name in content]
        earlier = groups[tuple(row[name] for name in table.key)]
        while earlier and (earlier[0][1].valid_to or dt.date.max) < (when.valid_from or dt.date.min):
            del earlier[0]
        for other, other_when, other_says in earlier:
            if any(
                _meet(day, when, day, other_when, site) for day in [row["day"]] * bool(row["day"]) or WEEKDAYS
            ):
                if says != other_says:
                    clashes |= {number: other, other: clashes.get(other, number)}
                    break
                repeats.setdefault(max(number, other), min(number, other))
        earlier.append((number, when, says))
    return clashes, repeats


def overruled_rows(frame: pl.DataFrame, owner: str, start: str, end: str) -> dict[int, int]:
    """For each row whose hours never count on one of its days, the row that makes this a day off."""
    days = each_day(frame)
    lists = (pl.col(name).list.join(",") for name in ("weeks", "nth"))
    texts = (pl.col("valid_from").cast(pl.String), pl.col("valid_to").cast(pl.String), *lists)
    limits = pl.concat_str((text.fill_null("") for text in texts), separator="|")
    off = days.filter(pl.col(start).is_null() & pl.col(end).is_null())
    off = off.select(owner, "day", off_row=SOURCE_ROW, off_limits=limits, always=IS_UNLIMITED)
    both = days.drop_nulls(start).join(
        off.unique([owner, "day", "off_limits"], keep="first"), on=[owner, "day"]
    )
    found = both.filter(pl.col("always") | (limits == pl.col("off_limits")))
    return dict(found.group_by(SOURCE_ROW).agg(pl.col("off_row").min()).iter_rows())


def overlapped_rows(
    frame: pl.DataFrame, start: str, end: str, site: SiteCalendar, by: str = "room_id"
) -> dict[int, int]:
    """For each row that starts before another of its room, or of its surgeon, has ended, that other row."""
    rooms: dict[str, dict[str, list[_Stretch]]] = defaultdict(lambda: defaultdict(list))
    rows = each_day(frame.drop_nulls([by, "day"])).with_columns(minutes=length(start, end))
    for row in rows.select(by, "day", start, "minutes", SOURCE_ROW, *DAY_LIMITS).iter_rows(named=True):
        stretches = rooms[row[by]][row["day"]]
        if row["minutes"] is not None:
            stretches.append(
                _Stretch(row[start], row[start] + row["minutes"], row[SOURCE_ROW], When.of_row(row))
            )
    room_of = dict(frame.select(SOURCE_ROW, "room_id").iter_rows())
    overlaps: dict[int, int] = {}
    for days in rooms.values():
        nights = {
            day: late for day, found in days.items() if (late := [s for s in found if s.end > DAY_MINUTES])
        }
        for day, stretches in days.items():
            eves = [(eve, s) for eve in _days_before(day, days, nights) for s in nights.get(eve, ())]
            running = [(eve, s._replace(start=-1, end=s.end - DAY_MINUTES)) for eve, s in eves]
            for this in sorted(stretches, key=lambda s: s[:3]):
                running = [(other_day, other) for other_day, other in running if other.end > this.start]
                for other_day, other in running:
                    # A room's rows with the same start already break the table's key.
                    is_apart = room_of[other.row] != room_of[this.row]
                    counts = other.start != this.start if by == "room_id" else is_apart
                    if counts and _meet(day, this.when, other_day, other.when, site):
                        overlaps[this.row] = other.row
                        break
                running.append((day, this))
    return overlaps


def _meet(day: str, when: When, other_day: str, other: When, site: SiteCalendar) -> bool:
    """Whether two rows ever apply together. `other` is a row of the same day, or else of the day before."""
    gap = ONE_DAY * (other_day != day)
    if day not in WEEKDAYS:
        date = dt.date.fromisoformat(day)
    elif other_day not in WEEKDAYS:
        date = dt.date.fromisoformat(other_day) + gap
    else:
        return ever_meet(when, WEEKDAYS.index(day), other, gap.days, site)
    return when.holds(date, site) and other.holds(date - gap, site)


def _days_before(day: str, days: Collection[str], nights: Collection[str]) -> Iterator[str]:
    """The weekdays and dates among `days` whose rows can apply on the day before `day`."""
    if day not in WEEKDAYS:
        eve = dt.date.fromisoformat(day) - ONE_DAY
        yield from [name for name in (eve.isoformat(), WEEKDAYS[eve.weekday()]) if name in days][:1]
        return
    for other in nights:
        if other in WEEKDAYS:
            is_eve = other == WEEKDAYS[WEEKDAYS.index(day) - 1]
        else:
            morrow = dt.date.fromisoformat(other) + ONE_DAY
            is_eve = WEEKDAYS[morrow.weekday()] == day and morrow.isoformat() not in days
        if is_eve:
            yield other
