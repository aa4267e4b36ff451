"""Checks that flag a plan that should be published by now and is not.

Dagster's own freshness policies look back at the last finished period; a plan is needed ahead of its own.
"""

import dagster as dg

from orpipe.assets.layout import Layout
from orpipe.pipeline.calendar import day_due, week_due
from orpipe.settings.reading import read_settings
from orpipe.warehouse.connection import warehouse
from orpipe.warehouse.results import Period, Scope
from orpipe.warehouse.versions import published_periods


def freshness_keys(layout: Layout, scopes: list[Scope]) -> list[dg.AssetCheckKey]:
    versions = layout.key("published", "versions")
    return [dg.AssetCheckKey(versions, f"{scope}_is_planned") for scope in scopes if scope != "audit"]


def freshness_checks(layout: Layout, scopes: list[Scope]) -> list[dg.AssetChecksDefinition]:
    return [_check(layout, scope, key) for scope in scopes for key in freshness_keys(layout, [scope])]


def _check(layout: Layout, scope: Scope, key: dg.AssetCheckKey) -> dg.AssetChecksDefinition:
    @dg.asset_check(
        asset=key.asset_key,
        name=key.name,
        description=f"The {scope} that the schedule last aimed at is published.",
    )
    def is_planned() -> dg.AssetCheckResult:
        site = layout.site
        schedule = read_settings(site.settings_file).schedule
        now = schedule.now()
        due = week_due(schedule, now) if scope == "week" else day_due(site, schedule, now)
        if due is None:
            return dg.AssetCheckResult(passed=True, description="No room is open in the coming weeks.")
        with warehouse(site) as connection:
            passed = Period(scope, due) in published_periods(connection)
        description = f"The {scope} of {due} is {'published' if passed else 'missing'}."
        return dg.AssetCheckResult(passed=passed, description=description, metadata={"period": str(due)})

    return is_planned
