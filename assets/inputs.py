"""The raw and validated tables, with the Great Expectations suites as their checks."""

from collections.abc import Iterable, Iterator
from typing import Any

import dagster as dg
import polars as pl

from orpipe.assets.layout import Event, Layout, cause_of, selected
from orpipe.assets.metadata import PREVIEW_ROWS, rows_metadata, schema_metadata
from orpipe.errors import InputError
from orpipe.intake.reading import raw_from_frame
from orpipe.pipeline.ingest import Verdict, ingest_files, ingest_table, validate_inputs
from orpipe.settings.sources import SourceSettings
from orpipe.tables.inputs import INPUT_TABLES
from orpipe.warehouse.connection import query, warehouse
from orpipe.warehouse.inputs import Layer, stored_tables

SUITE_CHECK = "expectations"


def input_assets(layout: Layout) -> list[dg.AssetsDefinition]:
    hosted = [_host_asset(layout, name, key) for name, key in layout.host_inputs.items()]
    files = [name for name in INPUT_TABLES if name not in layout.host_inputs]
    return [*([_file_assets(layout, files)] if files else []), *hosted, _validated_assets(layout)]


def _about(layout: Layout, layer: Layer, name: str) -> dict[str, Any]:
    table = INPUT_TABLES[name]
    state = "As text, with only the columns that are used." if layer == "raw" else "Typed and checked."
    return {
        "key": layout.key(layer, name),
        "description": f"{table.description} {state}",
        "group_name": layout.name(layer),
        "kinds": {"duckdb"} if layer == "raw" else {"duckdb", "greatexpectations"},
        "metadata": schema_metadata(table.columns, as_text=layer == "raw"),
    }


def _file_assets(layout: Layout, names: list[str]) -> dg.AssetsDefinition:
    @dg.multi_asset(
        can_subset=True,
        name=layout.name("ingest"),
        specs=[dg.AssetSpec(**_about(layout, "raw", name)) for name in names],
        required_resource_keys={layout.options_key},
    )
    def ingest(context: dg.AssetExecutionContext) -> Iterator[Event]:
        with layout.job(context) as job:
            ingest_files(job, names)
            yield from selected(context, _materialised(layout, "raw", names))

    return ingest


def _host_asset(layout: Layout, name: str, source: dg.AssetKey) -> dg.AssetsDefinition:
    @dg.asset(
        **_about(layout, "raw", name),
        ins={"rows": dg.AssetIn(source)},
        required_resource_keys={layout.options_key},
    )
    def hosted(context: dg.AssetExecutionContext, rows: Any) -> dg.MaterializeResult:
        origin = f"asset {source.to_user_string()}"
        with layout.job(context) as job:
            mapping = job.settings.sources.get(name, SourceSettings())
            ingest_table(job, raw_from_frame(name, _as_frame(rows, origin), mapping, origin))
            return _materialised(layout, "raw", [name])[0]

    return hosted


def _as_frame(rows: Any, origin: str) -> pl.DataFrame:
    try:
        return (
            rows.collect() if isinstance(rows, pl.LazyFrame) else pl.DataFrame(rows, infer_schema_length=None)
        )
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The {origin} is no table ({error}). Return a Polars, pandas or Arrow table, or a list of dicts."
        ) from None


def _validated_assets(layout: Layout) -> dg.AssetsDefinition:
    @dg.multi_asset(
        can_subset=True,
        name=layout.name("validate"),
        specs=[
            dg.AssetSpec(**_about(layout, "validated", name), deps=[layout.key("raw", name)])
            for name in INPUT_TABLES
        ],
        check_specs=[
            dg.AssetCheckSpec(
                SUITE_CHECK,
                asset=layout.key("validated", name),
                description="Its Great Expectations suites pass.",
            )
            for name in INPUT_TABLES
        ],
        required_resource_keys={layout.options_key},
    )
    def validate(context: dg.AssetExecutionContext) -> Iterator[Event]:
        with layout.job(context) as job:
            verdict = validate_inputs(job, cause_of(context))
            if not verdict.faults:
                yield from selected(context, _materialised(layout, "validated", INPUT_TABLES))
            yield from selected(context, (_suite_result(layout, name, verdict) for name in INPUT_TABLES))
            if verdict.faults:
                raise InputError(verdict.faults)
            for warning in verdict.warnings:
                context.log.warning(warning)

    return validate


def _suite_result(layout: Layout, name: str, verdict: Verdict) -> dg.AssetCheckResult:
    results = verdict.checks.get(name, [])
    failed = {expectation: rows for expectation, passed, rows in results if not passed}
    return dg.AssetCheckResult(
        passed=not failed,
        asset_key=layout.key("validated", name),
        check_name=SUITE_CHECK,
        severity=dg.AssetCheckSeverity.ERROR if verdict.faults else dg.AssetCheckSeverity.WARN,
        metadata={
            "expectations": len(results),
            "unexpected_rows": failed,
            "rows_set_aside": verdict.counts.get(name, (0, 0))[1],
            "data_docs": dg.MetadataValue.path(layout.site.data_docs / "index.html"),
        },
    )


def _materialised(layout: Layout, layer: Layer, names: Iterable[str]) -> list[dg.MaterializeResult]:
    results: list[dg.MaterializeResult] = []
    with warehouse(layout.site) as connection:
        stored = stored_tables(connection, layer)
        for name in names:
            metadata, version = rows_metadata(INPUT_TABLES[name].frame()), "absent"
            if table := stored.get(name):
                head = query(connection, f"FROM {layer}.{name} LIMIT {PREVIEW_ROWS}")
                metadata = rows_metadata(head, table.rows) | {"source": table.details["file"]}
                version = table.fingerprint
            key = layout.key(layer, name)
            results.append(
                dg.MaterializeResult(asset_key=key, metadata=metadata, data_version=dg.DataVersion(version))
            )
    return results
