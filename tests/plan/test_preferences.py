"""Preferences that are not requests, on weeks solved by hand."""

import pytest

from orpipe.model import preferences
from orpipe.model.primitives.kinds import Preference
from tests.builders import MONDAY, TUESDAY, at, case, room
from tests.plan.weeks import plan, problem, run, team

TABLES = {
    "proposals": [case("A")],
    "rooms": [room(), room("OR2"), room(day="tue")],
    **team("S1", "A1", "A2", "N1", "N2", days=("mon", "tue")),
}


@pytest.fixture
def prefer(monkeypatch):
    return lambda *given: monkeypatch.setattr(preferences, "PREFERENCES", [lambda scope: given])


@pytest.mark.parametrize(("room_id", "who"), [("OR1", "A2"), ("OR2", "A1")])
def test_a_case_gets_its_room_its_person_and_its_hours(prefer, room_id, who):
    starts = at("13:00"), at("14:00")
    prefer(Preference("A", starts=starts, rooms=frozenset({room_id}), staff=frozenset({who})))
    p = plan(**TABLES)["A"]
    assert (p.room_id, p.staff("anaesthetist")) == (room_id, (who,))
    assert starts[0] <= p.room_in <= starts[1]


@pytest.mark.parametrize("date", [MONDAY, TUESDAY])
def test_a_case_gets_its_day(prefer, date):
    prefer(Preference("A", date))
    assert plan(**TABLES)["A"].date == date


def test_a_near_miss_counts_in_part_and_no_preference_keeps_a_case_out(prefer):
    prefer(Preference("A", starts=(0, at("07:40")), rooms=frozenset({"OR9"})))
    outcome = run(problem(**TABLES))
    assert (outcome.kpi("cases").value, outcome.kpi("request_minutes").value) == (1, 40)
