"""The commands as a user types them."""

import gzip
import json
import os
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import dagster as dg
import duckdb
import pytest

from orpipe.model.site import Site
from tests.builders import case, room
from tests.cli.quick import quickly
from tests.sites import ORPIPE, column, run, small_hospital, write_site

PATIENT = "Wrzesniewska-Quill"
LIKE_WINDOWS = {"PYTHONPATH": str(Path(__file__).with_name("windows"))}


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """A whole run of an export that holds names, as on Windows, with its system calls traced if possible."""
    folder = tmp_path_factory.mktemp("planned")
    tables = small_hospital()
    tables["proposals"] = [
        {"patient": PATIENT, **proposal} for proposal in [*tables["proposals"], case("bad", "x")]
    ]
    with_a_front = "[teams]\nwhole_lists = false"
    site, trace = write_site(folder / "site", with_a_front, **tables), folder / "trace"
    tracer = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-e",
        "trace=connect,sendto,sendmsg,sendmmsg,execve",
        "-o",
        trace,
    ]
    command = [*(tracer if shutil.which("strace") else []), *ORPIPE, "run", site.root, "--day", "2027-01-04"]
    result = subprocess.run(
        command, capture_output=True, text=True, timeout=600, umask=0, env=os.environ | LIKE_WINDOWS
    )
    assert result.returncode == 0, result.stderr
    return site, result, trace


def test_results_go_to_standard_output_and_progress_to_standard_error(planned):
    _, result, _ = planned
    assert "Week of Mon 2027-01-04: published as version 1." in result.stdout
    assert "4 cases planned, using 100% of room time." in result.stdout
    assert "no staffing gap" in result.stdout
    assert "plan: solving" in result.stderr
    assert not re.search(r"\w+Warning:", result.stderr), "A library warns the user."
    assert "Set aside: proposals.csv, row 7, column surgery_minutes, value 'x'" in result.stderr


def test_run_id_leads_to_the_dagster_run_and_its_checks(planned):
    site, _, _ = planned
    [run_id] = column(site, "SELECT run_id FROM solves WHERE stage = 'nurses'")
    with dg.DagsterInstance.from_config(str(site.dagster_home)) as instance:
        assert not instance.telemetry_enabled
        assert instance.get_run_by_id(run_id).job_name == "orpipe_daily"
        events = instance.all_logs(run_id, of_type=dg.DagsterEventType.ASSET_CHECK_EVALUATION)
        stage = instance.get_latest_materialization_event(dg.AssetKey(["orpipe", "stages", "sequence"]))
    checks = [event.dagster_event.event_specific_data for event in events]
    passed = {(check.asset_key.path[-1], check.check_name): check.passed for check in checks}
    assert (
        passed["nurses", "hard_rules"]
        and passed["nurses", "no_staffing_gaps"]
        and passed["rooms", "expectations"]
    )
    assert not passed["proposals", "expectations"]
    assert {
        "seconds",
        "cost",
        "report",
        "dagster/row_count",
    } <= stage.asset_materialization.metadata.keys()


def test_a_run_connects_to_nothing(planned):
    _, _, trace = planned
    if not trace.exists():
        pytest.skip("strace is not installed")
    calls = trace.read_text().splitlines()
    assert sum("execve(" in call for call in calls) > 1, "The trace should follow the child processes."
    assert [call for call in calls if "AF_INET" in call] == []


def test_an_unmapped_column_is_stored_nowhere_and_no_file_is_world_readable(planned):
    site, _, _ = planned
    for path in (*site.state.rglob("*"), *site.published.rglob("*")):
        assert path.stat().st_mode & 0o007 == 0, path
        if path.is_file():
            assert PATIENT not in text_of(path), path
    assert "P5" in text_of(site.warehouse)
    assert not any('"P1"' in text_of(file) for file in site.dagster_home.rglob("*.db*")), "Dagster has a row."


def text_of(path):
    """Looks inside the formats that compress."""
    if path.suffix == ".xlsx":
        with zipfile.ZipFile(path) as workbook:
            return str([workbook.read(name) for name in workbook.namelist()])
    if path.suffix == ".gz":
        return gzip.decompress(path.read_bytes()).decode("latin-1")
    if path.suffix == ".parquet":
        return str(duckdb.read_parquet(str(path)).fetchall())
    if path.suffix == ".duckdb":
        with duckdb.connect(path, read_only=True) as connection:
            tables = connection.execute("SELECT schema_name, table_name FROM duckdb_tables()").fetchall()
            return str([connection.execute(f"FROM {schema}.{name}").fetchall() for schema, name in tables])
    return path.read_bytes().decode("latin-1")


def test_sql_prints_each_format(planned):
    def printed(query, *flags):
        return quickly("sql", planned[0].root, query, *flags)[1]

    query = "SELECT '007' AS id, DATE '2027-01-04' AS date, ['a', 'b'] AS list, NULL AS nothing, 1.5 AS n"
    assert printed(query).splitlines()[2].split() == ["007", "2027-01-04", "a|b", "1.5"]
    assert printed(query, "--format", "csv") == "id,date,list,nothing,n\n007,2027-01-04,a|b,,1.5\n"
    assert json.loads(printed(query, "--format", "json")) == [
        {"id": "007", "date": "2027-01-04", "list": ["a", "b"], "nothing": None, "n": 1.5}
    ]
    assert json.loads(printed("SELECT 1 a, 2 a, 3 a_1", "--format", "json")) == [{"a": 1, "a_2": 2, "a_1": 3}]
    formulas = """SELECT '=1+1' AS "@a", ['-x'] AS b, ' +1' AS c, -1 AS d, 'a=b' AS e"""
    assert printed(formulas, "--format", "csv") == "'@a,b,c,d,e\n'=1+1,'-x,' +1,-1,a=b\n"
    for query in (
        "PIVOT weekly_plan ON room_id USING count(*)",
        "EXPLAIN ANALYZE FROM kpis",
        "DESCRIBE kpis",
    ):
        assert quickly("sql", planned[0].root, query)[0] == 0, query


def test_sql_writes_nothing(planned, tmp_path):
    site = planned[0]
    before = {path: path.stat().st_mtime_ns for path in site.published.rglob("*")}
    for refused in (
        "DELETE FROM weekly_plan",
        "CREATE TABLE mine AS FROM kpis",
        f"COPY weekly_plan TO '{tmp_path}/out.csv'",
        f"SELECT 1; EXPORT DATABASE '{site.database}.tmp'",
        f"EXPLAIN ANALYZE COPY kpis TO '{site.database}.wal' (FORMAT csv)",
        f"EXPLAIN /* */ ANALYZE COPY kpis TO '{site.database}.wal' (FORMAT csv)",
        f"CALL enable_logging(storage = 'file', storage_path = '{site.database}.wal'); FROM kpis",
        f"COPY (PIVOT weekly_plan ON room_id USING count(*)) TO '{site.database}.wal' (FORMAT csv)",
        "SELEC 1",
        "",
    ):
        assert quickly("sql", site.root, refused)[0] == 2, refused
    assert {path: path.stat().st_mtime_ns for path in site.published.rglob("*")} == before
    assert list(tmp_path.iterdir()) == []


def test_each_later_command_publishes_its_own_version(planned, tmp_path):
    site = Site(shutil.copytree(planned[0].root, tmp_path / "site"))
    [point] = column(site, "SELECT min(point) FROM team_front WHERE NOT is_chosen")
    [last] = column(site, "SELECT arg_max(case_id, room_in) FROM daily_schedule")
    write_site(site.root, events=[{"at": "2027-01-04 08:30", "kind": "cancelled", "case_id": last}])
    commands = {
        "reschedule --at 2027-01-04T08:30": "1 left out: 1 cancelled.",
        "simulate --day 2027-01-04": "chance of overtime",
        f"choose --week 2027-01-04 --point {point}": f"Nurse teams: point {point} of",
    }
    for command, expected in commands.items():
        name, *flags = command.split()
        assert expected in quickly(name, site.root, *flags)[1]
    # A choice for the week may bring its day into line, in the same run.
    own = "SELECT arg_min(cause, version) FROM versions GROUP BY run_id ORDER BY min(version)"
    assert column(site, own)[2:] == ["reschedule", "simulate", "choose"]


def test_bad_input_is_named_with_status_2_and_the_publication_stays(tmp_path):
    site = write_site(tmp_path, 'stages = ["plan"]', proposals=[case("P1")], rooms=[room()])
    run(site)
    before = site.database.read_bytes()
    write_site(tmp_path, rooms=[room(), room("OR2", open="8 o'clok")])
    status, said = quickly("run", site.root, "--week", "2027-01-04")
    assert (status, site.database.read_bytes()) == (2, before)
    assert 'rooms.csv, row 3, column open, value "8 o\'clok"' in said
    assert "Traceback" not in said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run SITE", "Give either --week DATE or --day DATE"),
        ("run SITE --week 04/01/2027", "Write it like 2027-01-04"),
        ("run SITE --week 2027-01-04 --time-limit nan", "above 0"),
        ("run SITE/inbox --week 2027-01-04", "is not a site"),
        ("run SITE --day 2027-01-04", "plans no day"),
        ("choose SITE --week 2027-01-04 --option 1", "Give either"),
        ("choose SITE --week 2027-01-04 --point 1 --bed-point 1", "Give either"),
        ("reschedule SITE --at 2027-01-04", "Write it like 2027-01-05T10:40"),
        ("sql SITE FROM", "has published nothing yet"),
        ("demo SITE", "is not empty"),
    ],
)
def test_wrong_usage_has_status_2_and_changes_nothing(tmp_path, arguments, message):
    write_site(tmp_path, 'stages = ["plan"]', proposals=[case("P1")], rooms=[room()])
    before = set(tmp_path.rglob("*"))
    status, said = quickly(*arguments.replace("SITE", str(tmp_path)).split())
    assert (status, set(tmp_path.rglob("*"))) == (2, before)
    assert message in said


def test_init_overwrites_nothing_and_its_templates_pass_the_check(tmp_path):
    site = write_site(tmp_path, proposals=[case("P1"), case("P2")], rooms=[room()])
    proposals = (site.inbox / "proposals.csv").read_text()
    assert quickly("init", tmp_path)[0] == 0
    assert (site.inbox / "proposals.csv").read_text() == proposals
    assert (site.inbox / "staff.csv").read_text().startswith("staff_id,role")
    assert re.search(r"^proposals +2 +0$", quickly("check", tmp_path)[1], re.MULTILINE)
