"""A site as a Dagster Component."""

from pathlib import Path

import dagster as dg
from pydantic import Field

from orpipe.assets.layout import DEFAULT_PREFIX
from orpipe.definitions import build_definitions


class OrpipeSite(dg.Component, dg.Model, dg.Resolvable):
    """The assets, checks, jobs, schedules and sensors that plan one hospital's operating rooms."""

    site: str = Field(description="The site's folder. A relative path starts at the project's root.")
    key_prefix: str = Field(DEFAULT_PREFIX, description="Leads every name. Give each site its own.")
    inputs: dict[str, str] = Field({}, description="Input table = the key of the asset that supplies it.")

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        site = context.project_root / Path(self.site).expanduser()
        return build_definitions(site, key_prefix=self.key_prefix, inputs=self.inputs)
