"""The jobs: one for each command that changes a site."""

from typing import Any

import dagster as dg

from orpipe.assets.catalog import JobPlan, job_plans
from orpipe.assets.freshness import delivery_keys, freshness_keys
from orpipe.assets.layout import CAUSE_TAG, Layout

# Dagster does not export the type that define_asset_job returns.
UnresolvedJob = Any
# Runs with the same value wait for each other anyway, so an instance may as well queue them.
QUEUE_TAG = "orpipe/queue"
# On every job but the repair, so that an instance can keep a slot free for it.
ROUTINE_TAG = "orpipe/routine"
_URGENT = {"dagster/priority": "10"}


def site_jobs(layout: Layout) -> dict[str, UnresolvedJob]:
    """By their names without the prefix."""
    plans = job_plans(layout.settings, tuple(layout.host_inputs))
    freshness = dg.define_asset_job(
        layout.name("freshness"),
        _freshness(layout),
        description="Flags a missing plan, and a change that was refused.",
        tags={ROUTINE_TAG: "true"},
    )
    return {name: planned_job(layout, name, plan) for name, plan in plans.items()} | {"freshness": freshness}


def planned_job(layout: Layout, name: str, plan: JobPlan) -> UnresolvedJob:
    keys = [layout.key(*key) for task in plan.tasks for key in task.keys]
    tags = {CAUSE_TAG: plan.cause} | (_URGENT if plan.cause == "reschedule" else {ROUTINE_TAG: "true"})
    if plan.cause == "run":
        tags[QUEUE_TAG] = layout.name(name)
    selection = dg.AssetSelection.assets(*keys) - _freshness(layout)
    return dg.define_asset_job(layout.name(name), selection, description=plan.description, tags=tags)


def _freshness(layout: Layout) -> dg.AssetSelection:
    return dg.AssetSelection.checks(*freshness_keys(layout).values(), *delivery_keys(layout))
