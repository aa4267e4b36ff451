"""Checks that flag a plan that should be published by now and is not, or that other systems have not taken.

Dagster's own freshness policies look back at the last finished period; a plan is needed ahead of its own.
"""

from collections.abc import Callable

import dagster as dg

from orpipe.assets.drafts import draft_key, draft_wait
from orpipe.assets.layout import Layout, Scope
from orpipe.assets.watching import copying, delivery, freshness
from orpipe.model.site import Site


def freshness_keys(layout: Layout) -> dict[Scope, dg.AssetCheckKey]:
    """The keys of the checks that the week and the day that are due have been planned."""
    versions, scopes = layout.key("published", "versions"), layout.scopes
    return {scope: dg.AssetCheckKey(versions, f"{scope}_is_planned") for scope in scopes if scope != "audit"}


def delivery_keys(layout: Layout) -> list[dg.AssetCheckKey]:
    """The key of the check on outgoing messages, or an empty list if the site sends none."""
    key = dg.AssetCheckKey(layout.key("published", "versions"), "changes_are_taken")
    return [key] if layout.settings.feeds.out.is_sent else []


def copy_keys(layout: Layout) -> list[dg.AssetCheckKey]:
    """The key of the check on the hospital's database, or an empty list without [publish.sql]."""
    key = dg.AssetCheckKey(layout.key("published", "versions"), "database_is_current")
    return [key] if layout.settings.publish.sql.url_env else []


def draft_keys(layout: Layout) -> list[dg.AssetCheckKey]:
    """The key of the check on an overdue draft, or an empty list without `approval`."""
    key = dg.AssetCheckKey(draft_key(layout), "draft_is_not_overdue")
    return [key] if layout.settings.booking.approval and "week" in layout.scopes else []


def freshness_checks(layout: Layout) -> list[dg.AssetChecksDefinition]:
    """All the checks that the hourly job runs on this site."""
    planned = [_check(layout, scope, key) for scope, key in freshness_keys(layout).items()]
    taken = "Other systems have refused no change of the plan."
    copied = "The hospital's own database has the last publication."
    return [
        *planned,
        *(
            _site_check(layout, key, "No draft has waited too long.", draft_wait)
            for key in draft_keys(layout)
        ),
        *(_site_check(layout, key, taken, delivery) for key in delivery_keys(layout)),
        *(_site_check(layout, key, copied, copying) for key in copy_keys(layout)),
    ]


def _site_check(
    layout: Layout, key: dg.AssetCheckKey, about: str, judge: Callable[[Site], tuple[bool, str]]
) -> dg.AssetChecksDefinition:
    @dg.asset_check(asset=key.asset_key, name=key.name, description=about)
    def check() -> dg.AssetCheckResult:
        passed, description = judge(layout.site)
        return dg.AssetCheckResult(passed=passed, description=description)

    return check


def _check(layout: Layout, scope: Scope, key: dg.AssetCheckKey) -> dg.AssetChecksDefinition:
    @dg.asset_check(
        asset=key.asset_key,
        name=key.name,
        description=f"The {scope} that the schedule last aimed at is published.",
    )
    def is_planned() -> dg.AssetCheckResult:
        passed, description, due = freshness(layout.site, scope)
        metadata = {"period": str(due)} if due else {}
        return dg.AssetCheckResult(passed=passed, description=description, metadata=metadata)

    return is_planned
