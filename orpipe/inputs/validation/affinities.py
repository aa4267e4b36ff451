"""Keeps the pairs in bad rows of affinities apart, since such a row may have said "never together"."""

from dataclasses import replace

import polars as pl

from orpipe.inputs.validation.findings import Findings
from orpipe.inputs.validation.known import Known
from orpipe.model.tables.schema import SOURCE_ROW

_PAIR = ["surgeon_id", "nurse_id"]


def with_doubtful_scores(findings: Findings, good: pl.DataFrame, known: Known) -> pl.DataFrame:
    """The good rows, plus each pair whose score is unusable, with its last valid score or else 0.

    If such a row does not name a known pair, the run stops.
    """
    faults, bad = findings.set_aside()
    doubtful = bad.filter(~pl.col("score").is_between(1, 9).fill_null(False))
    if doubtful.is_empty():
        return good
    rows, header = set(doubtful[SOURCE_ROW]), findings.raw.headers.get("score", "score")
    unpaired = [fault for fault in faults if fault.row in rows and fault.column != header]
    why = "The row may keep two people apart, so it cannot be set aside."
    findings.general += findings.located(replace(f, message=f"{f.message} {why}") for f in unpaired)
    last = known.earlier.rows("affinities").select(*_PAIR, "score")
    kept = (
        doubtful.select(*_PAIR, SOURCE_ROW)
        .drop_nulls()
        .join(last, on=_PAIR, how="left", maintain_order="left")
    )
    both = pl.concat([good, kept.with_columns(pl.col("score").fill_null(0)).select(good.columns)])
    return both.sort("score", SOURCE_ROW).unique(_PAIR, keep="first").sort(SOURCE_ROW)
