"""The Dagster definitions of a site."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import dagster as dg

from orpipe.assets.freshness import freshness_checks
from orpipe.assets.inputs import input_assets
from orpipe.assets.jobs import site_jobs
from orpipe.assets.layout import Layout, RunOptions
from orpipe.assets.publication import period_tables, shared_tables
from orpipe.assets.schedules import site_schedules
from orpipe.assets.sensors import site_sensors
from orpipe.assets.side_jobs import SIDE_JOBS, side_tables
from orpipe.assets.steps import step_assets
from orpipe.errors import InputError
from orpipe.settings import Settings
from orpipe.settings.reading import read_settings
from orpipe.site import Site
from orpipe.tables.inputs import INPUT_TABLES
from orpipe.warehouse.results import Scope

DEFAULT_PREFIX = "orpipe"
SITE_VARIABLE = "ORPIPE_SITE"


def build_definitions(
    site: str | Path,
    *,
    key_prefix: str | Sequence[str] = DEFAULT_PREFIX,
    inputs: Mapping[str, str | Sequence[str] | dg.AssetKey] | None = None,
) -> dg.Definitions:
    """The assets, checks, jobs, schedules and sensors of one site, to use alone or merge into a project.

    Args:
        site: The site's folder.
        key_prefix: Leads every asset key and name. Give each site its own.
        inputs: Input tables that come from the project's assets in place of files, such as
            `{"proposals": "ehr/waiting_list"}`.
    """
    folder = Site.at(site)
    if unknown := sorted((inputs or {}).keys() - INPUT_TABLES.keys()):
        raise InputError(f"inputs names no table {unknown[0]!r}. Use one of: {', '.join(INPUT_TABLES)}.")
    try:
        settings = read_settings(folder.settings_file)
    except (InputError, OSError) as error:
        # Other sites may share this code location. This site's runs will fail with the same message.
        logging.getLogger("orpipe").warning("%s: %s", folder.root, error)
        settings = Settings()
    keys = {name: _asset_key(key) for name, key in (inputs or {}).items()}
    return definitions_of(Layout(folder, tuple(_asset_key(key_prefix).path), settings, keys))


def definitions_of(layout: Layout) -> dg.Definitions:
    has_weeks = layout.settings.stages_of("week")
    scopes: list[Scope] = ["audit"]
    assets = [*input_assets(layout), *step_assets(layout, "audit")]
    assets += [side_tables(layout, side) for side in SIDE_JOBS]
    if has_weeks:
        scopes.append("week")
        assets += step_assets(layout, "week")
    if layout.settings.stages_of("day"):
        scopes.append("day")
        plan = [layout.key("published", name) for name in ("weekly_plan", "weekly_staff")]
        assets += step_assets(layout, "day", plan if has_weeks else ())
    jobs = site_jobs(layout, scopes)
    return dg.Definitions(
        assets=[*assets, *(period_tables(layout, scope) for scope in scopes), shared_tables(layout, scopes)],
        asset_checks=freshness_checks(layout, scopes),
        jobs=list(jobs.values()),
        schedules=site_schedules(layout, jobs),
        sensors=site_sensors(layout, jobs),
        resources={layout.options_key: RunOptions.configure_at_launch()},
    )


@dg.definitions
def standalone() -> dg.Definitions:
    """The code location of `workspace.yaml` and `orpipe ui`: the site in ORPIPE_SITE, or the demo's."""
    site = build_definitions(os.environ.get(SITE_VARIABLE, "demo-site"))
    # The steps are a chain, so a process for each would only add its start-up time.
    return dg.Definitions.merge(site, dg.Definitions(executor=dg.in_process_executor))


def _asset_key(key: str | Sequence[str] | dg.AssetKey) -> dg.AssetKey:
    return dg.AssetKey.from_user_string(key) if isinstance(key, str) else dg.AssetKey.from_coercible(key)
