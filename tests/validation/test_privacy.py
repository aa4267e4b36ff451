"""A name in the wrong cell reaches the terminal and nothing else."""

import zipfile

import dagster as dg
import duckdb

from orpipe import build_definitions
from orpipe.inputs.validation.withholding import Screen
from orpipe.model.settings import Settings
from tests.builders import MONDAY, case, person, room
from tests.sites import orpipe, write_site
from tests.validation.sites import raws

NAME = "Zelda Quillfeather"
COLUMNS = ("surgery_minutes", "due_by", "list_order", "surgeon_id", "rooms", "after_case", "requested_staff")


def everything_in(file):
    """Its bytes, and what they hold where they are packed."""
    yield file.read_bytes()
    if zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as packed:
            yield from map(packed.read, packed.namelist())
    elif file.suffix == ".parquet":
        yield repr(duckdb.read_parquet(str(file)).fetchall()).encode()
    elif file.suffix == ".duckdb":
        with duckdb.connect(file, read_only=True) as connection:
            for schema, table in connection.sql(
                "SELECT schema_name, table_name FROM duckdb_tables()"
            ).fetchall():
                yield repr(connection.sql(f'FROM "{schema}"."{table}"').fetchall()).encode()


def test_no_byte_of_the_site_or_of_dagsters_home_has_it(tmp_path):
    spoilt = [case(f"B{n}") | {column: NAME} for n, column in enumerate(COLUMNS)]
    site = write_site(
        tmp_path,
        'stages = ["plan"]',
        proposals=[*spoilt, *(case(f"P{n}", 10) for n in range(24))],
        rooms=[room()],
        staff=[person("S1", "surgeon")],
        history=[{"procedure": "hip", "surgery_minutes": NAME}],
        absences=[{"staff_id": "S1", "from": NAME, "to": MONDAY}],
        events=[{"at": "2026-12-01 08:00", "kind": "cancelled", "case_id": NAME}],
    )
    with (site.inbox / "proposals.csv").open("a") as file:
        file.write(f"{NAME},{',' * 20}x\n")
    stopped = orpipe("run", site.root, "--week", MONDAY)
    assert stopped.returncode == 2
    assert f"column from, value '{NAME}'" in stopped.stderr
    (site.inbox / "absences.csv").unlink()
    for _ in range(2):  # The second reads nothing anew.
        done = orpipe("run", site.root, "--week", MONDAY)
        assert done.returncode == 0, done.stderr
        assert all(f"column {column}, value '{NAME}'" in done.stderr for column in COLUMNS)
    files = [file for file in site.root.rglob("*") if file.is_file() and site.inbox not in file.parents]
    assert {".duckdb", ".db", ".html", ".json", ".xlsx", ".parquet"} <= {file.suffix for file in files}
    assert [file for file in files if any(b"uillfeather" in data for data in everything_in(file))] == []


def test_a_job_that_fails_names_the_cell_and_not_its_text(tmp_path, capfd):
    site = write_site(tmp_path, proposals=[case("A")], rooms=[room(close=NAME)])
    with dg.DagsterInstance.ephemeral() as instance:
        job = build_definitions(site.root).resolve_job_def("orpipe_check")
        result = job.execute_in_process(instance=instance, raise_on_error=False)
        logged = dg.serialize_value(list(instance.all_logs(result.run_id))) + "".join(capfd.readouterr())
    assert "rooms.csv, row 2, column close: This cannot be read" in logged
    assert "Quillfeather" not in logged


def test_a_name_is_known_again_once_its_table_has_it():
    listed = "case_id,specialty,surgery_minutes,surgeon_id,requested_staff\nA,ent,60,s2,S1|S2"
    before, screen = raws(proposals=listed, staff="staff_id,role\nS1,surgeon"), Screen("secret", Settings())
    [stored] = screen.withheld([before["proposals"]], before)
    assert "s2" not in stored.frame.write_csv().lower()
    after = screen.restored(raws(staff="staff_id,role\nS1,surgeon\nS2,surgeon") | {"proposals": stored})
    assert after["proposals"].frame["surgeon_id", "requested_staff"].rows() == [("S2", "S1|S2")]
