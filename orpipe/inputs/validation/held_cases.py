"""The cases whose rows are set aside. Each is held, with a row to plan it by if a safe one is known."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from orpipe.errors import Fault
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.validation.findings import Findings
from orpipe.inputs.validation.good_rows import complete
from orpipe.inputs.validation.known import Known
from orpipe.inputs.validation.names import name_key
from orpipe.inputs.validation.precedence import stranded
from orpipe.inputs.validation.spelling import SEVERAL
from orpipe.model.tables.inputs import PREFERENCES, PROPOSALS
from orpipe.model.tables.schema import SOURCE_ROW, Kind

# A row with no id can only be that of a case that agrees with it in these columns.
_TELLING = ("specialty", "procedure", "listed_on")


class Held(NamedTuple):
    """The waiting list once its bad rows are dealt with. `details` says why each case is held."""

    # The good rows, and those of the held cases.
    proposals: pl.DataFrame
    details: dict[str, str]
    # How many bad rows name no case, and the cases that have left the list and may be theirs.
    nameless: int
    missing: list[str]


def hold_cases(findings: Findings, good: pl.DataFrame, known: Known) -> Held:
    """Holds each case whose row is bad, and finds a safe row to plan it by where there is one.

    A case that waits for a case left with no row is refused too.
    """
    raw, earlier = findings.raw, known.earlier
    faults, bad = findings.set_aside()
    if SEVERAL + "case_id" in bad.columns:
        bad = bad.with_columns(case_id=pl.when(pl.col(SEVERAL + "case_id").is_null()).then("case_id"))
    details = {**_details(findings, faults, bad), **raw.holds}
    nameless, listed = bad.filter(pl.col("case_id").is_null()), {*good["case_id"], *bad["case_id"]}
    missing = _missing(nameless, listed, findings, known)
    details = missing | details

    last = _last_good_rows(details.keys() - {*good["case_id"], *earlier.taken_off}, listed, bad, known)
    usable = _usable_rows(findings, faults, bad, last, known)
    rows = pl.concat([good, usable, last.join(usable, on="case_id", how="anti")])
    rows = rows.unique("case_id", keep="first", maintain_order=True)

    lost = list(stranded(rows, {*listed, *details} - {*rows["case_id"], *known.predecessors}))
    message = "It waits for that case, whose row was set aside. Mend that row."
    header = raw.headers.get("after_case", "after_case")
    waiting = good.filter(pl.col("case_id").is_in(lost))
    refused = [
        Fault(message, raw.file, row, header, before, "stranded")
        for row, before in waiting.select(SOURCE_ROW, "after_case").iter_rows()
    ]
    findings.refuse(refused)
    details = _details(findings, refused, waiting) | details
    rows = rows.filter(~pl.col("case_id").is_in(lost)).sort(SOURCE_ROW, nulls_last=True, maintain_order=True)
    return Held(rows, dict(sorted(details.items())), nameless.height, sorted(missing))


def with_trusted_ids(raw: RawTable) -> RawTable:
    """Blanks the id of a misshapen row unless it looks like the other ids, as it may be a patient's name."""
    if not raw.misshapen_rows or "case_id" not in raw.frame.columns:
        return raw

    def pattern(text: str) -> str:
        return re.sub(r"\d", "9", re.sub(r"[a-z]+", "a", re.sub(r"[A-Z]+", "A", text)))

    is_misshapen = pl.col(SOURCE_ROW).is_in(raw.misshapen_rows)
    patterns = set(map(pattern, raw.frame.filter(~is_misshapen)["case_id"].drop_nulls()))
    trusted = [c for c in raw.frame.filter(is_misshapen)["case_id"].drop_nulls() if pattern(c) in patterns]
    ids = pl.when(~is_misshapen | pl.col("case_id").is_in(trusted)).then("case_id")
    return replace(raw, frame=raw.frame.with_columns(ids))


def _details(findings: Findings, faults: list[Fault], rows: pl.DataFrame) -> dict[str, str]:
    """Each case's first fault."""
    case_of = dict(rows.select(SOURCE_ROW, "case_id").drop_nulls().iter_rows())
    return {
        case_of[fault.row]: str(findings.raw.located(fault).without_value())
        for fault in reversed(faults)
        if fault.row in case_of
    }


def _missing(nameless: pl.DataFrame, listed: set[str], findings: Findings, known: Known) -> dict[str, str]:
    """The cases that left the list just as a row lost its id, each with the reason to show.

    They are held for as long as such a row remains.
    """
    earlier = known.earlier
    gone = earlier.rows("proposals").filter(~pl.col("case_id").is_in([*listed, *earlier.taken_off]))
    if nameless.height <= earlier.carried.nameless:
        gone = gone.filter(pl.col("case_id").is_in(earlier.carried.missing))
    found: dict[str, str] = {}
    for row in nameless.unique(_TELLING, keep="first", maintain_order=True).iter_rows(named=True):
        alike = gone.filter(True, *(pl.col(name) == row[name] for name in _TELLING if row[name] is not None))
        message = "This row has no usable case_id, and may be that of this case, which has no other. Mend it."
        detail = str(findings.raw.located(Fault(message, findings.raw.file, row[SOURCE_ROW])))
        found = dict.fromkeys(alike["case_id"], detail) | found
    return found


def _last_good_rows(
    cases: Collection[str], listed: set[str], bad: pl.DataFrame, known: Known
) -> pl.DataFrame:
    """These cases' last valid rows, except those that name a surgeon or an earlier case that has gone."""
    before = known.earlier.rows("proposals")
    rows = before.filter(pl.col("case_id").is_in(list(cases))).drop(SOURCE_ROW)
    for column in PROPOSALS.columns if len(rows) else ():
        if column.names and column.kind is Kind.TEXT and column.name != "case_id":
            now = {name_key(name): name for name in known.spellings(column.names)}
            was = {name: now.get(name_key(name), name) for name in rows[column.name].drop_nulls()}
            rows = rows.with_columns(pl.col(column.name).replace(was))
    if surgeons := known.parameter("surgeon_ids"):
        rows = rows.filter(pl.col("surgeon_id").is_in(surgeons).fill_null(True))
    gone = {*before["case_id"], *known.earlier.carried.predecessors} - {*listed, *cases, *known.predecessors}
    rows = rows.filter(~pl.col("after_case").is_in(list(gone)).fill_null(False))
    # A patient who has since been put off stays put off, and a last day that has come nearer stays so.
    present = bad.group_by("case_id").agg(
        pl.col(SOURCE_ROW).min(), later=pl.col("not_before").max(), sooner=pl.col("not_after").min()
    )
    rows = rows.join(present, on="case_id", how="left", maintain_order="left")
    return rows.with_columns(
        not_before=pl.max_horizontal("not_before", "later"),
        not_after=pl.min_horizontal("not_after", "sooner"),
    ).drop("later", "sooner")


def _usable_rows(
    findings: Findings, faults: list[Fault], bad: pl.DataFrame, last: pl.DataFrame, known: Known
) -> pl.DataFrame:
    """The bad rows whose only faults are in preferences. Those cells take their last valid value, if any."""
    spoilt = {
        name: [fault.row for fault in faults if fault.column == findings.raw.headers.get(name, name)]
        for name in PREFERENCES
    }
    rules = {findings.raw.headers.get(name, name) for name in PROPOSALS.names if name not in PREFERENCES}
    unusable = [fault.row for fault in faults if fault.column is None or fault.column in rules]
    rows = complete("proposals", bad.filter(~pl.col(SOURCE_ROW).is_in(unusable)), known)
    rows = rows.with_columns(pl.when(~pl.col(SOURCE_ROW).is_in(at)).then(name) for name, at in spoilt.items())
    both = rows.join(last, on="case_id", how="left", suffix="_last", maintain_order="left")
    return both.with_columns(pl.coalesce(name, f"{name}_last") for name in PREFERENCES).select(rows.columns)
