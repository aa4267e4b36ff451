"""`orpipe prune` and `[retention]`."""

import datetime as dt
import re
import shutil
from types import SimpleNamespace

import pytest

from orpipe.model.site import Site
from orpipe.runs import prune, publish
from tests.builders import MONDAY, case, room
from tests.cli.quick import quickly
from tests.cli.test_commands import text_of
from tests.sites import column, rows, run, write_site

SETTINGS = 'stages = ["plan", "sequence"]\n'
OLD, NEW = "Wrzesniewska", "Quillfeather"
PERIODS = "SELECT DISTINCT scope, period::VARCHAR FROM versions ORDER BY 2, 1"
KEPT = [("day", "2027-01-11"), ("week", "2027-01-11")]


@pytest.fixture(scope="module")
def two_weeks(tmp_path_factory):
    """The older week has the newest version."""
    site = write_site(tmp_path_factory.mktemp("two"), SETTINGS, proposals=[case(NEW)], rooms=[room()])
    run(site, "day", MONDAY.replace(day=11))
    run(write_site(site.root, proposals=[case(OLD), case(NEW)]), "day")
    run(write_site(site.root, proposals=[case(OLD), case(NEW)]), "day", MONDAY.replace(day=11))
    return site


@pytest.fixture
def site(two_weeks, tmp_path, monkeypatch):
    monkeypatch.setenv("ORPIPE_NOW", "2027-01-13T12:00")
    site = write_site(shutil.copytree(two_weeks.root, tmp_path / "site"), proposals=[case(NEW)])
    assert quickly("check", site.root)[0] == 0
    return site


def holders(site, text):
    files = [file for file in site.root.rglob("*") if file.is_file()]
    return [file.name for file in files if text in text_of(file) or text.encode() in file.read_bytes()]


def test_a_pruned_patient_is_left_in_no_file_and_the_site_goes_on(site):
    assert holders(site, OLD)
    [newest] = column(site, "SELECT max(version) FROM versions")
    status, said = quickly("prune", site.root, "--before", "2027-01-13")
    assert (status, "1 week, 1 day, " in said) == (0, True), said
    assert (rows(site, PERIODS), holders(site, OLD)) == (KEPT, [])
    assert {"schedules.duckdb", "weekly_plan.parquet", "day-2027-01-11.html"} <= set(holders(site, NEW))
    assert run(write_site(site.root, proposals=[case("P3")]), date=MONDAY.replace(day=18)).version > newest
    assert column(site, "SELECT case_id FROM weekly_plan ORDER BY week") == [NEW, "P3"]


def test_a_long_history_is_pruned_in_steps(site, monkeypatch):
    monkeypatch.setenv("ORPIPE_NOW", "2027-01-20T12:00")
    monkeypatch.setattr(prune, "MOST_LOCKS", 2)
    steps, real = [], prune._prune_periods
    monkeypatch.setattr(prune, "_prune_periods", lambda *given: steps.append(given[1].day) or real(*given))
    status, said = quickly("prune", site.root, "--before", "2027-01-20")
    assert (status, "2 weeks, 2 days, " in said, steps, rows(site, PERIODS)) == (0, True, [11, 20], []), said


def test_a_listed_patient_is_still_owed_a_date_once_the_lost_one_is_pruned(tmp_path, monkeypatch):
    site = write_site(tmp_path, 'stages = ["plan"]', proposals=[case(OLD, 300)], rooms=[room()])
    run(site)
    run(write_site(tmp_path, rooms=[room(close="10:00")]))
    monkeypatch.setenv("ORPIPE_NOW", "2027-01-21T12:00")
    assert quickly("prune", site.root, "--before", "2027-01-18")[0] == 0
    rival = case(NEW, 300, priority=5)
    run(write_site(tmp_path, proposals=[case(OLD, 300), rival], rooms=[room()]), date=dt.date(2027, 2, 1))
    assert column(site, "SELECT case_id FROM weekly_plan") == [OLD]


def test_nothing_still_to_come_is_pruned_and_a_date_is_needed(site):
    for flags, message in ((["--before", "2027-01-18"], "is after today"), ([], "[retention]")):
        status, said = quickly("prune", site.root, *flags)
        assert (status, message in said, len(rows(site, PERIODS))) == (2, True, 4)


def test_a_pruned_case_that_is_still_listed_is_not_planned_again(two_weeks, tmp_path, monkeypatch):
    monkeypatch.setenv("ORPIPE_NOW", "2027-01-13T12:00")
    site = Site(shutil.copytree(two_weeks.root, tmp_path / "site"))
    assert quickly("prune", site.root, "--before", "2027-01-11")[0] == 0
    run(site, date=MONDAY.replace(day=18))
    assert column(site, "SELECT case_id FROM weekly_plan") == [NEW]


@pytest.mark.parametrize(("days", "periods"), [(2, 3), (3, 5)])
def test_a_run_applies_the_retention(site, days, periods):
    site.settings_file.write_text(f"{SETTINGS}[retention]\ndays = {days}")
    assert quickly("run", site.root, "--week", "2027-01-18")[0] == 0
    assert len(rows(site, PERIODS)) == periods


class Killed(BaseException):
    pass


@pytest.mark.parametrize("step", ["delete_periods", "_delete", "republish"])
def test_a_prune_that_is_cut_short_loses_nothing_else_and_the_next_run_finishes_it(site, monkeypatch, step):
    def fatal(*arguments, real=getattr(prune, step)):  # noqa: B008
        real(*arguments)
        raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(prune, step, fatal)
        quickly("prune", site.root, "--before", "2027-01-11")
    assert rows(site, PERIODS)[-2:] == KEPT
    assert quickly("run", site.root, "--week", "2027-01-11")[0] == 0
    assert bool(holders(site, OLD)) == (step == "delete_periods"), "Until it commits, it has done nothing."


def test_on_a_nearly_full_disk_it_says_how_much_room_it_needs(site, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=100_000))
    status, said = quickly("prune", site.root, "--before", "2027-01-13")
    assert (status, len(rows(site, PERIODS))) == (1, 4)
    assert re.search(r"needs \d+ MB free. The disk has 0.1 MB", said)


def test_a_failure_says_whether_its_version_was_made(site, monkeypatch):
    def fill_the_disk(*arguments):
        raise OSError("No space left on device")

    for step, told in (
        ("add_version", "What was published stays"),
        ("_put_in_place", "was made before that"),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(publish, step, fill_the_disk)
            status, said = quickly("run", site.root, "--week", "2027-01-18")
        assert (status, told in said) == (1, True), said
