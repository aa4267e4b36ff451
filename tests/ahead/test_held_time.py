"""Time is held for urgent patients by the evidence of the list, and lists are released by need."""

import datetime as dt
from dataclasses import replace

import pytest

from orpipe.model.schedules import Admission, place
from orpipe.model.settings import Settings
from orpipe.model.standing import Standing
from orpipe.planning.chain.booking import held_frames, settled, with_booking
from orpipe.planning.chain.runner import Runner
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.solvers.week.ahead import LookAhead
from orpipe.solvers.week.holding import with_time_held
from orpipe.solvers.week.release import with_lists_handed_over
from orpipe.solvers.week.span import Span
from tests.builders import MONDAY, case, hospital, person, room

FRIDAY = dt.datetime(2027, 1, 1, 18)
OWNERS = {"mon": "S1", "tue": "S2", "wed": "S1", "thu": "S2"}


def day(number):
    return MONDAY + dt.timedelta(number)


def span_of(cases, weeks=5, given=None, owners=OWNERS, specialties=None, end="16:00", **tables):
    blocks = [
        {"room_id": "OR1", "day": name, "start": "08:00", "end": end, "surgeon_id": who}
        | {"specialty": (specialties or {}).get(who, "general")}
        for name, who in owners.items()
    ]
    tables = {"rooms": [room(day=name) for name in owners]} | tables
    staff = [person(who, "surgeon") for who in sorted(set(owners.values()))]
    site = hospital(proposals=cases, blocks=blocks, staff=staff, **tables)
    site = replace(site, standing=Standing(FRIDAY, given=given or {}))
    return Span(site, MONDAY, tuple(site.cases.values()), ahead=LookAhead(4), weeks=weeks)


def listed(name, count, allowed, notice, **more):
    """Cases of an hour, listed on the last fourteen days in turn."""
    dates = [day(-4 - number % 14) for number in range(count)]
    return [
        case(f"{name}{n}", listed_on=date, due_by=date + dt.timedelta(allowed), notice_days=notice, **more)
        for n, date in enumerate(dates)
    ]


def stream(**more):
    """Four of S1's patients a week are urgent, and need a week's notice."""
    return listed("U", 8, 28, 7, surgeon_id="S1", **more) + listed("R", 200, 126, 21, surgeon_id="S2")


def held(span, told=()):
    minutes = with_time_held(span, told).hospital.held_time.minutes
    return {(date - MONDAY).days: n for (date, *_), n in minutes.items()}


def test_a_weeks_urgent_minutes_are_held_on_their_surgeons_lists_until_their_notice_runs_out():
    found = held(span_of(stream()))
    by_week = [sum(n for number, n in found.items() if number // 7 == week) for week in range(5)]
    assert by_week == pytest.approx([0, 0, 240, 240, 1.5 * 240], abs=3)
    assert {number % 7 for number in found} <= {0, 2}


def test_held_time_is_put_together_for_a_long_case():
    cases = [*stream(), *listed("LONG", 1, 28, 7, surgeon_id="S1", surgery_minutes=300)]
    assert [n for number, n in held(span_of(cases)).items() if 21 <= number < 28] == pytest.approx(
        [390], abs=3
    )


@pytest.mark.parametrize(
    "cases",
    [listed("R", 40, 126, 21), listed("U", 4, 28, 7), [own | {"listed_on": None} for own in stream()]],
    ids=["nobody is urgent", "too few", "no dates"],
)
def test_nothing_is_held_with_no_evidence(cases):
    assert not held(span_of(cases))


def test_a_small_hospital_holds_time_for_its_few_urgent_patients():
    """Eight who are allowed four weeks are two a week."""
    found = held(span_of(listed("U", 8, 28, 7, surgeon_id="S1") + listed("R", 5, 126, 21)))
    assert sum(n for number, n in found.items() if number // 7 == 3) == pytest.approx(120, rel=0.1)


def test_time_is_not_held_in_the_session_that_a_patient_was_told():
    """The morning has 20 minutes left, and the afternoon 45."""
    rooms = [room(day="mon", close="12:00"), room(day="mon", open="13:00", close="17:00")]
    times = {"T0": (480, 70), "T1": (550, 150), "T2": (780, 45), "T3": (825, 150)}
    cases = [case(c, minutes, surgeon_id="S1") for c, (_, minutes) in times.items()]
    span = span_of(
        [*listed("U", 8, 28, 7, surgeon_id="S1"), *cases], owners={"mon": "S1"}, rooms=rooms, end="17:00"
    )
    site = span.hospital
    told = [place(site, site.cases[c], day(28), "OR1", "S1", start) for c, (start, _) in times.items()]
    minutes = with_time_held(span, told).hospital.held_time.minutes
    assert {start: n for (date, _, start), n in minutes.items() if date == day(28)} == {480: 20, 780: 45}


def test_held_time_leaves_room_for_told_patients_and_for_one_who_is_due():
    told = [Admission(f"T{n}", day(number), "OR1", surgeon_id="S1") for n, number in enumerate((28, 30))]
    cases = [
        *stream(),
        case("T0", 480, surgeon_id="S1"),
        case("T1", 100, surgeon_id="S1"),
        case("DUE", 300, surgeon_id="S1", not_before=day(28), due_by=day(30)),
    ]
    assert {number: n for number, n in held(span_of(cases), told).items() if number >= 28} == {30: 80}


def test_patients_who_are_overdue_anyway_do_not_take_the_urgent_patients_time():
    overdue = [case(f"O{n}", 240, surgeon_id="S1", due_by=day(-30)) for n in range(30)]
    assert sum(n for number, n in held(span_of([*stream(), *overdue])).items() if number >= 28) > 200


@pytest.mark.parametrize(("due", "left"), [(-30, 180), (300, 240)], ids=["overdue", "can wait"])
def test_one_overdue_patient_may_have_time_that_is_held(due, left):
    """S1 has one list a week, and four hours of the third are free."""
    told = [Admission(f"T{n}", day(7 * n), "OR1", surgeon_id="S1") for n in range(3)]
    cases = [case(f"T{n}", minutes, surgeon_id="S1") for n, minutes in enumerate((480, 480, 240))]
    cases += [*listed("U", 8, 28, 7, surgeon_id="S1", not_before=day(21)), *stream()[8:]]
    span = span_of([*cases, case("O", surgeon_id="S1", due_by=day(due))], owners={"mon": "S1", "tue": "S2"})
    assert held(span, told)[14] == pytest.approx(left, abs=3)


def test_a_case_that_needs_a_whole_list_is_not_kept_out_for_ever():
    cases = [*stream(), case("WHOLE", 470, surgeon_id="S1", listed_on=day(-300), notice_days=21)]
    span = with_time_held(span_of(cases), ())
    assert span.obstacle(span.hospital.cases["WHOLE"]) is None


def test_a_patient_who_can_come_at_short_notice_is_kept_for_the_nearest_weeks():
    span = with_time_held(span_of([*stream(), *listed("READY", 1, 126, 2)]), ())
    assert max(span.days_for(span.hospital.cases["READY0"])) == day(10)
    assert max(span.days_for(span.hospital.cases["R0"])) == day(31)


def test_beds_are_held_for_urgent_patients_who_stay():
    ward = [{"ward": "W", "day": "mon", "beds": 20}]
    beds = with_time_held(span_of(stream(stay_days=7), beds=ward), ()).hospital.held_time.beds
    assert (beds.get(("W", day(3))), beds["W", day(23)]) == (None, 4)


def test_a_later_stage_finds_what_the_first_one_held():
    span = span_of(stream(stay_days=7), beds=[{"ward": "W", "day": "mon", "beds": 20}])
    chain = settled(WeeklyChain(span, Runner(Settings())))
    first, later = chain.week.hospital.held_time, with_booking(span.hospital, held_frames(chain)).held_time
    assert first.minutes and first.beds and (later.minutes, later.beds) == (first.minutes, first.beds)


def test_one_week_with_no_notice_holds_nothing_however_far_off():
    span = replace(span_of([own | {"notice_days": 0} for own in stream()], 1), monday=day(21))
    assert held(span)
    assert not settled(WeeklyChain(span, Runner(Settings()))).week.hospital.held_time.minutes


THREE = {"mon": "S1", "tue": "S2", "wed": "S3"}
AWAY = [{"staff_id": "S3", "from": "2027-01-06", "to": "2027-01-07"}]


def queue(surgeon_id, count, **more):
    return [case(f"{surgeon_id}-{n}", 480, surgeon_id=surgeon_id, **more) for n in range(count)]


def takers(span, published=(), told=()):
    return with_lists_handed_over(span, published, told).hospital.handed_over


def test_a_released_list_goes_to_patients_who_would_be_late_before_a_longer_queue():
    cases = [*queue("S1", 9), *queue("S2", 2, specialty="urology", due_by=day(4))]
    tables = {"owners": THREE, "specialties": {"S2": "urology"}, "absences": AWAY}
    (block,) = takers(span_of(cases, 1, **tables))
    assert (block.date, block.surgeon_id, block.specialty, block.covers) == (day(2), "S2", "urology", "S3")
    rooms = [room(day="mon"), room(day="tue"), room(day="wed", specialties="general")]
    assert takers(span_of(cases, 1, rooms=rooms, **tables))[0].surgeon_id == "S1"


@pytest.mark.parametrize("absence", [{"staff_id": "S2"}, {"case_id": "S2-1"}])
def test_a_released_list_goes_to_a_surgeon_and_patients_who_can_come(absence):
    away = [*AWAY, {"from": "2027-01-06", "to": "2027-01-07"} | absence]
    cases = [*queue("S1", 9), *queue("S2", 2, due_by=day(4))]
    assert takers(span_of(cases, 1, owners=THREE, absences=away))[0].surgeon_id == "S1"


def test_a_released_list_stays_with_its_taker_once_a_patient_is_told():
    published = takers(span_of(queue("S1", 2), 1, owners=THREE, absences=AWAY))
    told = [Admission("S1-1", day(2), "OR1", surgeon_id="S1")]
    cases = [*queue("S1", 2), *queue("S2", 2, due_by=day(4))]
    away, back = span_of(cases, 1, owners=THREE, absences=AWAY), span_of(cases, 1, owners=THREE)
    assert takers(away, published, told) == takers(back, published, told) == published
    assert takers(away, published)[0].surgeon_id == "S2"
    assert not takers(back, published)


@pytest.mark.parametrize(
    ("more", "is_due"),
    [
        ({"due_by": day(21)}, False),
        ({"due_by": day(21), "notice_days": 18}, True),
        ({"due_by": day(21), "surgeon_id": "S2"}, True),
        ({"not_after": day(20)}, True),
        ({"not_after": day(-1), "due_by": day(-5)}, False),
    ],
)
def test_a_patient_is_due_if_no_later_run_could_give_them_a_day(more, is_due):
    """The next run is on day 4, and the first list after three weeks is S1's, on day 21."""
    assert bool(span_of([case("A", **more)], 3).due) == is_due


@pytest.mark.parametrize(
    ("told", "is_displaced"),
    [
        ([{}], True),
        ([{"due_by": day(200)}], True),
        ([{"due_by": day(200), "priority": 3}], False),
        ([{"due_by": day(200)}] * 3, False),
        ([{"due_by": day(45), "notice_days": 21}], False),
    ],
    ids=["no due date", "far from due", "as urgent", "too many", "near their own date"],
)
def test_told_patients_are_moved_only_for_one_who_outweighs_them(told, is_displaced):
    cases = [case(f"T{n}", **more) for n, more in enumerate(told)]
    span = span_of([*cases, case("DUE", priority=3, due_by=day(0))], 2)
    tiers = list(span.urgency.displacing({own["case_id"]: day(0) for own in cases}))
    *others, due = span.waiting

    def worth(going):
        return [sum(tier.of(own, day(0)) for own in going) for tier in tiers]

    assert (worth([due]) > worth(others)) == is_displaced


@pytest.mark.parametrize(
    ("more", "given", "is_put_off"),
    [
        ({}, {}, True),
        ({}, {"A": day(2)}, False),
        ({"due_by": day(9)}, {}, False),
        ({"notice_days": 8}, {}, False),
    ],
    ids=["could be in time", "was told a day", "too late for the next run", "needs long notice"],
)
def test_a_late_day_is_held_and_not_given_while_the_next_run_could_find_one_in_time(more, given, is_put_off):
    """A fits only on an empty list, and the first of those is on day 28."""
    told = [Admission(f"T{n}", day(n), "OR1", surgeon_id="S1") for n in (0, 2, 7, 9, 14, 16, 21, 23)]
    own = case("A", 450, surgeon_id="S1", listed_on=day(-20), due_by=day(20), notice_days=7) | more
    cases = [*stream(), own, *(case(a.case_id, surgeon_id="S1", due_by=a.date) for a in told)]
    span = with_time_held(span_of(cases, given=given), told)
    assert (day(28) not in span.days_for(span.hospital.cases["A"])) == is_put_off
    assert (max(span.hospital.held_time.minutes.values()) >= 450) == is_put_off
