"""A site's assets and their checks. Each hands its work to a task."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import dagster as dg

from orpipe.assets.catalog import (
    GAPS_CHECK,
    RULES_CHECK,
    SIDE_JOBS,
    SUITE_CHECK,
    VALIDATE,
    Scope,
    StepAsset,
    Task,
    publication,
    scopes_of,
    steps_of,
)
from orpipe.assets.layout import Event, Layout
from orpipe.assets.records import Key
from orpipe.model.settings import STAGES
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.published import PUBLISHED_TABLES
from orpipe.model.tables.schema import Column


def site_assets(layout: Layout) -> list[dg.AssetsDefinition]:
    scopes = scopes_of(layout.settings)
    assets = list(_inputs(layout))
    for scope in scopes:
        follows_week = scope == "day" and "week" in scopes
        plan = [("published", "weekly_plan"), ("published", "weekly_staff")] if follows_week else []
        steps = steps_of(layout.settings, scope)
        assets += _chain(layout, steps, [*VALIDATE.keys, *plan])
        assets.append(_tables(layout, f"publish_{scope}", publication(scope), [s.key for s in steps], scope))
    # Every publication writes these. An asset has one kind of partition, so they get a step of their own.
    firsts = [publication(scope).keys[0] for scope in scopes]
    assets.append(_tables(layout, "record_shared_tables", publication(None), firsts))
    return assets + [_tables(layout, f"publish_{s.name}", s.task, VALIDATE.keys, s.period) for s in SIDE_JOBS]


def _inputs(layout: Layout) -> Iterator[dg.AssetsDefinition]:
    if files := [name for name in INPUT_TABLES if name not in layout.host_inputs]:
        task = Task("ingest", tuple(("raw", name) for name in files), files)
        # The feeds' rows depend on which rooms are theatres, and on who is a surgeon.
        known = [layout.key("raw", name) for name in ("rooms", "staff") if name in layout.host_inputs]
        specs = [
            dg.AssetSpec(**_input(layout, *key), deps=known if key[1] == "proposals" else [])
            for key in task.keys
        ]
        yield _several(layout, "ingest", task, specs)
    yield from (_hosted(layout, name, source) for name, source in layout.host_inputs.items())
    specs = [dg.AssetSpec(**_input(layout, *key), deps=[layout.key("raw", key[1])]) for key in VALIDATE.keys]
    about = "Its Great Expectations suites pass."
    checks = [dg.AssetCheckSpec(SUITE_CHECK, asset=spec.key, description=about) for spec in specs]
    yield _several(layout, "validate", VALIDATE, specs, check_specs=checks)


def _input(layout: Layout, layer: str, name: str) -> dict[str, Any]:
    table = INPUT_TABLES[name]
    state = "As text, with only the columns that are used." if layer == "raw" else "Typed and checked."
    return {
        "key": layout.key(layer, name),
        "description": f"{table.description} {state}",
        "group_name": layout.name(layer),
        "kinds": {"duckdb"} if layer == "raw" else {"duckdb", "greatexpectations"},
        "metadata": _schema(table.columns, as_text=layer == "raw"),
    }


def _hosted(layout: Layout, name: str, source: dg.AssetKey) -> dg.AssetsDefinition:
    @dg.asset(
        **_input(layout, "raw", name),
        ins={"rows": dg.AssetIn(source)},
        required_resource_keys={layout.options_key},
    )
    def hosted(context: dg.AssetExecutionContext, rows: Any) -> Iterator[Event]:
        given = (f"asset {source.to_user_string()}", rows)
        yield from layout.perform(context, Task("ingest_hosted", (("raw", name),), given))

    return hosted


def _chain(layout: Layout, steps: Sequence[StepAsset], deps: list[Key]) -> Iterator[dg.AssetsDefinition]:
    for about in steps:
        history = [("validated", "history")] if about.step == "simulation" else []
        yield _step(layout, about, [*deps, *history])
        deps = [about.key]


def _step(layout: Layout, about: StepAsset, deps: list[Key]) -> dg.AssetsDefinition:
    key, is_stage = layout.key(*about.key), about.step in STAGES
    checks = {RULES_CHECK: "The stage's solver-free checker finds no hard rule broken."} if is_stage else {}
    if about.step == "nurses":
        checks[GAPS_CHECK] = "Every case has all its nurses, all the time."

    @dg.asset(
        key=key,
        description=about.description,
        group_name=layout.name(about.key[0]),
        kinds={"pyomo"} if is_stage else {"polars"},
        metadata=_schema(PUBLISHED_TABLES[about.table].columns),
        deps=[layout.key(*dep) for dep in deps],
        partitions_def=layout.partitions(about.scope),
        check_specs=[dg.AssetCheckSpec(name, asset=key, description=text) for name, text in checks.items()],
        required_resource_keys={layout.options_key},
    )
    def step(context: dg.AssetExecutionContext) -> Iterator[Event]:
        yield from layout.perform(context, about.task)

    return step


def _tables(
    layout: Layout, name: str, task: Task, deps: Sequence[Key], scope: Scope | None = None
) -> dg.AssetsDefinition:
    specs = [
        dg.AssetSpec(
            layout.key("published", table.name),
            description=table.description,
            group_name=layout.name("published"),
            kinds={"duckdb", "parquet"},
            metadata=_schema(table.columns) | {"dagster/table_name": table.name},
            deps=[layout.key(*dep) for dep in deps],
        )
        for table in (PUBLISHED_TABLES[key[1]] for key in task.keys)
    ]
    return _several(layout, name, task, specs, partitions_def=layout.partitions(scope) if scope else None)


def _several(
    layout: Layout, name: str, task: Task, specs: list[dg.AssetSpec], **more: Any
) -> dg.AssetsDefinition:
    @dg.multi_asset(
        can_subset=True,
        name=layout.name(name),
        specs=specs,
        required_resource_keys={layout.options_key},
        **more,
    )
    def several(context: dg.AssetExecutionContext) -> Iterator[Event]:
        yield from layout.perform(context, task)

    return several


def _schema(columns: Iterable[Column], as_text: bool = False) -> dict[str, Any]:
    described = [dg.TableColumn(c.name, "VARCHAR" if as_text else c.sql_type, c.description) for c in columns]
    return {"dagster/column_schema": dg.TableSchema(described)}
