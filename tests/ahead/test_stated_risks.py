import datetime as dt

from tests.builders import MONDAY, TUESDAY, case, room
from tests.sites import rows, run, write_site

RISKS = "SELECT date, overtime_probability FROM week_risk WHERE week = '2027-01-04' ORDER BY date"


def test_a_day_that_is_over_keeps_the_risk_that_was_stated(tmp_path, monkeypatch):
    proposals = [case("A", 200, due_by=MONDAY), case("B", 190)]
    rooms = [room(day=day, close="12:00") for day in ("mon", "tue")]
    site = write_site(tmp_path, 'stages = ["plan"]\nrisk.overrun = 0.5', proposals=proposals, rooms=rooms)
    run(site)
    stated = rows(site, RISKS)
    assert [date for date, _ in stated] == [MONDAY, TUESDAY]

    monkeypatch.setenv("ORPIPE_NOW", "2027-01-04T18:00")
    run(write_site(tmp_path, proposals=proposals[1:]))
    assert rows(site, RISKS) == stated

    monkeypatch.setenv("ORPIPE_NOW", "2027-01-08T18:00")
    write_site(tmp_path, events=[{"at": "2027-01-05 16:00", "kind": "cancelled", "case_id": "B"}])
    run(site, date=MONDAY + dt.timedelta(days=7))
    assert rows(site, "SELECT case_id, day(date) <= 5 FROM weekly_plan ORDER BY 1") == [
        ("A", True),
        ("B", False),
    ]
    assert rows(site, RISKS) == stated
