"""The jobs: one for each command that changes a site."""

from typing import Any

import dagster as dg

from orpipe.assets.freshness import freshness_keys
from orpipe.assets.layout import CAUSE_TAG, Layout
from orpipe.assets.publication import published_keys
from orpipe.assets.side_jobs import SIDE_JOBS
from orpipe.assets.steps import steps_of
from orpipe.pipeline.run import SIMULATION
from orpipe.tables.inputs import INPUT_TABLES
from orpipe.warehouse.results import Scope

# Dagster does not export the type that define_asset_job returns.
UnresolvedJob = Any
# Runs with the same value wait for each other anyway, so an instance may as well queue them.
QUEUE_TAG = "orpipe/queue"


def site_jobs(layout: Layout, scopes: list[Scope]) -> dict[str, UnresolvedJob]:
    """By their names without the prefix."""
    inputs = [layout.key(layer, name) for layer in ("raw", "validated") for name in INPUT_TABLES]
    fresh = dg.AssetSelection.checks(*freshness_keys(layout, scopes))
    jobs = {}

    def add(name: str, description: str, keys: list[dg.AssetKey], cause: str = "run") -> None:
        tags = {CAUSE_TAG: cause} | ({QUEUE_TAG: layout.name(name)} if cause == "run" else {})
        selection = dg.AssetSelection.assets(*keys) - fresh
        jobs[name] = dg.define_asset_job(layout.name(name), selection, description=description, tags=tags)

    def steps(scope: Scope, but: str | None = None) -> list[dg.AssetKey]:
        return [asset.key(layout) for asset in steps_of(layout, scope) if asset.step != but]

    def tables(scope: Scope) -> list[dg.AssetKey]:
        return [*published_keys(layout, scope), *published_keys(layout, None)]

    add("check", "Reads and validates the inputs.", inputs, "check")
    add("audit", "Judges the week's bookings.", [*inputs, *steps("audit"), *tables("audit")], "audit")
    if "week" in scopes:
        add("weekly", "Plans a week and publishes it.", [*inputs, *steps("week"), *tables("week")])
        add(
            "choose_week",
            "Puts another point of one of the week's fronts in force.",
            tables("week"),
            "choose",
        )
    if "day" in scopes:
        simulation = layout.key("stages", SIMULATION)
        # Someone is waiting for a repair, and each asset's record costs time. Its steps do all their work
        # whichever of their assets are selected, so it records only those that a repair is about.
        repair = [
            *(
                layout.key(layer, name)
                for layer in ("raw", "validated")
                for name in ("proposals", "rooms", "events", *layout.host_inputs)
            ),
            *steps("day", but=SIMULATION),
            *(
                layout.key("published", name)
                for name in ("daily_schedule", "nurse_roster", "staffing_gaps", "changes")
            ),
        ]
        add(
            "daily", "Sequences and staffs a day, and publishes it.", [*inputs, *steps("day"), *tables("day")]
        )
        add("reschedule", "Repairs the rest of a day from its events.", repair, "reschedule")
        add("simulate", "Publishes a day's risk.", [*inputs, simulation, *tables("day")], "simulate")
        add("choose_day", "Puts another nurse roster in force.", tables("day"), "choose")
    for side in SIDE_JOBS:
        answers = [layout.key("published", name) for name in side.tables]
        add(side.name, side.description, [*inputs, *answers], side.name)
    jobs["freshness"] = dg.define_asset_job(
        layout.name("freshness"), fresh, description="Flags a missing plan."
    )
    return jobs
