import pytest

from tests.feeds.messages import Read, drop, feed_site


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    def set_to(moment):
        monkeypatch.setenv("ORPIPE_NOW", moment)

    set_to("2026-12-31T12:00")
    return set_to


@pytest.fixture
def read(tmp_path_factory):
    """Reads these files on a site of their own."""

    def read(*contents, folder=None, **site):
        return Read(drop(feed_site(tmp_path_factory.mktemp("site"), **site), *contents, folder=folder))

    return read
