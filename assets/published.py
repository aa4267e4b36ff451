"""The published tables, `published/TABLE`. A period's are written by one step, since they are one version."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import dagster as dg
import polars as pl

from orpipe.assets.drafts import draft_key, draft_metadata
from orpipe.assets.layout import ROW_COUNT, Layout, Scope, column_schema
from orpipe.assets.recording import ACTED_ON, materialised
from orpipe.assets.stages import steps_of
from orpipe.assets.warehouse import Events, Warehouse, with_warehouse
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.published import (
    PUBLISHED_TABLES,
    SCOPE_OF_TABLE,
    beds,
    nurses,
    plan,
    risk,
    sequence,
    teams,
)
from orpipe.outputs.database.staging import held_files
from orpipe.planning.chain.frames import Frames
from orpipe.runs.drafts.approving import keep_up
from orpipe.runs.drafts.running import finish_as_draft
from orpipe.runs.finishing import finish
from orpipe.runs.outlook import compare, forecast
from orpipe.runs.prune import apply_retention
from orpipe.runs.publish import report_path
from orpipe.runs.review import review
from orpipe.runs.roster_audit import audit_day
from orpipe.runs.run import PARAMETERS, SIMULATION
from orpipe.store import connection
from orpipe.store.versions import version_frames

_FILLS = {
    "beds": beds,
    "plan": plan,
    "teams": teams,
    "sequence": sequence,
    "nurses": nurses,
    SIMULATION: risk,
}
# The step that fills each table. Any other table, or one whose stage is off, depends on the last stage.
_STEP_OF_TABLE = {
    table.name: step
    for step, module in _FILLS.items()
    for table in module.TABLES
    if table.name not in ("weekly_plan", "weekly_staff", "bed_occupancy")
} | {"interruptions": PARAMETERS}
# Each period's main table. Every publication also fills the shared tables, so their assets depend on these.
MAIN_TABLE = {"week": "weekly_plan", "day": "daily_schedule", "audit": "violations"}


@dataclass(frozen=True)
class Study:
    """A job that plans nothing for the theatre: its one step answers a question and publishes that."""

    name: str
    # The scope that its tables have in SCOPE_OF_TABLE.
    scope: str
    partitions: Scope | None
    description: str
    answer: Callable[[Warehouse], Frames]


STUDIES = (
    Study(
        "audit_day",
        "day_audit",
        "day",
        "Judges the day's nurse roster in rostered.",
        lambda w: audit_day(w.job, w.first_day),
    ),
    Study(
        "forecast",
        "forecast",
        "week",
        "Forecasts the waiting list.",
        lambda w: forecast(w.job, w.first_day, w.options.weeks),
    ),
    Study(
        "compare",
        "compare",
        "week",
        "Plans the site as it is and as in its scenarios.",
        lambda w: compare(w.job, w.first_day, w.options.weeks, w.options.scenarios),
    ),
    Study(
        "review",
        "review",
        None,
        "Sets what happened beside what was planned.",
        lambda w: review(w.job, w.day_option("first_day"), w.day_option("last_day")),
    ),
)


def tables_of(scope: str | None) -> list[str]:
    """The names of a scope's published tables or, with None, of those that all periods share."""
    return [name for name in PUBLISHED_TABLES if SCOPE_OF_TABLE.get(name) == scope]


def published_assets(layout: Layout) -> Iterator[dg.AssetsDefinition]:
    """The steps that publish: one for each kind of period, the shared tables and each study."""
    yield from (_period_tables(layout, scope) for scope in layout.scopes)
    yield _shared_tables(layout)
    yield from (_study_tables(layout, study) for study in STUDIES)


def _period_tables(layout: Layout, scope: Scope) -> dg.AssetsDefinition:
    steps = steps_of(layout, scope)
    *_, final = (step for step in steps.values() if step.name != SIMULATION)
    group = "audit" if scope == "audit" else f"{scope}_tables"
    specs = [
        _spec(layout, name, group, [steps.get(_STEP_OF_TABLE.get(name, ""), final).key(layout)])
        for name in tables_of(scope)
    ]

    @dg.multi_asset(
        name=layout.name(f"publish_{scope}"),
        specs=specs,
        partitions_def=layout.partitions(scope),
        can_subset=True,
        required_resource_keys={layout.warehouse_key},
    )
    @with_warehouse(layout)
    def publish(context: dg.AssetExecutionContext, warehouse: Warehouse) -> Events:
        job, keys = warehouse.job, _recorded(context, warehouse, layout, scope)
        with warehouse.opened(scope) as run:
            if job.drafts(scope):
                # Nothing is published, so no table is materialised and nothing downstream runs.
                finish_as_draft(run)
                warehouse.close()
                context.log_event(
                    dg.AssetMaterialization(draft_key(layout), metadata=draft_metadata(job.site))
                )
                return
            publication = finish(run)
            with connection.warehouse(job.site) as opened:
                frames = version_frames(opened, publication.version, keys)
        warehouse.close()  # A repair must not wait for the steps that follow, which may be the host's.
        if publication.is_new and scope != "audit":
            keep_up(job)
        for line in apply_retention(job, run.period) if warehouse.cause == "run" else ():
            job.report(line)
        for file in held_files(job.site):
            job.report(f"Warning: a program holds the older file open, so until it lets go, see {file}")
        about: dict[str, Any] = {
            "version": publication.version,
            "is_new_version": publication.is_new,
            "report": dg.MetadataValue.path(report_path(job.site, run.period)),
        }
        for name, key in keys.items():
            yield materialised(
                context, key, {ROW_COUNT: len(frames[name]), **about}, str(publication.version)
            )

    return publish


def _shared_tables(layout: Layout) -> dg.AssetsDefinition:
    """An asset has one kind of partition, so the tables that weeks and days share get their own step."""
    published = [layout.key("published", MAIN_TABLE[scope]) for scope in layout.scopes]

    @dg.multi_asset(
        name=layout.name("record_shared_tables"),
        specs=[_spec(layout, name, "shared", published) for name in tables_of(None)],
        can_subset=True,
        required_resource_keys={layout.warehouse_key},
    )
    @with_warehouse(layout)
    def record(context: dg.AssetExecutionContext, warehouse: Warehouse) -> Events:
        for name, key in _recorded(context, warehouse, layout, None).items():
            table = pl.scan_parquet(warehouse.site.parquet / f"{name}.parquet", glob=False)
            yield materialised(context, key, {ROW_COUNT: table.select(pl.len()).collect().item()})

    return record


def _study_tables(layout: Layout, study: Study) -> dg.AssetsDefinition:
    is_audit = study.scope == "day_audit"
    group = {"day_audit": "audit", "review": "review"}.get(study.scope, "outlook")
    reads = [layout.key("validated", name) for name in INPUT_TABLES if is_audit or name != "rostered"]

    @dg.multi_asset(
        name=layout.name(f"publish_{study.name}"),
        specs=[_spec(layout, name, group, reads) for name in tables_of(study.scope)],
        partitions_def=layout.partitions(study.partitions) if study.partitions else None,
        can_subset=True,
        required_resource_keys={layout.warehouse_key},
    )
    @with_warehouse(layout)
    def answer(context: dg.AssetExecutionContext, warehouse: Warehouse) -> Events:
        warehouse.close()  # It takes a lock of its own, and must hold no other meanwhile.
        frames = study.answer(warehouse)
        for name, key in _recorded(context, warehouse, layout, study.scope).items():
            yield materialised(context, key, {ROW_COUNT: len(frames[name])})

    return answer


def _recorded(
    context: dg.AssetExecutionContext, warehouse: Warehouse, layout: Layout, scope: str | None
) -> dict[str, dg.AssetKey]:
    """The scope's tables that are reported to Dagster, with their keys."""
    keys = {name: layout.key("published", name) for name in tables_of(scope)}
    if not warehouse.is_awaited:
        return keys
    return {name: key for name, key in keys.items() if key in context.selected_asset_keys or name in ACTED_ON}


def _spec(layout: Layout, name: str, group: str, deps: Iterable[dg.AssetKey]) -> dg.AssetSpec:
    table = PUBLISHED_TABLES[name]
    return dg.AssetSpec(
        layout.key("published", name),
        deps=deps,
        description=table.description,
        group_name=layout.name(group),
        kinds={"duckdb", "parquet"},
        metadata={**column_schema(table.columns), "dagster/table_name": name},
    ).with_io_manager_key(layout.io_manager_key)
