import pytest

from tests.builders import MONDAY, case, room
from tests.runs.conftest import _no_reports, clock, site  # noqa: F401
from tests.sites import run, write_site

SETTINGS = 'stages = ["plan", "sequence"]\n[simulation]\nreplays = 10\n'
PUBLISHED = {"A": 4, "B": 5, "C": 6, "D": 11}
# Each fills a day's one list, and asks for its own day.
CASES = [
    case(name, 120, surgeon_id=f"S{name}", requested_date=f"2027-01-{day:02}", priority=20 - day)
    for name, day in PUBLISHED.items()
]


@pytest.fixture(scope="package")
def first_site(tmp_path_factory, _no_reports):  # noqa: F811
    rooms = [room(day=day, close="10:00") for day in ("mon", "tue", "wed")]
    made = write_site(tmp_path_factory.mktemp("first"), SETTINGS, proposals=CASES, rooms=rooms)
    run(made, date=MONDAY, weeks=2, time_limit=1)
    return made
