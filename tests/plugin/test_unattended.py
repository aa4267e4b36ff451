"""Schedules, sensors and the run queue, with nobody watching."""

import datetime as dt
import threading
import time
from collections import Counter
from contextlib import contextmanager

import dagster as dg
import pytest
from dagster._utils.tags import TagConcurrencyLimitsCounter

import orpipe
from orpipe.assets import sensors
from orpipe.model.settings.reading import read_settings
from orpipe.runs.outbox import send_waiting
from orpipe.store import locks
from orpipe.store.dagster_home import site_instance
from tests.builders import MONDAY, case, room
from tests.feeds.peers import mllp_server
from tests.sites import run, write_site

SETTINGS = 'stages = ["plan", "sequence"]\n[schedule]\ntimezone = "UTC"\nweeks_ahead = 520\n'


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path, SETTINGS, proposals=[case("P1")], rooms=[room(), room(day="wed")])


def scheduled(definitions, name, tick):
    context = dg.build_schedule_context(
        scheduled_execution_time=dt.datetime.fromisoformat(f"{tick}+00:00"),
        repository_def=definitions.get_repository_def(),
    )
    requests = definitions.resolve_schedule_def(f"orpipe_{name}_schedule").evaluate_tick(context).run_requests
    return [request.partition_key for request in requests]


class Sensor:
    """Keeps its cursor from tick to tick, as the daemon does."""

    def __init__(self, definitions, name):
        self.repository, self.instance = definitions.get_repository_def(), dg.DagsterInstance.ephemeral()
        self.definition, self.cursor = definitions.resolve_sensor_def(f"orpipe_{name}_sensor"), None

    def tick(self):
        context = dg.build_sensor_context(self.instance, self.cursor, repository_def=self.repository)
        result = self.definition.evaluate_tick(context)
        self.cursor, self.checks = result.cursor, [check.passed for check in result.asset_events]
        return result.run_requests

    def ran(self, request, status):
        self.instance.add_run(
            dg.DagsterRun("orpipe_reschedule", tags=request.tags, status=dg.DagsterRunStatus[status])
        )


@pytest.mark.parametrize("typo", ["enabeld = true", "enabled = tru", "enabled = true\n[plan]\nseeed = 1"])
def test_a_typo_in_the_settings_switches_nothing_off_and_fails_aloud(site, typo):
    site.settings_file.write_text(SETTINGS + typo)
    definitions = orpipe.build_definitions(site.root)
    assert {each.default_status.name for each in (*definitions.schedules, *definitions.sensors)} == {
        "RUNNING"
    }
    assert len(Sensor(definitions, "exports").tick()) == 1
    checks = (
        definitions.resolve_job_def("orpipe_freshness").execute_in_process().get_asset_check_evaluations()
    )
    assert [(check.passed, "orpipe.toml" in check.description) for check in checks] == [(False, True)] * 2
    site.settings_file.write_text(SETTINGS)
    assert scheduled(definitions, "freshness", "2027-01-04 12:30") == [], "Mended, it is off as it asks."


def test_broken_settings_keep_the_schedules_times(site):
    site.settings_file.write_text(SETTINGS + 'daily_time = "07:05"\n[plan]\nseeed = 1')
    schedule = orpipe.build_definitions(site.root).resolve_schedule_def("orpipe_daily_schedule")
    assert schedule.cron_schedule == "5 7 * * *"


@pytest.fixture
def events(site, monkeypatch):
    run(site, "day")
    write_site(site.root, events=[{"at": "2027-01-04 07:00", "kind": "cancelled", "case_id": "P1"}])
    monkeypatch.setenv("ORPIPE_NOW", "2027-01-04T07:10")
    return Sensor(orpipe.build_definitions(site.root), "events")


def test_a_repair_is_asked_for_until_one_succeeds(events, monkeypatch):
    def after(seconds):
        now = time.time()
        with monkeypatch.context() as patch:
            patch.setattr(sensors.time, "time", lambda: now + seconds)
            return events.tick()

    [first] = events.tick()
    assert (first.partition_key, events.tick()) == (str(MONDAY), [])
    events.ran(first, "FAILURE")
    [second] = events.tick()
    events.ran(second, "FAILURE")
    assert events.tick() == [], "It pauses before a third try."
    assert len(after(100)) == 1, "This one never becomes a run."
    [fourth] = after(1000)
    events.ran(fourth, "STARTED")
    assert after(5000) == []
    events.ran(fourth, "SUCCESS")
    assert after(9000) == after(9000) == []


def test_a_refused_change_is_a_failed_check_until_it_is_given_up(site):
    def passes():
        checks = (
            definitions.resolve_job_def("orpipe_freshness").execute_in_process().get_asset_check_evaluations()
        )
        return {check.check_name: check.passed for check in checks}["changes_are_taken"]

    with mllp_server(["AE"] * 9) as (port, _):
        out = f'[feeds.out]\nformats = ["hl7"]\nmllp_host = "127.0.0.1"\nmllp_port = {port}'
        site.settings_file.write_text(SETTINGS + out)
        run(site)
        outbox = Sensor(definitions := orpipe.build_definitions(site.root), "outbox")
        assert (outbox.tick(), outbox.checks, passes()) == ([], [False], False)
        assert (outbox.tick(), outbox.checks) == ([], [])
        send_waiting(site, read_settings(site.settings_file), skip="hl7")
        assert (outbox.tick(), outbox.checks, passes()) == ([], [True], True)


@contextmanager
def warehouse_held(site, monkeypatch):
    monkeypatch.setattr(locks, "_QUIET_SECONDS", 0.01)
    taken, done = threading.Event(), threading.Event()

    def hold():
        with locks.turn(site, "warehouse"):
            taken.set()
            done.wait(60)

    holder = threading.Thread(target=hold, daemon=True)
    holder.start()
    taken.wait()
    yield
    assert holder.is_alive(), "Something waited for the lock."
    done.set()
    holder.join()


def test_a_tick_neither_waits_for_the_warehouse_nor_loses_its_run(site, events, monkeypatch):
    definitions = orpipe.build_definitions(site.root)
    with warehouse_held(site, monkeypatch):
        assert scheduled(definitions, "daily", "2027-01-04 15:00") == ["2027-01-06"]
        assert events.tick() == []
    assert len(events.tick()) == 1


@pytest.mark.parametrize(
    ("name", "now", "period"),
    [
        ("weekly", "2027-01-05T09:00", "2027-01-04"),
        ("weekly", "2027-01-12T09:00", "2027-01-11"),
        ("daily", "2027-01-04T09:00", "2027-01-04"),
        ("daily", "2027-01-05T09:00", "2027-01-06"),
    ],
)
def test_a_late_tick_plans_no_period_that_is_over(site, monkeypatch, name, now, period):
    if name == "daily":
        run(site)
    monkeypatch.setenv("ORPIPE_NOW", now)
    assert scheduled(orpipe.build_definitions(site.root), name, "2026-12-31 12:00") == [period]


def test_a_repair_goes_first_and_always_finds_a_slot(site):
    definitions = orpipe.build_definitions(site.root)
    tags = {job.name.removeprefix("orpipe_"): job.tags for job in definitions.jobs}
    tags["backfill"] = {"dagster/backfill": "from the asset graph"}
    with site_instance(site) as instance:
        queue = instance.get_concurrency_config().run_queue_config
    counter, started = TagConcurrencyLimitsCounter(queue.tag_concurrency_limits, []), Counter()
    for name in [*(name for name in tags if name != "reschedule")] * 5 + ["reschedule"]:
        waiting = dg.DagsterRun(name, tags=tags[name])
        if started.total() < queue.max_concurrent_runs and not counter.is_blocked(waiting):
            counter.update_counters_with_launched_item(waiting)
            started[name] += 1
    assert (started["reschedule"], started["backfill"]) == (1, 1)
    assert [name for name in tags if int(tags[name].get("dagster/priority", 0)) > 0] == ["reschedule"]


def test_any_name_serves_as_a_prefix(site):
    names = ("St Marys", "St Mary's/Süd", "東京", "大阪", "st-johns")
    group = dg.Definitions.merge(*(orpipe.build_definitions(site.root, key_prefix=name) for name in names))
    dg.Definitions.validate_loadable(group)
    assert {key.path[0] for key in group.resolve_all_asset_keys()} >= {"St_Marys", "St_Mary_s", "st-johns"}
    assert group.resolve_job_def("St_Marys_check").execute_in_process().success
