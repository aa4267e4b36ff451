"""Jobs that plan nothing for the theatre: each answers a question, in one step, and publishes the answer."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Literal

import dagster as dg

from orpipe.assets.layout import Event, Layout, selected
from orpipe.assets.metadata import rows_metadata, table_spec
from orpipe.tables.inputs import INPUT_TABLES


@dataclass(frozen=True)
class SideJob:
    name: str
    period: Literal["week", "day"]
    # "module:function". It gets the Job, the period's first day and `options`, and returns what it published.
    function: str
    # The published tables that only this job fills.
    tables: tuple[str, ...]
    description: str
    # Fields of RunOptions.
    options: tuple[str, ...] = ()


SIDE_JOBS: tuple[SideJob, ...] = ()
SIDE_TABLES = frozenset(name for side in SIDE_JOBS for name in side.tables)


def side_tables(layout: Layout, side: SideJob) -> dg.AssetsDefinition:
    deps = [layout.key("validated", name) for name in INPUT_TABLES]

    @dg.multi_asset(
        can_subset=True,
        name=layout.name(f"publish_{side.name}"),
        specs=[table_spec(layout, name, deps) for name in side.tables],
        partitions_def=layout.partitions(side.period),
        required_resource_keys={layout.options_key},
    )
    def answer(context: dg.AssetExecutionContext) -> Iterator[Event]:
        options = {name: getattr(layout.options(context), name) for name in side.options}
        with layout.job(context) as job:
            frames = resolve_name(side.function)(job, dt.date.fromisoformat(context.partition_key), **options)
        results = (
            dg.MaterializeResult(
                asset_key=layout.key("published", name), metadata=rows_metadata(frames[name])
            )
            for name in side.tables
        )
        yield from selected(context, results)

    return answer
