import shutil

import pytest

from orpipe.model.site import Site


@pytest.fixture(scope="package", autouse=True)
def _no_reports():
    """They take a third of a small publication's time, and tests/reports has them."""

    def touch(connection, periods, folder, settings):
        for scope, period in periods:
            (folder / f"{scope}-{period}.html").touch()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("orpipe.outputs.reports.writing.write_reports", touch)
        patch.setattr("orpipe.outputs.reports.writing.write_draft_reports", lambda connection, folder: [])
        yield


@pytest.fixture
def clock(monkeypatch):
    return lambda moment: monkeypatch.setenv("ORPIPE_NOW", str(moment))


@pytest.fixture
def site(first_site, tmp_path):
    """A copy of the module's `first_site`, which is published only once."""
    return Site.at(shutil.copytree(first_site.root, tmp_path / "site"))
