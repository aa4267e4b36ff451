"""One site's place in a Dagster deployment: its names, its partitions, and its run options."""

import datetime as dt
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import dagster as dg
import duckdb
from pydantic import Field

from orpipe.domain.clock import monday_of
from orpipe.errors import InputError
from orpipe.pipeline.job import Job
from orpipe.pipeline.opening import Request
from orpipe.settings import Settings
from orpipe.site import Site
from orpipe.warehouse.results import Period, Scope

Event = dg.MaterializeResult | dg.AssetCheckResult
CAUSE_TAG = "orpipe/cause"
# Marks a failure that the user can mend, for the command line's exit status.
BAD_INPUT = "orpipe/bad_input"
# The command line prints this log. Dagster's own gets the same lines.
progress = logging.getLogger("orpipe.progress")


class RunOptions(dg.ConfigurableResource):
    """What the command line's flags say."""

    time_limit: float | None = Field(None, gt=0, description="Wall time for each stage, in seconds.")
    fresh: bool = Field(False, description="Disregard the plan already published.")
    force: bool = Field(False, description="Go on although the inputs look cut short.")
    at: str | None = Field(None, description="To reschedule: the moment, like 2027-01-05T10:40.")
    choice: int | None = Field(None, description="To choose: the week's point, or the day's option.")
    front: Literal["teams", "beds", "plan"] = Field(
        "teams", description="To choose: the front that the week's point is of."
    )
    weeks: int | None = Field(None, ge=1, description="To forecast or compare: how many weeks to plan.")
    scenarios: list[str] = Field([], description="To compare: the scenarios' names. By default, all.")


def cause_of(context: dg.AssetExecutionContext) -> str:
    """Which command the run's job stands for. Assets that are materialised by hand just run."""
    return context.run.tags.get(CAUSE_TAG, "run")


def selected(context: dg.AssetExecutionContext, results: Iterable[Event]) -> Iterator[Event]:
    """A step does all its tables' work, since they must agree. It reports those that were asked for."""
    for result in results:
        if isinstance(result, dg.MaterializeResult):
            is_wanted = result.asset_key in context.selected_asset_keys
        else:
            is_wanted = (result.asset_key, result.check_name) in context.selected_asset_check_keys
        if is_wanted:
            yield result


@dataclass(frozen=True, eq=False)
class Layout:
    site: Site
    prefix: tuple[str, ...]
    # As they were when the definitions loaded. Each run reads them again.
    settings: Settings
    host_inputs: Mapping[str, dg.AssetKey]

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

    def options(self, context: dg.AssetExecutionContext) -> RunOptions:
        options: RunOptions = getattr(context.resources, self.options_key)
        return options

    @contextmanager
    def job(self, context: dg.AssetExecutionContext) -> Iterator[Job]:
        """Turns what a user can mend into a failure with a plain message, which is not retried."""
        options = self.options(context)

        def report(message: str) -> None:
            context.log.info(message)
            progress.info(message)

        try:
            yield Job(self.site, context.run.run_id, report, options.time_limit, options.fresh, options.force)
        except InputError as error:
            raise dg.Failure(str(error), {BAD_INPUT: True}, allow_retries=False) from None
        except (OSError, duckdb.IOException) as error:
            raise dg.Failure(f"{error}. What was published stays.") from error

    def request(self, context: dg.AssetExecutionContext, scope: Scope) -> Request:
        options = self.options(context)
        period = Period(scope, dt.date.fromisoformat(context.partition_key))
        try:
            at = (
                dt.datetime.fromisoformat(options.at).replace(second=0, microsecond=0) if options.at else None
            )
        except ValueError:
            raise InputError(f"at = {options.at!r} is no moment. Write it like 2027-01-05T10:40.") from None
        if at and at.tzinfo:
            at = at.astimezone(self.settings.schedule.zone).replace(tzinfo=None)
        return Request(period, cause_of(context), at, options.choice, options.front)
