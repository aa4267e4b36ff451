"""The built-in suites, evaluated by Polars, for callers that cannot wait for Great Expectations to load."""

from collections.abc import Mapping, Sequence

import polars as pl

from orpipe.errors import InputError
from orpipe.expectations import Expectation
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.validation.earlier import Earlier
from orpipe.inputs.validation.judging import judge_tables
from orpipe.inputs.validation.results import Result, Validation
from orpipe.inputs.validation.suites import Suite
from orpipe.model.settings import Settings
from orpipe.model.tables.schema import SOURCE_ROW


def typed_tables(raws: Mapping[str, RawTable], settings: Settings) -> dict[str, pl.DataFrame]:
    """The validated tables. Any bad row raises InputError, since none could be reported as set aside."""
    validation = validate_quickly(raws, settings)
    if faults := dict.fromkeys([*validation.faults, *validation.rejected]):
        raise InputError(faults)
    return validation.tables


def validate_quickly(
    raws: Mapping[str, RawTable], settings: Settings, earlier: Earlier | None = None
) -> Validation:
    """As `validate`, without a site's own suites or data docs."""
    return judge_tables(raws, settings, _judge, earlier)


def _judge(frame: pl.DataFrame, suites: Sequence[Suite]) -> list[list[Result]]:
    def result(expectation: Expectation) -> Result:
        rows = frame.select(pl.col(SOURCE_ROW).filter(_is_unexpected(expectation))).to_series().to_list()
        return Result(not rows, rows)

    return [[result(expectation) for expectation in suite.expectations] for suite in suites]


def _is_unexpected(expectation: Expectation) -> pl.Expr:
    kwargs = expectation["kwargs"]
    cells = pl.col(kwargs["column"])
    match expectation["type"].removeprefix("expect_column_values_to_"):
        case "be_null":
            return cells.is_not_null()
        case "not_be_null":
            return cells.is_null()
        case "be_unique":
            return cells.is_not_null() & cells.is_duplicated()
        case "be_in_set":
            return ~cells.is_in(kwargs["value_set"])
        case "be_between":
            low, high = kwargs.get("min_value", -float("inf")), kwargs.get("max_value", float("inf"))
            return ~cells.cast(pl.Float64).is_between(low, high)
    raise NotImplementedError(expectation["type"])
