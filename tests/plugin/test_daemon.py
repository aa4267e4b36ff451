"""`orpipe ui`: the real web server and daemon, on loopback."""

import datetime as dt
import json
import socket
import subprocess
import time
import urllib.request
from contextlib import contextmanager

import dagster as dg

from orpipe.model.clock import monday_of
from orpipe.model.tables.schema import WEEKDAYS
from tests.builders import case, room
from tests.sites import ORPIPE, column, orpipe, rows, run, write_site

PATIENCE_SECONDS = 400
# A schedule has no ticks from before the daemon first saw it.
DAEMON_START_SECONDS = 45
REPOSITORY = {"repositoryLocationName": "orpipe", "repositoryName": "__repository__"}


def wait_for(condition):
    give_up = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < give_up, "It never happened."
        time.sleep(2)


class Ui:
    def __init__(self, site, port):
        self.site, self.port = site, port

    def ask(self, query, **variables):
        body = json.dumps({"query": query, "variables": variables}).encode()
        request = urllib.request.Request(
            f"http://127.0.0.1:{self.port}/graphql", body, {"Content-Type": "application/json"}
        )
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            return json.load(response)["data"]

    def assets(self):
        try:
            return [
                node["assetKey"]["path"]
                for node in self.ask("{ assetNodes { assetKey { path } } }")["assetNodes"]
            ]
        except OSError:
            return []

    def succeeded(self, **tags):
        with dg.DagsterInstance.from_config(str(self.site.dagster_home)) as instance:
            runs = instance.get_runs(
                dg.RunsFilter(tags={f"dagster/{name}": value for name, value in tags.items()})
            )
            failures = [e.message for r in runs if r.is_failure for e in instance.all_logs(r.run_id)]
        assert not failures
        return [r for r in runs if r.is_success]


@contextmanager
def serving(site):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        ui = Ui(site, free.getsockname()[1])
    with subprocess.Popen([*ORPIPE, "ui", site.root, "--port", str(ui.port)]) as server:
        try:
            wait_for(lambda: server.poll() is not None or ui.assets())
            assert ["orpipe", "stages", "plan"] in ui.assets()
            yield ui
        finally:
            server.terminate()
    assert server.returncode == 0
    with socket.socket() as probe:
        assert probe.connect_ex(("127.0.0.1", ui.port)) != 0, "The web server outlives the command."


BACKFILL = {
    "selector": {"partitionSetName": "orpipe_weekly_partition_set", "repositorySelector": REPOSITORY},
    "partitionNames": ["2022-01-03"],
}
LAUNCH = "mutation($p: LaunchBackfillParams!) { launchPartitionBackfill(backfillParams: $p) { %s } }"


def test_the_daemon_runs_schedules_sensors_and_a_backfill_beside_the_command_line(tmp_path, monkeypatch):
    monkeypatch.delenv("ORPIPE_NOW")  # The daemon ticks by the real clock.
    # A zone in which it is about noon, so that the test never straddles midnight.
    hours = 12 - dt.datetime.now(dt.UTC).hour

    def now():
        return dt.datetime.now(dt.UTC) + dt.timedelta(hours=hours)

    today, settings = (
        now().date(),
        f'stages = ["plan", "sequence"]\n[schedule]\ntimezone = "Etc/GMT{-hours:+}"\n',
    )
    # Today's room opens late, so that its case is still to come.
    rooms = [room(day=day, open="18:00", close="20:00") for day in WEEKDAYS]
    proposals = [case("P0", 120, requested_date=today), *(case(f"P{n}", 120) for n in range(1, 40))]
    site = write_site(tmp_path, settings, proposals=proposals, rooms=rooms)
    run(site, "day", today)
    [todays] = column(site, "SELECT case_id FROM daily_schedule")
    tick = now() + dt.timedelta(seconds=DAEMON_START_SECONDS + 59)
    settings += f'enabled = true\nweekly_day = "{WEEKDAYS[today.weekday()]}"\n'
    settings += f'weekly_time = "{tick:%H:%M}"\ndaily_time = "{tick:%H:%M}"'
    write_site(tmp_path, settings, events=[{"at": f"{today} 09:00", "kind": "cancelled", "case_id": todays}])
    with serving(site) as ui:
        for name in ("exports", "events"):
            wait_for(lambda name=name: ui.succeeded(sensor_name=f"orpipe_{name}_sensor"))
        launched = ui.ask(LAUNCH % "... on LaunchBackfillSuccess { backfillId }", p=BACKFILL)
        assert orpipe("run", site.root, "--week", "2022-01-17").returncode == 0
        wait_for(lambda: ui.succeeded(backfill=launched["launchPartitionBackfill"]["backfillId"]))
        for name in ("weekly", "daily"):
            wait_for(lambda name=name: ui.succeeded(schedule_name=f"orpipe_{name}_schedule"))
        shown = ui.ask("{ runsOrError { ... on Runs { results { runId } } } }")["runsOrError"]["results"]
    rehearsed = column(site, "SELECT run_id FROM versions WHERE year(period) = 2022")
    assert len(rehearsed) == 2 and set(rehearsed) <= {entry["runId"] for entry in shown}
    assert column(
        site, "SELECT count(*) - count(DISTINCT case_id) FROM weekly_plan WHERE year(week) = 2022"
    ) == [0]
    assert rows(site, f"SELECT case_id, reason FROM unscheduled WHERE date = '{today}'") == [
        (todays, "cancelled")
    ]
    published = rows(site, "SELECT scope, period FROM versions")
    assert ("week", monday_of(today) + dt.timedelta(days=7)) in published
    assert ("day", today + dt.timedelta(days=1)) in published
