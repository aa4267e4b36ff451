"""The jobs: one for each command that changes a site, and one that checks that the plans are there."""

from typing import Any

import dagster as dg

from orpipe.assets import drafts
from orpipe.assets.freshness import copy_keys, delivery_keys, draft_keys, freshness_keys
from orpipe.assets.layout import SITE_TAG, Layout, Scope
from orpipe.assets.published import MAIN_TABLE, STUDIES, tables_of
from orpipe.assets.stages import steps_of
from orpipe.assets.warehouse import CAUSE_TAG, PLANS_TAG
from orpipe.model.tables.inputs import INPUT_TABLES

# Dagster does not export the type that define_asset_job returns.
UnresolvedJob = Any
# Runs with the same value wait for each other anyway, so an instance may as well queue them.
QUEUE_TAG = "orpipe/queue"
# On every job but the repair, so that an instance can keep a slot free for it.
ROUTINE_TAG = "orpipe/routine"
_URGENT = {"dagster/priority": "10"}
_PLANS = {"weekly": "week", "daily": "day", "reschedule": "day"}


def site_jobs(layout: Layout) -> dict[str, UnresolvedJob]:
    """The site's jobs, by their names without the prefix. Each selects few tables: see recording.py."""
    freshness = dg.AssetSelection.checks(
        *freshness_keys(layout).values(), *delivery_keys(layout), *draft_keys(layout)
    )
    about = "Flags a missing plan, and a change that was refused."
    site, checks = {SITE_TAG: layout.name("")}, freshness | dg.AssetSelection.checks(*copy_keys(layout))
    jobs = {
        "freshness": dg.define_asset_job(
            layout.name("freshness"), checks, description=about, tags=site | {ROUTINE_TAG: "true"}
        )
    }

    def add(name: str, cause: str, description: str, keys: list[dg.AssetKey]) -> None:
        tags = site | {CAUSE_TAG: cause} | (_URGENT if cause == "reschedule" else {ROUTINE_TAG: "true"})
        if cause == "run":
            tags[QUEUE_TAG] = layout.name(name)
        if name in _PLANS:
            tags[PLANS_TAG] = _PLANS[name]
        selection = dg.AssetSelection.assets(*keys) - freshness
        jobs[name] = dg.define_asset_job(layout.name(name), selection, description=description, tags=tags)

    def steps(scope: Scope) -> list[dg.AssetKey]:
        return [step.key(layout) for step in steps_of(layout, scope).values()]

    def published(*names: str) -> list[dg.AssetKey]:
        return [layout.key("published", name) for name in names]

    def tables(scope: Scope) -> list[dg.AssetKey]:
        return published(MAIN_TABLE[scope], "versions")

    # One step reads every file, and each table that a host's asset gives has a step of its own.
    read = [*layout.host_inputs, *[name for name in INPUT_TABLES if name not in layout.host_inputs][:1]]
    inputs = [layout.key(layer, name) for name in read for layer in ("raw", "validated")]
    history = layout.key("validated", "history")
    add("check", "check", "Reads and validates the inputs.", inputs)
    add("audit", "audit", "Judges the week's bookings.", inputs + steps("audit") + tables("audit"))
    if "week" in layout.scopes:
        add("weekly", "run", "Plans a week and publishes it.", inputs + steps("week") + tables("week"))
        add(
            "choose_week",
            "choose",
            "Puts another point of one of the week's fronts in force.",
            tables("week"),
        )
        for name, description in drafts.JOBS.items():
            add(name, name, description, [*(() if name == "discard" else inputs), drafts.draft_key(layout)])
    if "day" in layout.scopes:
        *planning, simulation = steps("day")
        simulated = [simulation, *published("day_risk"), *tables("day")]
        repaired = [*published("nurse_roster"), *tables("day")]
        add("daily", "run", "Sequences and staffs a day, and publishes it.", inputs + planning + simulated)
        add(
            "reschedule",
            "reschedule",
            "Repairs the rest of a day from its events.",
            inputs + planning + repaired,
        )
        add("simulate", "simulate", "Publishes a day's risk.", [*inputs, history, *simulated])
        add("choose_day", "choose", "Puts another nurse roster in force.", tables("day"))
    for study in STUDIES:
        add(study.name, study.name, study.description, inputs + published(tables_of(study.scope)[0]))
    return jobs
