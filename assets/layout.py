"""One site's place in a Dagster deployment: its names and its partitions."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import dagster as dg

from orpipe.errors import InputError
from orpipe.model.clock import monday_of
from orpipe.model.settings import Settings
from orpipe.model.settings.reading import read_settings
from orpipe.model.site import Site
from orpipe.model.tables.schema import Column

# The kinds of period that have steps of their own. An audit is of a week.
Scope = Literal["week", "day", "audit"]
DEFAULT_PREFIX = "orpipe"
# Tags each job with its site, since several sites may share an instance.
SITE_TAG = "orpipe/site"
# Dagster gets counts, and no rows: they are patient data, which `prune` cannot reach in a host's instance.
ROW_COUNT = "dagster/row_count"


@dataclass(frozen=True, eq=False)
class Layout:
    """What a site's definitions are built from: its folder, key prefix and settings."""

    site: Site
    prefix: tuple[str, ...]
    # As they were when the definitions loaded. Each run reads them again.
    settings: Settings
    host_inputs: Mapping[str, dg.AssetKey]
    # orpipe.toml could not be read, so `settings` has only what could be saved of it.
    is_broken: bool = False
    # Gets each line of progress, as Dagster's log does. A command prints it.
    echo: Callable[[str], None] = lambda line: None

    @property
    def starts_on(self) -> bool:
        """Whether schedules and sensors start switched on.

        They do if the settings are broken: those may hide `enabled = true`, and a stopped schedule tells
        nobody.
        """
        return self.is_broken or self.settings.schedule.enabled

    def stand_down(self) -> dg.SkipReason | None:
        """A reason to skip a tick that runs only because the settings were broken, once they are mended."""
        with suppress(InputError, OSError):
            if self.is_broken and not read_settings(self.site.settings_file).schedule.enabled:
                return dg.SkipReason(
                    "orpipe.toml is mended, and does not switch this on. Reload the definitions."
                )
        return None

    def key(self, *parts: str) -> dg.AssetKey:
        """An asset key under the site's prefix."""
        return dg.AssetKey([*self.prefix, *parts])

    def name(self, name: str) -> str:
        """The site's name for a job, op, group, resource, schedule or sensor, with its prefix."""
        return re.sub(r"\W", "_", "_".join([*self.prefix, name]), flags=re.ASCII)

    @property
    def options_key(self) -> str:
        return self.name("options")

    @property
    def warehouse_key(self) -> str:
        return self.name("warehouse")

    @property
    def io_manager_key(self) -> str:
        return self.name("published")

    @property
    def scopes(self) -> list[Scope]:
        """The kinds of period that the site has: week and day unless all their stages are off, and audit."""
        planned: tuple[Scope, ...] = ("week", "day")
        return [*(scope for scope in planned if self.settings.stages_of(scope)), "audit"]

    def partitions(self, scope: Scope) -> dg.TimeWindowPartitionsDefinition:
        """Daily partitions for a day, and weekly ones from Monday for a week or an audit."""
        return self._days if scope == "day" else self._weeks

    @cached_property
    def _weeks(self) -> dg.TimeWindowPartitionsDefinition:
        first, ahead = monday_of(self.settings.schedule.first_date), self.settings.schedule.weeks_ahead
        zone = self.settings.schedule.zone.key
        return dg.WeeklyPartitionsDefinition(str(first), day_offset=1, end_offset=ahead + 1, timezone=zone)

    @cached_property
    def _days(self) -> dg.TimeWindowPartitionsDefinition:
        first, ahead = monday_of(self.settings.schedule.first_date), self.settings.schedule.weeks_ahead
        zone = self.settings.schedule.zone.key
        return dg.DailyPartitionsDefinition(str(first), end_offset=7 * ahead + 1, timezone=zone)


def column_schema(columns: Iterable[Column], as_text: bool = False) -> dict[str, dg.TableSchema]:
    """The metadata from which the UI shows an asset's columns."""
    described = [dg.TableColumn(c.name, "VARCHAR" if as_text else c.sql_type, c.description) for c in columns]
    return {"dagster/column_schema": dg.TableSchema(described)}
