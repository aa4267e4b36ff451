"""Runs expectations in Great Expectations. Only the process of `worker.py` imports this."""

from collections.abc import Sequence
from typing import Any

import great_expectations as gx
import polars as pl
from great_expectations.data_context.types.base import DataContextConfig, InMemoryStoreBackendDefaults

from orpipe.expectations import Expectation
from orpipe.inputs.validation.results import Result

# By type, without its underscores.
_CLASSES = {name.lower(): kind for name, kind in vars(gx.expectations).items() if isinstance(kind, type)}
_EVERY_BAD_ROW = {"result_format": "COMPLETE", "return_unexpected_index_query": False}


def run_expectations(frame: pl.DataFrame, expectations: Sequence[Expectation]) -> list[Result]:
    """Each expectation's result, in order. One that cannot be built or run gets a result with an error."""
    results: dict[int, Result] = {}
    built = []
    for number, expectation in enumerate(expectations):
        try:
            built.append(_build(expectation, number))
        except Exception as error:  # A site's suite can be wrong in any way.
            results[number] = _failure(error)
    suite = gx.ExpectationSuite(name="orpipe", expectations=built)
    for outcome in _batch(frame).validate(suite, result_format=_EVERY_BAD_ROW).results:
        results[outcome.expectation_config.meta["number"]] = _result(outcome)
    return [results[number] for number in range(len(expectations))]


def _batch(frame: pl.DataFrame) -> Any:
    """A context holds on to its rows, so each frame gets a new one."""
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(),
        progress_bars={"globally": False},
        analytics_enabled=False,
    )
    context = gx.get_context(config, mode="ephemeral")
    asset = context.data_sources.add_pandas("orpipe").add_dataframe_asset("table")
    rows = frame.to_pandas(date_as_object=True)  # A suite compares these with plain dates.
    return asset.add_batch_definition_whole_dataframe("whole").get_batch({"dataframe": rows})


def _build(expectation: Expectation, number: int) -> Any:
    kind = _CLASSES.get(expectation["type"].replace("_", ""))
    if kind is None:
        raise ValueError("Great Expectations has no such expectation")
    # A result format of the suite's own could hide the bad rows.
    kwargs = {key: value for key, value in expectation["kwargs"].items() if key != "result_format"}
    if severity := expectation.get("severity"):
        kwargs["severity"] = severity
    # Results come back in another order.
    return kind(**kwargs | {"meta": {"number": number}})


def _result(outcome: Any) -> Result:
    info = outcome.exception_info or {}
    for failure in (info,) if "raised_exception" in info else info.values():
        if failure["raised_exception"]:
            return _failure(failure["exception_message"])
    observed = outcome.result.get("observed_value")
    positions = sorted({int(position) for position in outcome.result.get("unexpected_index_list") or ()})
    return Result(bool(outcome.success), positions, None if observed is None else str(observed)[:200])


def _failure(error: object) -> Result:
    return Result(False, [], error=" ".join(str(error).split())[:300])
