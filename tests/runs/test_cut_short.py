"""The guard against an export that was cut short."""

import pytest

from orpipe.errors import InputError
from tests.builders import MONDAY, case, person, room, shift
from tests.sites import column, reschedule, run, write_site

PROPOSALS = [case(f"P{n:02}", 30, requested_date=MONDAY) for n in range(16)]
STAFF = {"staff": [person("A1", "anaesthetist")], "availability": [shift("A1")]}


def count(site, table="weekly_plan"):
    return column(site, f"SELECT count(*) FROM {table}")[0]


@pytest.fixture(scope="module")
def first_site(tmp_path_factory):
    settings = 'stages = ["plan", "sequence"]\n[simulation]\nreplays = 10'
    site = write_site(tmp_path_factory.mktemp("site"), settings, proposals=PROPOSALS, rooms=[room()], **STAFF)
    run(site, "day")
    assert count(site) == count(site, "daily_schedule") == 16
    return site


def test_more_than_a_quarter_stops_the_week_the_day_and_a_repair_until_forced(site):
    before = site.database.read_bytes()
    write_site(
        site.root,
        proposals=PROPOSALS[5:],
        events=[{"at": f"{MONDAY} 07:00", "kind": "cancelled", "case_id": "P15"}],
    )
    for attempt in (run, lambda site: run(site, "day"), lambda site: reschedule(site, f"{MONDAY}T07:00")):
        with pytest.raises(InputError, match=r"proposals\.csv: The rows of 5 of 1[56] .*P00.*--force"):
            attempt(site)
    assert site.database.read_bytes() == before
    run(site, force=True)
    assert count(site) == count(site, "daily_schedule") == 10


def test_a_quarter_may_go_and_so_may_what_is_cancelled_or_has_begun(site, clock):
    first = column(site, "SELECT case_id FROM daily_schedule ORDER BY room_in")
    events = [{"at": "2027-01-03 07:00", "kind": "cancelled", "case_id": first[-1]}]
    write_site(site.root, proposals=[p for p in PROPOSALS if p["case_id"] in first[:-5]], events=events)
    run(site)
    assert count(site) == 11
    clock(f"{MONDAY}T16:00")
    write_site(site.root, proposals=[])
    run(site)
    assert count(site) == count(site, "daily_schedule") == 11


@pytest.mark.parametrize("table", ["proposals", "rooms", "availability"])
def test_a_table_that_is_emptied_stops_the_run(site, table):
    write_site(site.root, **{table: []})
    with pytest.raises(InputError, match=rf"{table}\.csv: It had rows.* and now has none.*--force"):
        run(site)


def test_bookings_that_vanish_stop_a_site_that_has_no_other_plan(tmp_path):
    bookings = [
        {"case_id": p["case_id"], "date": MONDAY, "start": f"{8 + n}:00"} for n, p in enumerate(PROPOSALS[:6])
    ]
    proposals = [case(p["case_id"]) for p in bookings]
    site = write_site(tmp_path, 'stages = ["nurses"]', proposals=proposals, rooms=[room()], bookings=bookings)
    run(site, "day")
    write_site(tmp_path, bookings=bookings[:2])
    with pytest.raises(InputError, match=r"bookings\.csv: The rows of 4 .*--force"):
        run(site, "day")
