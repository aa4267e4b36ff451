"""A patient who has been told a day is moved only for a real gain, and never ends with none."""

import datetime as dt
from dataclasses import replace

import pytest

from orpipe.model.settings import Settings
from orpipe.model.standing import Standing
from orpipe.planning.chain.frames import joined, placed_cases
from orpipe.planning.chain.risk import week_of
from orpipe.planning.chain.runner import Runner
from orpipe.planning.chain.weeks import WeeksChain, span_of
from tests.ahead.test_lists import LOG, of
from tests.builders import MONDAY, case, hospital, room
from tests.durations.logs import learnt

THURSDAY = dt.datetime(2026, 12, 31, 12)
NO_LOG = learnt([])


def day(number):
    return MONDAY + dt.timedelta(number)


def chain_of(stages, published=None, log=NO_LOG, weeks=2, **tables):
    settings, published = Settings.model_validate({"stages": stages}), published or {}
    site = hospital(**tables)
    site = replace(site, standing=Standing(THURSDAY, given=placed_cases(joined(published.values()))))
    week = week_of(site, MONDAY, tuple(site.cases.values()), settings, log)
    return WeeksChain(span_of(week, weeks), Runner(settings, 0.5), log, published)


def planned(stages, *more, **tables):
    return chain_of(stages, *more, **tables).planned(stages)


def days(tables):
    return {c: (date - MONDAY).days for c, date in placed_cases(joined(tables.values())).items()}


@pytest.mark.parametrize("stages", [["beds"], ["plan"]])
@pytest.mark.parametrize(
    ("due", "free", "notice", "found"),
    [(-9, 2, 1, 4), (2, 2, 1, 2), (-9, 1, 1, 1), (-9, 2, 0, 2)],
    ids=["two days sooner and still late", "on time", "three days sooner", "needs no notice"],
)
def test_a_late_patient_is_not_moved_for_a_small_gain(stages, due, free, notice, found):
    rooms, own = (
        [room(day=name) for name in ("tue", "wed", "fri")],
        case("A", due_by=day(due), notice_days=notice),
    )
    told = planned(stages, rooms=rooms, proposals=[own | {"not_before": day(4)}])
    assert days(told) == {"A": 4}
    assert days(planned(stages, told, rooms=rooms, proposals=[own | {"not_before": day(free)}])) == {
        "A": found
    }


ROOMS = [room(day="mon", close="10:00"), room(day="fri", close="12:00")]
ONE_BED = {"rooms": ROOMS, "beds": [{"ward": "W", "day": "mon", "beds": 1}]}
LATE = case("LATE", 240, stay_days=5, due_by=day(-9))


def test_a_late_patient_whom_an_earlier_week_does_not_take_keeps_their_bed():
    """LATE is too long for the first week, in which NEW would still have the bed on LATE's day."""
    tables = ONE_BED | {"rooms": [ROOMS[0], ROOMS[1] | {"valid_from": day(7)}]}
    told = planned(["plan"], proposals=[LATE], **tables)
    assert days(told) == {"LATE": 11}
    assert days(planned(["plan"], told, proposals=[LATE, case("NEW", stay_days=14)], **tables)) == {
        "LATE": 11
    }


def test_a_late_patient_whose_earlier_day_cannot_be_timed_gets_their_bed_back():
    """`beds` gives LATE the first Friday and NEW their bed, but `plan` finds that Friday closed."""
    stages, new = ["beds", "plan"], case("NEW", stay_days=2, not_before=day(14))
    told = planned(stages, weeks=3, proposals=[LATE | {"not_before": day(7)}], **ONE_BED)
    admitted = chain_of(stages, told, weeks=3, proposals=[LATE, new], **ONE_BED).solve("beds", {})
    assert days(admitted) == {"LATE": 4, "NEW": 14}
    closed = ONE_BED | {"rooms": [ROOMS[0], ROOMS[1] | {"valid_from": day(7)}]}
    found = days(chain_of(stages, told, weeks=3, proposals=[LATE, new], **closed).solve("plan", admitted))
    assert found["LATE"] == 11 and found.get("NEW", 18) == 18


def test_a_top_up_admits_only_cases_that_fit_between_the_times_that_were_told():
    """Two hours and a half are free, but in two gaps, and LONG fits neither."""
    stages, tables = ["beds", "plan"], {"rooms": [room(close="12:30", overtime_minutes=60)], "weeks": 1}
    first = [of("sure", "GONE", 80, list_order="first"), of("sure", "TOLD", 120)]
    told = planned(stages, None, LOG, proposals=first, **tables)
    new = [of("sure", "LONG", 140, priority=3), of("sure", "FITS", 75)]
    (week,) = planned(stages, told, LOG, proposals=[first[1], *new], **tables).values()
    assert week["admissions"]["case_id"].to_list() == ["FITS", "TOLD"]
    assert week["weekly_plan"]["case_id"].to_list() == ["FITS", "TOLD"]


def starts(tables):
    plan = joined(tables.values())["weekly_plan"].sort("room_in")
    return [f"{case_id} {start:%H:%M}" for case_id, start in plan.select("case_id", "room_in").rows()]


AS_TOLD = ["FIRST 08:00", "UNSURE 09:00", "NEW 12:20"]


@pytest.mark.parametrize(
    ("weeks", "asked", "new", "found"),
    [
        (2, {}, {}, ["FIRST 08:00", "NEW 09:00", "UNSURE 09:40"]),
        (1, {}, {}, AS_TOLD),
        (2, {"requested_start": "09:00"}, {}, AS_TOLD),
        (2, {}, {"earliest_start": "10:00"}, AS_TOLD),
    ],
    ids=["it stays last", "one week's times stand", "its start was asked for", "the new case cannot go then"],
)
def test_the_unsure_case_that_ends_a_list_lets_a_later_patient_go_before_it(weeks, asked, new, found):
    stages, rooms = ["beds", "plan"], [room(day=str(MONDAY), close="13:30", overtime_minutes=30)]
    cases = [of("sure", "FIRST", 60), of("unsure", "UNSURE", 200, **asked)]
    told = planned(stages, None, LOG, weeks, rooms=rooms, proposals=cases)
    assert starts(told) == AS_TOLD[:2]
    cases.append(of("sure", "NEW", 40, due_by=MONDAY, **new))
    topped_up = planned(stages, told, LOG, weeks, rooms=rooms, proposals=cases)
    assert starts(topped_up) == found
    assert starts(planned(stages, topped_up, LOG, weeks, rooms=rooms, proposals=cases)) == found


@pytest.mark.parametrize("stages", [["beds", "plan"], ["plan"]])
def test_a_week_with_no_patients_is_planned_on_a_site_with_a_case_log(stages):
    assert days(planned(stages, None, LOG, rooms=[room()], proposals=[of("sure", "A")])) == {"A": 0}


def test_a_due_case_that_a_top_up_drops_for_its_risk_has_a_reason(monkeypatch):
    tables = {"rooms": [room()], "weeks": 1}
    told = planned(["beds"], None, LOG, proposals=[of("sure", "A")], **tables)
    monkeypatch.setattr(
        "orpipe.planning.risk.lists.choose_lists",
        lambda initial, *_: {a: s for a, s in initial.sessions.items() if a.case_id != "DUE"},
    )
    cases = [of("sure", "A"), of("unsure", "DUE", due_by=day(0))]
    (week,) = planned(["beds"], told, LOG, proposals=cases, **tables).values()
    assert week["unscheduled"]["case_id", "reason"].rows() == [("DUE", "risk")]
