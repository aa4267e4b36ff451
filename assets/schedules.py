"""The schedules, which run by the site's own clock and plan ahead of it."""

import datetime as dt
from collections.abc import Callable, Mapping

import dagster as dg

from orpipe.assets.jobs import UnresolvedJob
from orpipe.assets.layout import Layout
from orpipe.pipeline.calendar import coming_week, next_operating_day
from orpipe.tables.schema import WEEKDAYS


def site_schedules(layout: Layout, jobs: Mapping[str, UnresolvedJob]) -> list[dg.ScheduleDefinition]:
    settings = layout.settings.schedule

    def schedule(
        job: str, cron: str, description: str, request: Callable | None = None
    ) -> dg.ScheduleDefinition:
        return dg.ScheduleDefinition(
            name=layout.name(f"{job}_schedule"),
            job=jobs[job],
            cron_schedule=cron,
            execution_timezone=settings.zone.key,
            execution_fn=request,
            description=description,
            default_status=dg.DefaultScheduleStatus.RUNNING
            if settings.enabled
            else dg.DefaultScheduleStatus.STOPPED,
        )

    def today(context: dg.ScheduleEvaluationContext) -> dt.date:
        return context.scheduled_execution_time.astimezone(settings.zone).date()

    def plan_week(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        return dg.RunRequest(partition_key=str(coming_week(today(context))))

    def plan_day(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        day = next_operating_day(layout.site, today(context))
        return (
            dg.RunRequest(partition_key=str(day))
            if day
            else dg.SkipReason("No room is open in the coming weeks.")
        )

    schedules = [schedule("freshness", "30 * * * *", "Looks for a missing plan every hour.")]
    if "weekly" in jobs:
        time, weekday = settings.weekly_time, (WEEKDAYS.index(settings.weekly_day) + 1) % 7
        schedules.append(
            schedule(
                "weekly", f"{time.minute} {time.hour} * * {weekday}", "Plans the coming week.", plan_week
            )
        )
    if "daily" in jobs:
        time = settings.daily_time
        schedules.append(
            schedule("daily", f"{time.minute} {time.hour} * * *", "Plans the next operating day.", plan_day)
        )
    return schedules
