"""The sensors: new exports are validated, and new events repair their day."""

from collections.abc import Callable, Mapping

import dagster as dg
import polars as pl

from orpipe.assets.jobs import UnresolvedJob
from orpipe.assets.layout import Layout
from orpipe.errors import InputError
from orpipe.intake.reading import inbox_signature, read_tables
from orpipe.settings import Settings
from orpipe.settings.reading import read_settings
from orpipe.tables.inputs import EVENTS, INPUT_TABLES
from orpipe.validation.typed import typed_tables
from orpipe.warehouse.connection import warehouse
from orpipe.warehouse.fingerprints import content_fingerprint, fingerprint
from orpipe.warehouse.results import Period
from orpipe.warehouse.versions import published_periods

# What a sensor sees now, and the run that it asks for if that is new.
Sighting = tuple[str, dg.RunRequest]
INTERVAL_SECONDS = 15


def site_sensors(layout: Layout, jobs: Mapping[str, UnresolvedJob]) -> list[dg.SensorDefinition]:
    def sensor(
        name: str, job: str, about: str, look: Callable[[Layout, Settings], Sighting | None]
    ) -> dg.SensorDefinition:
        is_on = layout.settings.schedule.enabled

        @dg.sensor(
            name=layout.name(name),
            job=jobs[job],
            description=about,
            minimum_interval_seconds=INTERVAL_SECONDS,
            default_status=dg.DefaultSensorStatus.RUNNING if is_on else dg.DefaultSensorStatus.STOPPED,
        )
        def watch(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
            sighting = look(layout, read_settings(layout.site.settings_file))
            if sighting is None or sighting[0] == context.cursor:
                return dg.SkipReason("Nothing new.")
            context.update_cursor(sighting[0])
            return sighting[1]

        return watch

    sensors = [sensor("exports_sensor", "check", "Validates new exports.", _exports)]
    if "reschedule" in jobs and "events" not in layout.host_inputs:
        sensors.append(
            sensor("events_sensor", "reschedule", "Repairs a day when its events change.", _events)
        )
    return sensors


def _exports(layout: Layout, settings: Settings) -> Sighting:
    names = [name for name in INPUT_TABLES if name != "events" and name not in layout.host_inputs]
    return inbox_signature(layout.site.inbox, settings, names), dg.RunRequest()


def _events(layout: Layout, settings: Settings) -> Sighting | None:
    """By the rows and not the file: they may come from a database, or be stamped ahead of their time."""
    now = settings.schedule.now()
    try:
        tables = typed_tables(read_tables(layout.site.inbox, settings, ["events"]), settings)
    except InputError as error:
        # The run will fail with the same message, where people look for it.
        return fingerprint(str(error)), dg.RunRequest(partition_key=str(now.date()))
    events = tables.get("events", EVENTS.frame())
    days = set(events["at"].dt.date())
    day = now.date() if now.date() in days else max(days, default=now.date())
    events = events.filter(pl.col("at") <= now) if day == now.date() else events
    if events.is_empty():
        return None
    with warehouse(layout.site) as connection:
        is_published = Period("day", day) in published_periods(connection)
    return (content_fingerprint(events), dg.RunRequest(partition_key=str(day))) if is_published else None
