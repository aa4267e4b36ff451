"""The schedules, which run by the site's own clock and plan ahead of it."""

import datetime as dt
from collections.abc import Callable, Mapping

import dagster as dg

from orpipe.assets.jobs import UnresolvedJob
from orpipe.assets.layout import Layout
from orpipe.assets.watching import day_to_plan, week_to_plan
from orpipe.model.tables.schema import WEEKDAYS
from orpipe.store.locks import impatiently

Answer = dg.RunRequest | dg.SkipReason


def site_schedules(layout: Layout, jobs: Mapping[str, UnresolvedJob]) -> list[dg.ScheduleDefinition]:
    """The hourly check, and the weekly and daily plans if the site has those stages."""
    settings = layout.settings.schedule

    def schedule(
        job: str, cron: str, description: str, request: Callable[[dt.date], Answer]
    ) -> dg.ScheduleDefinition:
        def tick(context: dg.ScheduleEvaluationContext) -> Answer:
            with impatiently():
                return layout.stand_down() or request(
                    context.scheduled_execution_time.astimezone(settings.zone).date()
                )

        return dg.ScheduleDefinition(
            name=layout.name(f"{job}_schedule"),
            job=jobs[job],
            cron_schedule=cron,
            execution_timezone=settings.zone.key,
            execution_fn=tick,
            description=description,
            default_status=dg.DefaultScheduleStatus.RUNNING
            if layout.starts_on
            else dg.DefaultScheduleStatus.STOPPED,
        )

    def plan_week(tick: dt.date) -> Answer:
        return dg.RunRequest(partition_key=str(week_to_plan(tick, settings.now().date())))

    def plan_day(tick: dt.date) -> Answer:
        day = day_to_plan(layout.site, tick, settings.now().date())
        return (
            dg.RunRequest(partition_key=str(day))
            if day
            else dg.SkipReason("No room is open in the coming weeks.")
        )

    schedules = [
        schedule("freshness", "30 * * * *", "Looks for a missing plan every hour.", lambda _: dg.RunRequest())
    ]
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
