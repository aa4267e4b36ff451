"""Tables of rules that have lost their rows since the last validation, as when an export fails."""

import datetime as dt
from collections.abc import Iterator, Mapping

import polars as pl

from orpipe.errors import Fault
from orpipe.inputs.files.raw import SPREAD, RawTable
from orpipe.inputs.validation.known import Known
from orpipe.model.tables.inputs import INPUT_TABLES, RULE_TABLES
from orpipe.model.tables.schema import FIRST_FED_ROW, SOURCE_ROW

_MOST_NAMED = 5
_NO_END = "never"
# A grid's cells are numbered far past the feeds' rows.
IS_OWN = ~pl.col(SOURCE_ROW).is_between(FIRST_FED_ROW, FIRST_FED_ROW + SPREAD // 2).fill_null(False)
# An event is seldom reported later than this.
RECENT = dt.timedelta(days=7)


def to_come(table: str, today: dt.date) -> pl.Expr:
    """Whether one of the site's own rows, and not a feed's, bears on today or a later day."""
    return (_last_day(table) >= str(today)) & IS_OWN


def in_force(table: str, known: Known) -> pl.Expr:
    """Whether a row is `to_come`, and not about a case that has gone."""
    return to_come(table, known.earlier.today) & _is_still_wanted(table, known)


def last_days(raws: Mapping[str, RawTable], known: Known) -> dict[str, list[str]]:
    """For each table that several exports fill, the last day that each export covers.

    A repair starts from the earlier record, since a last good copy stands for the exports it was made from.
    """
    found = dict(known.earlier.carried.last_days) if known.earlier.is_repair else {}
    for name in (name for name in RULE_TABLES if name in raws and raws[name].parts):
        rows, numbers = known.rows(name).with_columns(last=_last_day(name)), raws[name].part_numbers()
        parts = (rows.filter(numbers == n, IS_OWN) for n in range(len(raws[name].parts)))
        found[name] = [str(part["last"].max() or "") for part in parts]
    return found


def losses(raws: Mapping[str, RawTable], known: Known) -> Iterator[tuple[str, Fault]]:
    """Each table that has lost rows which were still in force, and the fault to report."""
    earlier, days = known.earlier, last_days(raws, known)
    for name in (name for name in RULE_TABLES if name in earlier.tables):
        applies = in_force(name, known)
        before = _unexplained(name, earlier.rows(name).filter(applies), known)
        if before.is_empty():
            continue
        file = raws[name].file if name in raws else name
        was, now = earlier.carried.last_days.get(name, []), days.get(name, [])
        emptied = [
            n for n in range(len(now)) if len(was) == len(now) and was[n] >= str(earlier.today) > now[n]
        ]
        if name == "absences" and before["case_id"].is_null().all():
            # Its cases may simply have left the list.
            emptied = [n for n in emptied if "case_id" not in raws[name].parts[n].headers]
        had = "It had rows" + " for days to come" * (name != "history")
        if name not in raws:
            what = f"{had}, and is no longer in the inbox"
        elif emptied or known.rows(name).filter(applies).is_empty():
            file = raws[name].parts[emptied[0]].file if emptied else file
            what = f"{had}, and now has none"
        elif lifted := _lifted(name, before, known):
            what = lifted
        else:
            continue
        remedy = f"Export {name} again or, if it is right, run with --force (`force` in a job's config)."
        yield name, Fault(f"{what}. {remedy}", file, rule="cut_short")


def _last_day(table: str) -> pl.Expr:
    """The last day that a row bears on, as an ISO date. A weekday, or no end, sorts after every date."""
    if "day" in INPUT_TABLES[table].names:
        days = pl.col("day").str.split("|").list.max()
        return pl.min_horizontal(days, pl.col("valid_to").cast(pl.String)).fill_null(_NO_END)
    date = {
        "absences": (pl.col("to") - pl.duration(minutes=1)).dt.date(),
        "bookings": pl.col("date"),
        "events": pl.col("at").dt.date() + RECENT,
    }.get(table, pl.lit(None))
    return date.cast(pl.String).fill_null(_NO_END)


def _is_still_wanted(name: str, known: Known) -> pl.Expr:
    """Whether a row's case, if it names one, is still waiting."""
    if "case_id" not in INPUT_TABLES[name].names or name == "history":
        return pl.lit(True)
    waiting = set(known.names("proposals", "case_id")) - {
        *known.reported("finished"),
        *known.reported("cancelled"),
    }
    return pl.col("case_id").is_in(list(waiting)).fill_null(True)


def _unexplained(name: str, rows: pl.DataFrame, known: Known) -> pl.DataFrame:
    """The rows whose loss would matter.

    That leaves out scores that forbid nothing, and bookings of cases that are still booked, as by a feed.
    """
    if name == "affinities":
        return rows.filter(score=0)
    return rows.filter(~pl.col("case_id").is_in(known.names(name, "case_id"))) if name == "bookings" else rows


def _lifted(name: str, before: pl.DataFrame, known: Known) -> str | None:
    """Says who or what has lost every row in a table where no rows means no rule, or returns None."""
    if name == "skills":
        column, subjects, result = "staff_id", set(known.people), "who would be qualified for any case"
    elif name == "availability":
        surgeons = set(known.people) - set(
            known.staff("anaesthetist", "nurse", "scrub_tech", *known.own_roles)
        )
        column, subjects, result = "staff_id", surgeons, "who would always be available"
        before = before.drop_nulls("start")
    elif name == "staff":
        column, subjects, result = (
            "role",
            {"anaesthetist", "nurse", *known.own_roles},
            "so cases would go without one",
        )
    elif name == "needs":
        column, subjects, result = (
            "resource",
            set(known.names("resources", "resource")),
            "which would limit nothing",
        )
    else:
        return None
    lost = sorted(subjects.intersection(before[column]) - set(known.names(name, column)))
    named = ", ".join(lost[:_MOST_NAMED]) + ", ..." * (len(lost) > _MOST_NAMED)
    return f"It has lost every row of {named}, {result}" if lost else None
