"""The sensors: new exports are validated, and new events repair their day."""

import datetime as dt
from collections.abc import Callable, Mapping

import dagster as dg

from orpipe.assets.jobs import UnresolvedJob
from orpipe.assets.layout import Layout
from orpipe.errors import InputError
from orpipe.intake.reading import inbox_signature, read_tables
from orpipe.settings import Settings
from orpipe.settings.reading import read_settings
from orpipe.tables.inputs import INPUT_TABLES
from orpipe.validation.typed import typed_tables
from orpipe.warehouse.connection import warehouse
from orpipe.warehouse.fingerprints import fingerprint
from orpipe.warehouse.results import Period
from orpipe.warehouse.versions import published_periods

Response = dg.RunRequest | dg.SkipReason
INTERVAL_SECONDS = 15


def site_sensors(layout: Layout, jobs: Mapping[str, UnresolvedJob]) -> list[dg.SensorDefinition]:
    def sensor(
        name: str, job: str, tables: list[str], about: str, respond: Callable[[Settings], Response]
    ) -> dg.SensorDefinition:
        is_on = layout.settings.schedule.enabled

        @dg.sensor(
            name=layout.name(name),
            job=jobs[job],
            description=about,
            minimum_interval_seconds=INTERVAL_SECONDS,
            default_status=dg.DefaultSensorStatus.RUNNING if is_on else dg.DefaultSensorStatus.STOPPED,
        )
        def watch(context: dg.SensorEvaluationContext) -> Response:
            settings = read_settings(layout.site.settings_file)
            signature = inbox_signature(layout.site.inbox, settings, tables)
            if (
                any(settings.sources[table].query for table in tables if table in settings.sources)
                and job != "check"
            ):
                # A database has no file that could change, so its rows must be compared.
                signature = fingerprint(
                    {n: raw.frame for n, raw in read_tables(layout.site.inbox, settings, tables).items()}
                )
            if signature == context.cursor:
                return dg.SkipReason("Nothing new.")
            response = respond(settings)
            context.update_cursor(signature)
            return response

        return watch

    exports = [name for name in INPUT_TABLES if name != "events" and name not in layout.host_inputs]
    sensors = [
        sensor("exports_sensor", "check", exports, "Validates new exports.", lambda _: dg.RunRequest())
    ]
    if "reschedule" in jobs and "events" not in layout.host_inputs:
        about = "Repairs a day when its events change."
        sensors.append(sensor("events_sensor", "reschedule", ["events"], about, lambda s: _repair(layout, s)))
    return sensors


def _repair(layout: Layout, settings: Settings) -> Response:
    today = settings.schedule.now().date()
    try:
        tables = typed_tables(read_tables(layout.site.inbox, settings, ["events"]), settings)
    except InputError:
        # The run will fail with the same message, where people look for it.
        return dg.RunRequest(partition_key=str(today))
    days: set[dt.date] = set(tables["events"]["at"].dt.date()) if "events" in tables else set()
    if not days:
        return dg.SkipReason("There are no events.")
    day = today if today in days else max(days)
    with warehouse(layout.site) as connection:
        is_published = Period("day", day) in published_periods(connection)
    return (
        dg.RunRequest(partition_key=str(day)) if is_published else dg.SkipReason(f"{day} is not published.")
    )
