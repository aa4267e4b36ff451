"""The published tables. One step publishes all of a period's tables at once."""

from collections.abc import Iterator
from typing import Any

import dagster as dg
import polars as pl

from orpipe.assets.layout import Event, Layout, selected
from orpipe.assets.metadata import rows_metadata, table_spec
from orpipe.assets.side_jobs import SIDE_TABLES
from orpipe.assets.steps import steps_of
from orpipe.chain.frames import Frames
from orpipe.pipeline.opening import opened
from orpipe.pipeline.publish import publish, report_path
from orpipe.tables.published import PUBLISHED_TABLES, SCOPE_OF_TABLE
from orpipe.warehouse.connection import warehouse
from orpipe.warehouse.results import Scope
from orpipe.warehouse.versions import version_frames


def _tables_of(scope: Scope | None) -> list[str]:
    """With no scope, the tables that all periods share."""
    return [
        name for name in PUBLISHED_TABLES if SCOPE_OF_TABLE.get(name) == scope and name not in SIDE_TABLES
    ]


def published_keys(layout: Layout, scope: Scope | None) -> list[dg.AssetKey]:
    return [layout.key("published", name) for name in _tables_of(scope)]


def period_tables(layout: Layout, scope: Scope) -> dg.AssetsDefinition:
    names = _tables_of(scope)

    @dg.multi_asset(
        can_subset=True,
        name=layout.name(f"publish_{scope}"),
        specs=[
            table_spec(layout, name, [step.key(layout) for step in steps_of(layout, scope)]) for name in names
        ],
        partitions_def=layout.partitions(scope),
        required_resource_keys={layout.options_key},
    )
    def publish_period(context: dg.AssetExecutionContext) -> Iterator[Event]:
        with layout.job(context) as job, opened(job, layout.request(context, scope)) as run:
            publication = publish(run)
            with warehouse(job.site) as connection:
                frames = version_frames(connection, publication.version, names)
        about: dict[str, Any] = {
            "version": publication.version,
            "is_new_version": publication.is_new,
            "report": dg.MetadataValue.path(report_path(job.site, run.period)),
        }
        yield from selected(
            context, _materialised(layout, frames, about, dg.DataVersion(str(publication.version)))
        )

    return publish_period


def shared_tables(layout: Layout, scopes: list[Scope]) -> dg.AssetsDefinition:
    """Every publication writes these. An asset has one kind of partition, so they get a step of their own."""
    deps = [published_keys(layout, scope)[0] for scope in scopes]

    @dg.multi_asset(
        can_subset=True,
        name=layout.name("record_shared_tables"),
        specs=[table_spec(layout, name, deps) for name in _tables_of(None)],
        required_resource_keys={layout.options_key},
    )
    def record(context: dg.AssetExecutionContext) -> Iterator[Event]:
        with layout.job(context) as job:
            frames = {
                name: pl.read_parquet(job.site.parquet / f"{name}.parquet", glob=False)
                for name in _tables_of(None)
            }
        yield from selected(context, _materialised(layout, frames, {}))

    return record


def _materialised(
    layout: Layout, frames: Frames, about: dict[str, Any], version: dg.DataVersion | None = None
) -> Iterator[Event]:
    for name, frame in frames.items():
        metadata = rows_metadata(frame) | about
        yield dg.MaterializeResult(
            asset_key=layout.key("published", name), metadata=metadata, data_version=version
        )
