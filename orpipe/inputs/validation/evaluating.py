"""Runs suites in Great Expectations. Only the engine's process imports this."""

from collections.abc import Sequence
from typing import Any

import great_expectations as gx
import pyarrow as pa
from great_expectations.core.id_dict import IDDict
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.execution_engine import pandas_execution_engine
from great_expectations.expectations.expectation import Expectation
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

from orpipe.inputs.validation.data_docs import DataDocs
from orpipe.inputs.validation.remembering import last_remembered, remembered_by_content
from orpipe.inputs.validation.results import Result

_Expectations = Sequence[dict[str, Any]]
_POSITION = "orpipe_position"
_EVERY_BAD_ROW = {"result_format": "COMPLETE", "return_unexpected_index_query": False}


class Evaluator:
    def __init__(self) -> None:
        # Nothing uses the fingerprint that it would take of each frame, which is slow for a long log.
        pandas_execution_engine.HASH_THRESHOLD = 0
        Expectation.configuration = property(last_remembered(Expectation.configuration.fget))
        IDDict.to_id = remembered_by_content(IDDict.to_id)
        context = gx.get_context(mode="ephemeral")
        context.enable_analytics(False)
        context.variables.progress_bars = ProgressBarsConfig(globally=False)
        asset = context.data_sources.add_pandas("inbox").add_dataframe_asset("table")
        self._batches = asset.add_batch_definition_whole_dataframe("whole")
        self._docs = DataDocs()

    def evaluate(
        self, data: bytes, suites: Sequence[tuple[str, _Expectations]]
    ) -> tuple[list[list[Result]], dict[str, str]]:
        """The results of each named suite on an Arrow stream, and the pages that show them."""
        frame = pa.ipc.open_stream(data).read_all().to_pandas()
        # With a named index, bad rows would come back as records, not numbers.
        frame = frame.set_index("source_row").rename_axis(None)
        batch = self._batches.get_batch({"dataframe": frame})
        return [
            self._run(batch, name, expectations) for name, expectations in suites
        ], self._docs.take_pages()

    def _run(self, batch: Any, name: str, expectations: _Expectations) -> list[Result]:
        results: dict[int, Result] = {}
        built = []
        for position, expectation in enumerate(expectations):
            try:
                built.append(_build(expectation, position))
            except Exception as error:  # a site's suite can be wrong in any way
                results[position] = Result(False, [], error=" ".join(str(error).split())[:300])
        report = batch.validate(
            gx.ExpectationSuite(name=name, expectations=built), result_format=_EVERY_BAD_ROW
        )
        for outcome in report.results:
            results[outcome.expectation_config.meta[_POSITION]] = _result(outcome)
        self._docs.add(name, report)
        return [results[position] for position in range(len(expectations))]


def _build(expectation: dict[str, Any], position: int) -> Any:
    # Results come back in another order. A result format of the suite's own could hide the bad rows.
    kwargs = {key: value for key, value in expectation["kwargs"].items() if key != "result_format"}
    given = {key: expectation[key] for key in ("description", "severity", "notes") if expectation.get(key)}
    configuration = ExpectationConfiguration(expectation["type"], kwargs, meta={_POSITION: position}, **given)
    return configuration.to_domain_obj()


def _result(outcome: Any) -> Result:
    info = outcome.exception_info or {}
    for failure in (info,) if "raised_exception" in info else info.values():
        if failure["raised_exception"]:
            return Result(False, [], error=" ".join(str(failure["exception_message"]).split())[:300])
    observed = outcome.result.get("observed_value")
    rows = [int(row) for row in outcome.result.get("unexpected_index_list") or ()]
    return Result(bool(outcome.success), rows, None if observed is None else str(observed)[:200])
