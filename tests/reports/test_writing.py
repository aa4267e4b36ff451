import stat
import subprocess
import sys
from pathlib import Path

import pytest

from orpipe.outputs.reports.writing import write_reports
from tests.reports.writing import SETTINGS
from tests.views import published
from tests.views.published import MON, TUE, Database


def test_the_page_comes_first_and_no_file_is_world_readable(tmp_path):
    paths = write_reports(published.planned().connection, [("week", MON)], tmp_path, SETTINGS)
    assert [path.name for path in paths[:2]] == ["week-2027-01-04.html", "week-2027-01-04.xlsx"]
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == set(paths)
    assert {stat.S_IMODE(path.stat().st_mode) for path in paths} == {0o640}


def test_a_day_writes_its_lists_and_its_week_again(tmp_path):
    paths = write_reports(published.repaired().connection, [("day", TUE)], tmp_path, SETTINGS)
    assert {"lists-2027-01-05.html", "week-2027-01-04.html"} < {path.name for path in paths}


def test_a_failed_write_leaves_the_old_report_and_no_litter(tmp_path, monkeypatch):
    old = tmp_path / "week-2027-01-04.html"
    old.write_text("old")

    def fail(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "replace", fail)
    with pytest.raises(OSError, match="No space"):
        write_reports(published.planned().connection, [("week", MON)], tmp_path, SETTINGS)
    assert [(path, path.read_text()) for path in tmp_path.rglob("*") if path.is_file()] == [(old, "old")]


@pytest.mark.parametrize("scope", ["week", "day", "audit"])
def test_a_publication_with_nothing_in_it_still_has_its_page(tmp_path, scope):
    page, *_ = write_reports(
        Database().publish(scope, MON, {}).connection, [(scope, MON)], tmp_path, SETTINGS
    )
    assert "Monday 4 January 2027</h1>" in page.read_text()


def test_a_period_that_is_not_published_is_refused(tmp_path):
    with pytest.raises(LookupError, match="No day of 2027-01-05"):
        write_reports(published.planned().connection, [("day", TUE)], tmp_path, SETTINGS)


def test_reporting_imports_no_heavy_library():
    script = "import sys, orpipe.outputs.reports.writing; print({'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
