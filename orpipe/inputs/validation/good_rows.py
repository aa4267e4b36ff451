"""Turns a table's good rows into what the stages take, and says what the site's omissions mean."""

from collections.abc import Iterable, Iterator, Mapping

import polars as pl

from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.validation.days import each_day
from orpipe.inputs.validation.known import Known
from orpipe.inputs.validation.spelling import SEVERAL
from orpipe.model.tables.inputs import INPUT_TABLES, NAMING_SURGEONS, ROLES
from orpipe.model.tables.schema import SHOWN, SOURCE_ROW


def complete(name: str, good: pl.DataFrame, known: Known) -> pl.DataFrame:
    """Drops repeats, facts and what names nobody, fills surgery times, and gives each day a row."""
    if "repeats_row" in good.columns:
        good = good.filter(pl.col("repeats_row").is_null())
    if name == "proposals":
        good = _with_surgeons_times(good, known).with_columns(_among("requested_staff", known.people))
    if name == "bookings":
        listed = known.parameter("listed_case_ids")
        good = good if listed is None else good.filter(pl.col("case_id").is_in(listed))
        named = [s for t in NAMING_SURGEONS for s in known.accepted_names(t, "surgeon_id")]
        good = good.with_columns(_among("staff", [*known.names("staff", "staff_id"), *named]))
    if name == "blocks":
        good = good.with_columns(_among("staff", known.people))
    if name == "pairings":
        people = (pl.col(column).is_in(known.people) for column in ("staff_id", "other_id"))
        good = good.filter(pl.col("paired_with_self").is_null(), *people)
    if name == "rostered":
        good = good.filter(pl.col("staff_id").is_in(known.people))
    for column in (c for c in good.columns if c.startswith(SEVERAL)):
        cells = column.removeprefix(SEVERAL)
        good = good.with_columns(pl.when(pl.col(column).is_null()).then(cells).alias(cells))
    good = good.select(*INPUT_TABLES[name].schema, SOURCE_ROW)
    return each_day(good) if "day" in good.columns else good


def with_shown(proposals: pl.DataFrame, raw: RawTable) -> pl.DataFrame:
    """Adds the cells that the site chose to print beside each case. No rule judges them."""
    if SHOWN not in raw.frame.columns:
        return proposals
    return proposals.join(
        raw.frame.select(SOURCE_ROW, SHOWN), on=SOURCE_ROW, how="left", maintain_order="left"
    )


def omissions(tables: Mapping[str, pl.DataFrame], own_roles: Iterable[str]) -> Iterator[str]:
    """Warnings of what is not planned, for want of staff or open rooms."""
    present = set(tables["staff"]["role"]) if "staff" in tables else set()
    # Nurses scrub too, so a site needs no scrub technicians.
    absent = [role for role in (*ROLES, *own_roles) if role not in present and role != "scrub_tech"]
    if absent:
        but = " Surgeons whom cases name are still never double-booked." if "surgeon" in absent else ""
        yield f"Roles that nobody in staff has are not planned: {', '.join(absent)}.{but}"
    if "rooms" in tables and tables["rooms"]["open"].is_null().all():
        yield "No room is ever open, so no case can be planned. Add their hours to rooms."


def _among(column: str, names: list[str]) -> pl.Expr:
    kept = pl.col(column).list.eval(pl.element().filter(pl.element().is_in(names)))
    return pl.when(kept.list.len() > 0).then(kept).alias(column)


def _with_surgeons_times(proposals: pl.DataFrame, known: Known) -> pl.DataFrame:
    """An empty surgery time becomes the named surgeon's own, or else the median over the surgeons."""
    times = known.accepted.get("surgeon_times")
    if times is None:
        return proposals
    own = times.select("procedure", "surgeon_id", own="surgery_minutes").unique(["procedure", "surgeon_id"])
    usual = times.group_by("procedure").agg(usual=pl.col("surgery_minutes").median().ceil().cast(pl.Int64))
    return (
        proposals.join(own, on=["procedure", "surgeon_id"], how="left", maintain_order="left")
        .join(usual, on="procedure", how="left", maintain_order="left")
        .with_columns(surgery_minutes=pl.coalesce("surgery_minutes", "own", "usual"))
    )
