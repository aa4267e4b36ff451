"""The input tables: `raw/TABLE` as it was read, and `validated/TABLE` once its suites have passed."""

from collections.abc import Collection, Iterator
from typing import Any

import dagster as dg
import polars as pl

from orpipe.assets.layout import ROW_COUNT, Layout, column_schema
from orpipe.assets.recording import checked, materialised
from orpipe.assets.warehouse import PLANS_TAG, Event, Events, Warehouse, with_warehouse
from orpipe.errors import Fault, InputError
from orpipe.inputs.files.reading import read_frame
from orpipe.model.site import Site
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.runs.inputs.ingest import ingest_files, ingest_table
from orpipe.runs.inputs.validating import validate_inputs
from orpipe.runs.inputs.verdict import Verdict
from orpipe.store import connection
from orpipe.store.inputs import Layer, StoredTable, stored_tables

SUITE_CHECK = "expectations"


def input_assets(layout: Layout) -> Iterator[dg.AssetsDefinition]:
    """The steps that read the input tables, from the site or the host's assets, and validate them."""
    if files := [name for name in INPUT_TABLES if name not in layout.host_inputs]:
        yield _read_tables(layout, files)
    for name, source in layout.host_inputs.items():
        yield _hosted_table(layout, name, source)
    yield _validated_tables(layout)


def _read_tables(layout: Layout, names: list[str]) -> dg.AssetsDefinition:
    # The feeds' rows depend on which rooms are theatres, and on who is a surgeon.
    known = [layout.key("raw", name) for name in ("rooms", "staff") if name in layout.host_inputs]

    @dg.multi_asset(
        name=layout.name("ingest"),
        specs=[_spec(layout, "raw", name, known if name == "proposals" else []) for name in names],
        can_subset=True,
        required_resource_keys={layout.warehouse_key},
    )
    @with_warehouse(layout)
    def ingest(context: dg.AssetExecutionContext, warehouse: Warehouse) -> Events:
        if notice := warehouse.job.settings.schedule.clock_notice:
            context.log.warning(notice)
        # The tables must agree, so all are read, whichever are selected.
        had = _stored(warehouse.site, "raw")
        ingest_files(warehouse.job, names, warehouse.cause)
        has = _stored(warehouse.site, "raw")
        for name in _recorded(context, warehouse, (had.keys() | has.keys()) & set(names)):
            yield _written(context, layout.key("raw", name), has.get(name))

    return ingest


def _hosted_table(layout: Layout, name: str, source: dg.AssetKey) -> dg.AssetsDefinition:
    origin = f"asset {source.to_user_string()}"

    @dg.multi_asset(
        name=layout.name(f"ingest_{name}"),
        specs=[_spec(layout, "raw", name, [source])],
        ins={"rows": dg.AssetIn(source)},
        required_resource_keys={layout.warehouse_key},
    )
    @with_warehouse(layout)
    def ingest(context: dg.AssetExecutionContext, warehouse: Warehouse, rows: Any) -> Events:
        ingest_table(warehouse.job, read_frame(name, _frame(rows, origin), warehouse.job.settings, origin))
        yield _written(context, layout.key("raw", name), _stored(warehouse.site, "raw").get(name))

    return ingest


def _frame(rows: Any, origin: str) -> pl.DataFrame:
    try:
        return (
            rows.collect() if isinstance(rows, pl.LazyFrame) else pl.DataFrame(rows, infer_schema_length=None)
        )
    except (TypeError, ValueError) as error:
        message = f"The {origin} is no table. Return a Polars, pandas or Arrow table, or a list of dicts."
        raise InputError(Fault(message, value=str(error))) from None  # The error may quote a cell.


def _validated_tables(layout: Layout) -> dg.AssetsDefinition:
    specs = [_spec(layout, "validated", name, [layout.key("raw", name)]) for name in INPUT_TABLES]
    about = "Its Great Expectations suites pass. Rows that are only set aside give a warning."

    @dg.multi_asset(
        name=layout.name("validate"),
        specs=specs,
        check_specs=[
            dg.AssetCheckSpec(SUITE_CHECK, asset=s.key, description=about, blocking=True) for s in specs
        ],
        can_subset=True,
        required_resource_keys={layout.warehouse_key},
    )
    @with_warehouse(layout)
    def validate(context: dg.AssetExecutionContext, warehouse: Warehouse) -> Events:
        job, had = warehouse.job, _stored(warehouse.site, "validated")
        warehouse.load_searches_meanwhile(context.run.tags.get(PLANS_TAG))
        verdict = validate_inputs(job, warehouse.cause, start=warehouse.start)
        has = _stored(job.site, "validated")
        written = _recorded(context, warehouse, had.keys() | has.keys())
        for name in () if verdict.faults else written:
            yield _written(context, layout.key("validated", name), has.get(name))
        asked = {check.asset_key.path[-1] for check in context.selected_asset_check_keys}
        failed = {name for name in INPUT_TABLES if _failed(verdict, name)}
        for name in sorted({*written, *asked, *failed}):
            yield _suite_result(context, job.site, verdict, layout.key("validated", name))
        if verdict.faults:
            raise InputError(verdict.faults)
        if warehouse.cause != "review":
            job.report(verdict.list_age(job.now().date()))
        for warning in verdict.warnings:
            context.log.warning(warning)

    return validate


def _failed(verdict: Verdict, table: str) -> dict[str, int]:
    """The number of unexpected rows, by expectation."""
    return {expectation: rows for expectation, passed, rows in verdict.checks.get(table, []) if not passed}


def _suite_result(context: dg.AssetExecutionContext, site: Site, verdict: Verdict, key: dg.AssetKey) -> Event:
    table = key.path[-1]
    failed = _failed(verdict, table)
    severity = dg.AssetCheckSeverity.ERROR if verdict.faults else dg.AssetCheckSeverity.WARN
    metadata = {
        "expectations": len(verdict.checks.get(table, [])),
        "unexpected_rows": failed,
        "rows_set_aside": verdict.counts.get(table, (0, 0))[1],
        "data_docs": dg.MetadataValue.path(site.data_docs / "index.html"),
    }
    return checked(context, dg.AssetCheckKey(key, SUITE_CHECK), not failed, severity, metadata)


def _spec(layout: Layout, layer: Layer, name: str, deps: list[dg.AssetKey]) -> dg.AssetSpec:
    table, is_raw = INPUT_TABLES[name], layer == "raw"
    state = "As text, with only the columns that are used." if is_raw else "Typed and checked."
    return dg.AssetSpec(
        layout.key(layer, name),
        deps=deps,
        description=f"{table.description} {state}",
        group_name=layout.name(layer),
        kinds={"duckdb"} if is_raw else {"duckdb", "greatexpectations"},
        metadata=column_schema(table.columns, as_text=is_raw),
    )


def _stored(site: Site, layer: Layer) -> dict[str, StoredTable]:
    with connection.warehouse(site) as opened:
        return stored_tables(opened, layer)


def _recorded(context: dg.AssetExecutionContext, warehouse: Warehouse, used: Collection[str]) -> list[str]:
    """The tables to report to Dagster: those selected, and those the site uses or has just stopped using.

    A run that someone is waiting for reports only the selected ones and `events`.
    """
    selected = {key.path[-1] for key in context.selected_asset_keys}
    return sorted({*selected, *(name for name in used if name == "events" or not warehouse.is_awaited)})


def _written(context: dg.AssetExecutionContext, key: dg.AssetKey, table: StoredTable | None) -> Event:
    if table is None:
        return materialised(context, key, {ROW_COUNT: 0}, "absent")
    metadata = {ROW_COUNT: table.rows, "source": table.details["file"]}
    return materialised(context, key, metadata, table.fingerprint)
