"""Real processes that die, run out of space, or get in each other's way."""

import json
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import polars as pl
import pytest

from orpipe.model.site import Site
from orpipe.store import replacing
from orpipe.store.dagster_home import fail_dead_runs, site_instance
from tests.builders import case, room
from tests.cli.quick import quickly
from tests.sites import ORPIPE, column, orpipe, rows, run, write_site

WEEK = ("--week", "2027-01-04")
CASES = "SELECT case_id FROM weekly_plan ORDER BY 1"

# Runs the command, and kills it just after the nth call of one function.
KILLER = """
import importlib, os, signal, sys
from orpipe.cli import launching, main
from tests.cases.script import unrecorded
if sys.argv[1] != "orpipe.store.results:save_result:1":  # One run in Dagster is enough.
    launching.record = unrecorded
module, path, calls = sys.argv.pop(1).split(":")
*owners, name = path.split(".")
owner = importlib.import_module(module)
for part in owners:
    owner = getattr(owner, part)
real, left = getattr(owner, name), int(calls)
def fatal(*arguments, **options):
    global left
    result, left = real(*arguments, **options), left - 1
    return result if left else os.kill(os.getpid(), signal.SIGKILL)
setattr(owner, name, fatal)
main.main()
"""
# In the order of a run, with the cases that are published once it has died there.
KILL_POINTS = {
    "orpipe.store.inputs:replace_tables:1": ["P1"],
    "orpipe.store.inputs:replace_tables:2": ["P1"],
    "orpipe.store.results:save_result:1": ["P1"],
    "orpipe.solvers.plan.stage:run:1": ["P1"],
    "orpipe.outputs.database.filling:execute_with:2": ["P1"],
    "orpipe.outputs.database.staging:Staging.build:1": ["P1"],
    "orpipe.outputs.database.staging:replace_file:2": ["P1", "P2"],
    "orpipe.outputs.database.staging:Staging.pack:1": ["P1", "P2"],
    "orpipe.outputs.reports.writing:write_reports:1": ["P1", "P2"],
}


def assert_whole(site, cases):
    assert column(site, CASES) == cases
    assert column(site, "SELECT value FROM kpis WHERE name = 'cases'") == [len(cases)]
    assert column(site, "SELECT max(version) FROM versions") == [len(cases)]
    for file in site.parquet.iterdir():
        pl.read_parquet(file)


def assert_recovered(site):
    assert_whole(site, ["P1", "P2"])
    assert sorted(pl.read_parquet(site.parquet / "weekly_plan.parquet")["case_id"]) == ["P1", "P2"]
    assert "P2" in (site.reports / "week-2027-01-04.html").read_text()
    assert sorted(path.name for path in site.published.iterdir()) == [
        "parquet",
        "reports",
        "schedules.duckdb",
    ]


def test_a_run_killed_at_each_step_leaves_a_whole_publication(site, tmp_path):
    for number, (point, cases) in enumerate(KILL_POINTS.items()):
        killed = subprocess.run(
            [sys.executable, "-c", KILLER, point, "run", site.root, *WEEK], capture_output=True
        )
        assert killed.returncode == -signal.SIGKILL, (point, killed.stderr)
        assert_whole(site, cases)
        copy = Site(shutil.copytree(site.root, tmp_path / str(number)))
        run(copy)
        assert_recovered(copy)
    assert quickly("run", site.root, *WEEK)[0] == 0
    assert_recovered(site)
    with site_instance(site) as instance:
        fail_dead_runs(site, instance)
        assert [record.status.value for record in instance.get_runs()] == ["FAILURE"]


def test_a_run_with_no_space_leaves_the_publication(site, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # Python would leave files of bytecode cut short.
    for kilobytes in (8, 2000):
        size = (kilobytes * 1024,) * 2
        failed = orpipe(
            "run",
            site.root,
            *WEEK,
            preexec_fn=lambda size=size: resource.setrlimit(resource.RLIMIT_FSIZE, size),
        )
        assert failed.returncode == 1, (kilobytes, failed.stderr)
        assert "Traceback" not in failed.stderr, failed.stderr
        assert_whole(site, ["P1"])
    assert quickly("run", site.root, *WEEK)[0] == 0
    assert_recovered(site)


def test_dagster_storage_that_cannot_be_written_names_the_disk(site):
    assert quickly("check", site.root)[0] == 0
    (site.dagster_home / "history" / "runs.db").mkdir(parents=True)
    failed = orpipe("run", site.root, *WEEK)
    assert (failed.returncode, "Traceback" in failed.stderr) == (1, False)
    assert "cannot be written" in failed.stderr and "disk" in failed.stderr
    assert_recovered(site)


def test_files_that_windows_holds_open_are_replaced_once_they_are_free(site, monkeypatch):
    held, replace = {site.database, site.reports / "week-2027-01-04.xlsx"}, Path.replace

    def as_windows(new, target):
        if target in held:
            raise PermissionError(13, "The file is in use", str(target))
        return replace(new, target)

    monkeypatch.setattr(Path, "replace", as_windows)
    monkeypatch.setattr(replacing, "_PAUSES", (0,))
    status, said = quickly("run", site.root, *WEEK)
    assert (status, said.count("(newer)"), column(site, CASES)) == (0, 2, ["P1"]), said
    held.clear()
    assert quickly("run", site.root, *WEEK)[0] == 0
    assert_recovered(site)
    assert list(site.published.rglob("*(newer)*")) == []


def test_runs_that_start_together_take_turns(tmp_path):
    proposals = [case(f"P{n}", 480) for n in range(3)]
    site = write_site(tmp_path, 'stages = ["plan", "sequence"]', proposals=proposals, rooms=[room()])
    requests = [WEEK, ("--week", "2027-01-11"), ("--day", "2027-01-04")]
    runs = [
        subprocess.Popen([*ORPIPE, "run", site.root, *request], stderr=subprocess.PIPE)
        for request in requests
    ]
    for process in runs:
        errors = process.communicate(timeout=600)[1]
        assert process.returncode == 0, errors
    assert rows(site, "SELECT count(*), count(DISTINCT case_id) FROM weekly_plan") == [(2, 2)]
    assert sorted(column(site, "SELECT scope FROM versions")) == ["day", "week", "week"]


ANALYST = """
import duckdb, json, sys
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "reading")
for line in sys.stdin:
    print(json.dumps(connection.execute(line).fetchall()), flush=True)
"""


@contextmanager
def analyst(site, mode):
    command = [sys.executable, "-c", ANALYST, site.database, mode]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(sql):
            print(sql, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask


@pytest.mark.parametrize("mode", ["reading", "writing"])
def test_an_open_client_blocks_neither_a_run_nor_a_query(site, mode):
    with analyst(site, mode) as ask:
        ask("DELETE FROM kpis" if mode == "writing" else CASES)
        assert quickly("sql", site.root, CASES, "--format", "csv")[1].split() == ["case_id", "P1"]
        run(site)
        assert ask(CASES) == [["P1"]]
        assert_recovered(site)
    assert_recovered(site)
