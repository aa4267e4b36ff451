"""One site's place in a Dagster deployment: its names, its partitions, and its run options."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import dagster as dg
from pydantic import Field

from orpipe.assets.catalog import Scope, Task
from orpipe.assets.records import Checked, Failed, Key, Logged, Made, Record, RunId
from orpipe.errors import InputError
from orpipe.model.clock import monday_of
from orpipe.model.settings import Settings
from orpipe.model.settings.reading import read_settings
from orpipe.model.site import Site

Event = dg.MaterializeResult | dg.AssetCheckResult
DEFAULT_PREFIX = "orpipe"
CAUSE_TAG = "orpipe/cause"
# Marks a failure that the user can mend.
BAD_INPUT = "orpipe/bad_input"


class RunOptions(dg.ConfigurableResource):
    """What the command line's flags say."""

    time_limit: float | None = Field(
        None, gt=0, description="Each stage's effort, as seconds on an idle machine."
    )
    fresh: bool = Field(False, description="Disregard the plan already published.")
    force: bool = Field(False, description="Go on although the inputs look cut short.")
    at: str | None = Field(None, description="To reschedule: the moment, like 2027-01-05T10:40.")
    choice: int | None = Field(None, description="To choose: the week's point, or the day's option.")
    front: Literal["teams", "beds", "plan"] = Field(
        "teams", description="To choose: the front that the week's point is of."
    )
    weeks: int | None = Field(None, ge=1, description="To forecast or compare: how many weeks to plan.")
    scenarios: list[str] = Field([], description="To compare: the scenarios' names. By default, all.")


@dataclass(frozen=True, eq=False)
class Layout:
    site: Site
    prefix: tuple[str, ...]
    # As they were when the definitions loaded. Each run reads them again.
    settings: Settings
    host_inputs: Mapping[str, dg.AssetKey]
    # Gives each task's records in turn, where another process does the work.
    listen: Callable[[], Iterator[Record]] | None = None
    # orpipe.toml could not be read, so `settings` has only what could be saved of it.
    is_broken: bool = False

    @property
    def starts_on(self) -> bool:
        """Broken settings may be hiding `enabled = true`, and a schedule that stops says nothing."""
        return self.is_broken or self.settings.schedule.enabled

    def stand_down(self) -> dg.SkipReason | None:
        """For what is on only because the settings were broken, once they are mended."""
        with suppress(InputError, OSError):
            if self.is_broken and not read_settings(self.site.settings_file).schedule.enabled:
                return dg.SkipReason(
                    "orpipe.toml is mended, and does not switch this on. Reload the definitions."
                )
        return None

    def key(self, *parts: str) -> dg.AssetKey:
        return dg.AssetKey([*self.prefix, *parts])

    def name(self, name: str) -> str:
        """For a job, op, group, resource, schedule or sensor."""
        return re.sub(r"\W", "_", "_".join([*self.prefix, name]), flags=re.ASCII)

    @property
    def options_key(self) -> str:
        return self.name("options")

    def partitions(self, scope: Scope) -> dg.TimeWindowPartitionsDefinition:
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

    def perform(self, context: dg.AssetExecutionContext, task: Task) -> Iterator[Event]:
        """A task does all its tables' work, since they must agree. Those that were asked for are recorded."""
        assets, checks = context.selected_asset_keys, context.selected_asset_check_keys
        wanted = assets | {check.asset_key for check in checks}
        keys = tuple(key for key in task.keys if self.key(*key) in wanted)
        for record in self.listen() if self.listen else self._work(context, replace(task, keys=keys)):
            match record:
                case Logged(level, message):
                    context.log.log(level, message)
                case Failed(message, True):
                    raise dg.Failure(message, {BAD_INPUT: True}, allow_retries=False)
                case Failed(message):
                    raise dg.Failure(message)
                case Made(key, about, version) if self.key(*key) in assets:
                    yield dg.MaterializeResult(
                        asset_key=self.key(*key),
                        metadata=_metadata(about),
                        data_version=dg.DataVersion(version) if version else None,
                    )
                case Checked(key, name) if dg.AssetCheckKey(self.key(*key), name) in checks:
                    yield self._check_result(key, record)

    def _work(self, context: dg.AssetExecutionContext, task: Task) -> Iterator[Record]:
        # Imported late: a process that only listens needs no pipeline.
        from orpipe.assets.work import Call, perform
        from orpipe.runs.job import Job

        options: RunOptions = getattr(context.resources, self.options_key)
        job = Job(
            self.site, context.run.run_id, context.log.info, options.time_limit, options.fresh, options.force
        )
        start = dt.date.fromisoformat(context.partition_key) if context.has_partition_key else None
        # Assets that are materialised by hand just run.
        return perform(Call(job, context.run.tags.get(CAUSE_TAG, "run"), start, options.model_dump()), task)

    def _check_result(self, key: Key, record: Checked) -> dg.AssetCheckResult:
        return dg.AssetCheckResult(
            passed=record.passed,
            asset_key=self.key(*key),
            check_name=record.name,
            severity=dg.AssetCheckSeverity.WARN if record.is_warning else dg.AssetCheckSeverity.ERROR,
            description=record.description,
            metadata=_metadata(record.about),
        )


def _metadata(about: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _value(value) for name, value in about.items()}


def _value(value: Any) -> Any:
    match value:
        case RunId():
            return dg.MetadataValue.dagster_run(str(value))
        case Path():
            return dg.MetadataValue.path(value)
    return value
