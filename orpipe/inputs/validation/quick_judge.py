"""Judges by our own suites in Polars, for an answer that cannot wait for Great Expectations to load.

Nothing that it judges is stored or planned. A test holds it to the same results.
"""

import polars as pl

from orpipe.expectations import Expectation
from orpipe.inputs.validation.judge import Judge
from orpipe.inputs.validation.results import Result
from orpipe.inputs.validation.suites import JudgedSuite, Suite


class QuickJudge(Judge):
    def run(self, suite: Suite, frame: pl.DataFrame) -> JudgedSuite:
        cells = frame.with_columns(pl.col(pl.List(pl.String)).list.join("|"))
        bad = (_is_bad(cells[e["kwargs"]["column"]], e).arg_true().to_list() for e in suite.expectations)
        return JudgedSuite(suite, cells, [Result(not positions, positions) for positions in bad])


def _is_bad(cells: pl.Series, expectation: Expectation) -> pl.Series:
    """An empty cell passes, unless emptiness is the question."""
    verb, terms = expectation["type"].removeprefix("expect_column_values_to_"), expectation["kwargs"]
    if verb == "not_be_null":
        return cells.is_null()
    if verb == "be_null" or not cells.count():
        return cells.is_not_null()
    if verb == "be_unique":
        return cells.is_duplicated() & cells.is_not_null()
    if verb == "be_in_set":
        return ~cells.is_in(terms["value_set"])
    if verb == "be_between":
        return ~cells.is_between(terms.get("min_value", -float("inf")), terms.get("max_value", float("inf")))
    raise KeyError(verb)
