import csv
import datetime as dt

import pytest

from orpipe.inputs.demo.site import write_demo_site
from orpipe.inputs.files.reading import read_tables
from orpipe.inputs.validation.validate import validate
from orpipe.model.clock import days_from
from orpipe.model.entities import CREW_DUTIES
from orpipe.model.settings.reading import read_settings
from orpipe.model.site import Site
from orpipe.model.tables.inputs import INPUT_TABLES
from tests.builders import MONDAY, hospital


@pytest.fixture
def site(tmp_path):
    write_demo_site(tmp_path / "demo", MONDAY)
    return Site(tmp_path / "demo")


def texts(site):
    return {file.stem: file.read_text() for file in site.inbox.iterdir()}


def hospital_of(site):
    return hospital(**{name: list(csv.DictReader(text.splitlines())) for name, text in texts(site).items()})


def test_it_passes_validation_with_no_warning(site, tmp_path):
    settings = read_settings(site.settings_file)
    found = validate(
        read_tables(site.inbox, settings, INPUT_TABLES), settings, site.suites, tmp_path / "docs"
    )
    assert (found.faults, found.rejected, found.warnings) == ([], [], [])
    assert found.counts["proposals"] == (240, 0)


def test_it_is_seeded_and_private(site, tmp_path):
    write_demo_site(tmp_path / "again", MONDAY)
    assert texts(Site(tmp_path / "again")) == texts(site)
    assert not any(path.stat().st_mode & 0o007 for path in (site.root, *site.root.rglob("*")))


def test_its_dates_follow_the_week(tmp_path):
    monday = dt.date(2031, 6, 2)
    write_demo_site(tmp_path, monday)
    demo = hospital_of(Site(tmp_path))
    assert {pin.date for pin in demo.pins.values()} < set(days_from(monday, 5))
    assert all(case.listed_on < monday <= (case.due_by or monday) for case in demo.cases.values())


def test_every_room_could_do_any_case_with_someone_to_spare(site):
    demo = hospital_of(site)
    for case in demo.cases.values():
        assert demo.surgeons_for(case)
        for duty in CREW_DUTIES:
            assert sum(p.is_qualified(case, duty) for p in demo.people.values()) > len(demo.room_hours)
