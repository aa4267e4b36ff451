import pytest

from tests.builders import case, room
from tests.sites import run, write_site


@pytest.fixture
def site(tmp_path):
    """Version 1 holds P1. The inbox also holds P2, which no run has read yet."""
    site = write_site(tmp_path / "site", 'stages = ["plan"]', proposals=[case("P1")], rooms=[room()])
    run(site)
    return write_site(site.root, proposals=[case("P1"), case("P2")])
