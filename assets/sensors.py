"""The sensors: new exports are validated, new events repair their day, and what is owed is sent."""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

import dagster as dg

from orpipe.assets.alerts import send_alerts
from orpipe.assets.freshness import copy_keys, delivery_keys
from orpipe.assets.jobs import UnresolvedJob
from orpipe.assets.layout import Layout
from orpipe.assets.watching import EVENTS_TAG, copying, delivery, events_seen, exports_seen
from orpipe.model.settings.reading import read_settings
from orpipe.runs.hospital_database import catch_up, lag
from orpipe.runs.inputs.server import briefly
from orpipe.runs.outbox import send_waiting
from orpipe.store.locks import BusyError, impatiently

Answer = dg.RunRequest | dg.SkipReason | dg.SensorResult
INTERVAL_SECONDS = 15
# The pause before each further try of a failed repair. The last is repeated.
RETRY_SECONDS = (0, 30, 60, 120, 300, 900)
# A request that has become no run by then is lost.
LAUNCH_SECONDS = 120
_NOTHING_NEW = "Nothing new."


def site_sensors(layout: Layout, jobs: Mapping[str, UnresolvedJob]) -> list[dg.SensorDefinition]:
    """The sensors that the site's settings call for."""

    def sensor(
        name: str,
        job: str | None,
        about: str,
        look: Callable[[Layout, dg.SensorEvaluationContext], Answer],
        starts_on: bool = False,
    ) -> dg.SensorDefinition:
        @dg.sensor(
            name=layout.name(name),
            job=jobs[job] if job else None,
            description=about,
            minimum_interval_seconds=INTERVAL_SECONDS,
            default_status=dg.DefaultSensorStatus.RUNNING
            if starts_on or layout.starts_on
            else dg.DefaultSensorStatus.STOPPED,
        )
        def watch(context: dg.SensorEvaluationContext) -> Answer:
            try:
                with impatiently():
                    return (None if starts_on else layout.stand_down()) or look(layout, context)
            except BusyError:
                return dg.SkipReason("The warehouse is busy. The next tick looks again.")

        return watch

    sensors = [sensor("exports_sensor", "check", "Validates new exports and settings.", _exports)]
    if "reschedule" in jobs and "events" not in layout.host_inputs:
        sensors.append(
            sensor("events_sensor", "reschedule", "Repairs a day when its events change.", _events)
        )
    if layout.settings.feeds.out.is_sent:
        sensors.append(sensor("outbox_sensor", None, "Sends the messages that are still waiting.", _outbox))
    # A site that sets these up wants them, whether or not it plans on a schedule.
    if layout.settings.publish.sql.url_env:
        sensors.append(
            sensor("database_sensor", None, "Catches the hospital's database up.", _database, True)
        )
    if layout.settings.alerts.is_on:
        sensors.append(
            sensor("alerts_sensor", None, "Tells someone of each trouble, once.", send_alerts, True)
        )
    return sensors


def _outbox(layout: Layout, context: dg.SensorEvaluationContext) -> Answer:
    settings = read_settings(layout.site.settings_file)
    try:
        lines = briefly(lambda: send_waiting(layout.site, settings)).lines
    except TimeoutError:
        lines = ["The receiver is slow. The sending goes on."]
    return _checked(
        context, delivery_keys(layout), *delivery(layout.site), " ".join(lines) or "Nothing to send."
    )


def _database(layout: Layout, context: dg.SensorEvaluationContext) -> Answer:
    settings = read_settings(layout.site.settings_file)
    if lag(layout.site, settings):
        with suppress(TimeoutError):
            briefly(lambda: catch_up(layout.site, settings))
    passed, description = copying(layout.site)
    return _checked(context, copy_keys(layout), passed, description, description)


def _checked(
    context: dg.SensorEvaluationContext,
    keys: list[dg.AssetCheckKey],
    passed: bool,
    description: str,
    said: str,
) -> Answer:
    """Reports a check whenever it changes, which the hourly job would do only later."""
    checks = [
        dg.AssetCheckEvaluation(key.asset_key, key.name, passed, description=description)
        for key in keys
        if description != context.cursor
    ]
    return dg.SensorResult(skip_reason=said, cursor=description, asset_events=checks)


def _exports(layout: Layout, context: dg.SensorEvaluationContext) -> Answer:
    seen = exports_seen(layout.site, layout.host_inputs)
    if seen == context.cursor:
        return dg.SkipReason(_NOTHING_NEW)
    context.update_cursor(seen)
    return dg.RunRequest()


def _events(layout: Layout, context: dg.SensorEvaluationContext) -> Answer:
    """Asks for a repair when the events change, and asks again until one succeeds.

    Dagster moves a cursor whether or not the run succeeds, so this follows each repair to its end.
    """
    sighting = events_seen(layout.site, read_settings(layout.site.settings_file))
    if sighting is None or sighting[0] == context.cursor:
        return dg.SkipReason(_NOTHING_NEW)
    mark, day = sighting
    # The cursor is the mark of events that are dealt with, or a JSON list for a repair still owed.
    cursor = context.cursor or ""
    owed, tries, asked_at = json.loads(cursor) if cursor.startswith("[") else (None, 0, 0)
    if owed != mark:
        tries = 0
    else:
        tags = {EVENTS_TAG: f"{mark}-{tries}"}
        run = next(
            iter(
                context.instance.get_runs(
                    dg.RunsFilter(job_name=layout.name("reschedule"), tags=tags), limit=1
                )
            ),
            None,
        )
        if run and run.is_success:
            context.update_cursor(mark)
            return dg.SkipReason(_NOTHING_NEW)
        pause = RETRY_SECONDS[min(tries, len(RETRY_SECONDS)) - 1] if run else LAUNCH_SECONDS
        if (run and not run.is_finished) or time.time() < asked_at + pause:
            return dg.SkipReason("A repair is under way, or is soon tried again.")
    context.update_cursor(json.dumps([mark, tries + 1, time.time()]))
    return dg.RunRequest(partition_key=str(day), tags={EVENTS_TAG: f"{mark}-{tries + 1}"})
