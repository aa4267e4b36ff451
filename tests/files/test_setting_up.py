"""`init --from`, and what `check` says that it understood."""

import datetime as dt
import re

import pytest

from orpipe.cli.scaffold import write_templates
from orpipe.cli.taking_in import take_in_exports
from orpipe.cli.understood import print_understood
from orpipe.errors import InputError
from orpipe.inputs.files.reading import read_tables
from orpipe.inputs.validation.validate import typed_tables
from orpipe.model.settings import Settings
from orpipe.model.settings.reading import read_settings
from orpipe.model.site import Site
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.planning.chain.parameters import derive_parameters
from orpipe.runs.calendar import next_operating_day
from orpipe.runs.inputs.ingest import ingest_files
from orpipe.runs.inputs.validating import validate_inputs
from orpipe.runs.job import Job
from tests.files.inboxes import LONG_AGO, put, workbook

WAITING = (
    "Case No.;Patient Name;Service;Est. Duration (min);Priority;Status\n1;Jane Doe;ENT;90;P2;Suspended\n"
)
SESSIONS = "Theatre,Weekday,Start Time,End Time\nT1,Mon-Fri,08:30,12:30\n"


@pytest.fixture
def adopt(tmp_path, capsys):
    def adopt(files):
        for number, (name, content) in enumerate(files.items()):
            put(tmp_path / "exports", name, content, LONG_AGO + number)
        take_in_exports(site := Site.at(tmp_path / "site"), tmp_path / "exports")
        return site, read_settings(site.settings_file).sources, capsys.readouterr().out

    return adopt


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_mappings_are_added_in_the_settings_own_encoding(adopt, tmp_path, encoding):
    put(tmp_path / "site", "orpipe.toml", "\N{BOM}[booking]\nweeks = 2\n".encode(encoding))
    site, sources, _ = adopt({"b.csv": SESSIONS})
    assert sources["rooms"].file == "b.csv"
    assert read_settings(site.settings_file).booking.weeks == 2


def test_exports_are_placed_by_their_headers_and_then_read(adopt):
    people = [["Staff list"], ["Employee No", "Name", "Job Title"], ["N1", "Ann", "RN"]]
    leave = [["Employee No", "Start Date", "End Date"], ["N1", dt.date(2027, 1, 4), dt.date(2027, 1, 8)]]
    site, sources, said = adopt(
        {
            "x_2026-12-01.csv": WAITING.replace("\n1;", "\n0;"),
            "x_2026-12-08.csv": WAITING,
            "b.csv": SESSIONS,
            "hr.xlsx": workbook(People=people, Leave=leave),
            "wall.csv": "Employee No,2027-01-04,2027-01-05\nN1,7-15,off\n",
            "done.csv": "CPT Code,Service,Duration,Case,Wheels In,Wheels Out\n"
            "1,ENT,9,7,2026-01-05 8:00,2026-01-05 9:00\n",
            "contacts.csv": "Jane Doe,555\nJoe Doe,556\n",
        }
    )
    assert {name: source.sheet or source.file for name, source in sources.items()} == {
        "proposals": "x_*.csv",
        "rooms": "b.csv",
        "staff": "People",
        "availability": "wall.csv",
        "absences": "Leave",
        "history": "done.csv",
    }
    with site.settings_file.open("a") as file:
        file.write("[urgency]\nP2 = { priority = 4 }\n")
    settings = read_settings(site.settings_file)
    tables = typed_tables(read_tables(site.inbox, settings, INPUT_TABLES), settings)
    assert tables["proposals"]["case_id", "surgery_minutes", "priority"].rows() == [("1", 90, 4)]
    assert tables["staff"]["staff_id", "name", "role"].rows() == [("N1", "Ann", "nurse")]
    text = site.settings_file.read_text()
    assert re.search(r'case_id = "Case No\."  # guessed', text) and "NOT IN ('Suspended')" in text
    assert "'Patient Name'" in said and "contacts.csv: its headers" in said and '"P2" = {' in text
    assert "Doe" not in said + text


def test_two_likely_readings_are_left_to_a_person(adopt):
    site, sources, said = adopt(
        {
            "waiting.csv": "Case,Service,Duration,Booked Time,Date Added\n1,ENT,90,120,01/02/2026\n",
            "east theatres.csv": SESSIONS,
            "west theatres.csv": SESSIONS,
            "week.csv": "Room,Day,Start,End,Service\nT1,mon,8:00,12:00,ENT\n",
            "rota.csv": "Name,04/01/2027,05/01/2027\nN1,E,LD\n",
        }
    )
    assert sources.keys() == {"proposals", "availability"}
    assert "surgery_minutes" not in sources["proposals"].columns and not sources["availability"].shifts
    for words in (
        'could be "Duration" or "Booked Time"',
        "proposals: The dates do not show",
        "availability: The dates do not show",
        "each could be rooms",
        "week.csv: it could be rooms or blocks",
        '"E", "LD"',
    ):
        assert words in said
    assert (site.inbox / "rooms.csv").exists()


def test_nothing_is_overwritten_but_an_empty_template(adopt, tmp_path):
    write_templates(site := Site.at(tmp_path / "site"))
    put(site.inbox, "list.csv", "mine")
    files = {"rooms.csv": SESSIONS, "list.csv": WAITING}
    _, sources, said = adopt(files)
    assert sources.keys() == {"rooms"} and "list.csv: the inbox has another" in said
    before = site.settings_file.read_text()
    assert "maps rooms already" in adopt(files)[2]
    assert (site.settings_file.read_text(), (site.inbox / "list.csv").read_text()) == (before, "mine")
    with pytest.raises(InputError, match="no CSV"):
        take_in_exports(site, tmp_path)


def test_a_week_is_shown_with_the_rows_that_it_came_from(tmp_path, capsys):
    site = Site.at(tmp_path)
    put(site.inbox, "proposals.csv", "case_id,specialty,surgery_minutes,surgeon_id\nA,ent,60,S1\nB,eye,60,\n")
    put(site.inbox, "rooms.csv", "room_id,day,open,close\nT1,thu-fri,8,16\nT1,mon,20,23:59\nT1,tue,0,2\n")
    put(site.inbox, "staff.csv", "staff_id,role\nS1,surgeon\nN1,nurse\n")
    put(site.inbox, "availability.csv", 'Rota\nName,Mon,Tue\nN1,"8-12, 13-17",\n')
    put(
        site.inbox,
        "absences.csv",
        "staff_id,room_id,from,to\n,T1,2026-12-31,2026-12-31 10:00\nS1,,2026-12-01,2026-12-28\n",
    )
    site.settings_file.write_text(
        '[calendar]\nholidays = "US"\n[sources.availability]\nlayout = "grid"\n'
        "[sources.proposals]\nwhere = \"specialty = 'ent'\"\n"
    )
    ingest_files(job := Job(site, ""), INPUT_TABLES)
    assert not validate_inputs(job).faults
    print_understood(site, dt.date(2026, 12, 30))
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert [line for line in lines if re.match(r"[A-Z]\d|proposals", line)] == [
        "proposals: the filter dropped 1 row of proposals.csv.",
        "T1 Mon 2026-12-28 20:00-02:00+1 rooms.csv row 3, rooms.csv row 4",
        "T1 Tue 2026-12-29 closed rooms.csv row 4",
        "T1 Thu 2026-12-31 10:00-16:00 rooms.csv row 2, absences.csv row 2",
        "T1 Fri 2027-01-01 closed New Year's Day",
        "S1 any other any time a surgeon with no hours",
        "S1 Mon 2026-12-28 off absences.csv row 3",
        "N1 Mon 2026-12-28 08:00-12:00, 13:00-17:00 availability.csv row 3",
        "N1 Tue 2026-12-29 off availability.csv row 3",
    ]


def test_a_holiday_changes_what_steps_rest_on_and_the_next_operating_day(tmp_path):
    site = Site.at(tmp_path)
    site.settings_file.write_text('[calendar]\nholidays = "GB-ENG"\n')
    assert next_operating_day(site, eve := dt.date(2026, 12, 24)) == dt.date(2026, 12, 29)
    put(site.inbox, "proposals.csv", "case_id,specialty,surgery_minutes\n")
    put(site.inbox, "rooms.csv", "room_id,day,open,close\nT1,weekdays,8,16\n")
    put(site.inbox, "absences.csv", "room_id,from,to\nT1,2026-12-29,2026-12-29\n")
    ingest_files(job := Job(site, ""), INPUT_TABLES)
    validate_inputs(job)
    assert next_operating_day(site, eve) == dt.date(2026, 12, 30)
    assert (
        derive_parameters({}, job.settings, eve).tables.keys()
        > derive_parameters({}, Settings(), eve).tables.keys()
    )
