"""The Dagster definitions of a site."""

import logging
import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import dagster as dg

from orpipe.assets.drafts import draft_assets
from orpipe.assets.freshness import freshness_checks
from orpipe.assets.inputs import input_assets
from orpipe.assets.jobs import site_jobs
from orpipe.assets.layout import DEFAULT_PREFIX, Layout
from orpipe.assets.loading import PublishedTables
from orpipe.assets.published import published_assets
from orpipe.assets.schedules import site_schedules
from orpipe.assets.sensors import site_sensors
from orpipe.assets.stages import stage_assets
from orpipe.assets.warehouse import RunOptions, warehouse_resource
from orpipe.errors import InputError
from orpipe.model.settings import Settings
from orpipe.model.settings.reading import parse_settings, read_settings
from orpipe.model.site import Site
from orpipe.model.tables.inputs import INPUT_TABLES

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
        settings, is_broken = read_settings(folder.settings_file), False
    except (InputError, OSError) as error:
        # Other sites may share this code location. This site's runs will fail with the same message.
        logging.getLogger("orpipe").error("%s: %s", folder.root, error)
        settings, is_broken = _salvaged(folder), True
    keys = {name: _asset_key(key) for name, key in (inputs or {}).items()}
    prefix = tuple(map(_plain, _asset_key(key_prefix).path))
    return definitions_of(Layout(folder, prefix, settings, keys, is_broken))


def definitions_of(layout: Layout) -> dg.Definitions:
    """Assembles a site's definitions from a layout whose settings are already read."""
    jobs = site_jobs(layout)
    return dg.Definitions(
        assets=[
            *input_assets(layout),
            *stage_assets(layout),
            *published_assets(layout),
            *draft_assets(layout),
        ],
        asset_checks=freshness_checks(layout),
        jobs=list(jobs.values()),
        schedules=site_schedules(layout, jobs),
        sensors=site_sensors(layout, jobs),
        resources={
            layout.options_key: RunOptions.configure_at_launch(),
            layout.warehouse_key: warehouse_resource(layout),
            layout.io_manager_key: PublishedTables(layout.site),
        },
    )


def _salvaged(site: Site) -> Settings:
    """Reads what it can of a broken orpipe.toml, of the settings that shape the definitions."""
    kept: dict[str, object] = {}
    with suppress(OSError, ValueError, RecursionError):
        given = tomllib.loads(site.settings_file.read_text("utf-8-sig"))
        for name in given.keys() & {"stages", "schedule", "alerts"}:
            with suppress(InputError):
                parse_settings({name: given[name]})
                kept[name] = given[name]
    return parse_settings(kept)


def _plain(part: str) -> str:
    """Makes part of an asset key safe for Dagster's identifiers.

    A letter with no ASCII form becomes its code point.
    """
    bare = "".join(c for c in unicodedata.normalize("NFKD", part) if not unicodedata.combining(c))
    coded = "".join(f"u{ord(c):x}" if c.isalnum() and not c.isascii() else c for c in bare)
    return re.sub(r"[^\w.-]", "_", coded, flags=re.ASCII)


@dg.definitions
def standalone() -> dg.Definitions:
    """The code location of `workspace.yaml` and `orpipe ui`: the site in ORPIPE_SITE, or the demo's."""
    site = build_definitions(os.environ.get(SITE_VARIABLE, "demo-site"))
    # The steps are a chain, so a process for each would only add its start-up time.
    return dg.Definitions.merge(site, dg.Definitions(executor=dg.in_process_executor))


def _asset_key(key: str | Sequence[str] | dg.AssetKey) -> dg.AssetKey:
    return dg.AssetKey.from_user_string(key) if isinstance(key, str) else dg.AssetKey.from_coercible(key)
