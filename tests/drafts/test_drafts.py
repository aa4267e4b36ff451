"""From a published fortnight in which A, B, C and D have the 4th, 5th, 6th and 11th of January."""

import pytest

from orpipe.assets.drafts import draft_wait
from orpipe.assets.watching import freshness
from orpipe.errors import InputError
from orpipe.runs.drafts.approving import keep_up
from orpipe.runs.drafts.drafting import waiting_draft
from orpipe.runs.drafts.running import finish_as_draft
from orpipe.runs.opening import Request, lacks_its_week, opened
from orpipe.runs.patients import told_dates
from orpipe.store.connection import warehouse
from orpipe.store.moves import approved_moves
from orpipe.store.results import Period
from orpipe.store.versions import current_frames, supposing
from tests.builders import MONDAY, case, room
from tests.drafts.acting import approve, discard, draft, jan, job, move, restore
from tests.drafts.conftest import CASES, PUBLISHED, SETTINGS
from tests.sites import reschedule, run, write_site


@pytest.fixture(autouse=True)
def _no_files(monkeypatch):
    """They are half of the time, and test_files.py has them."""
    monkeypatch.setattr("orpipe.runs.publish.files_are_current", lambda *_: True)
    monkeypatch.setattr("orpipe.runs.drafts.approving.draft_is_shown", lambda _: True)


def read(site, reader):
    """The warehouse as it would be with the draft, if one waits."""
    waiting = waiting_draft(site)
    pending = [version.pending for version in waiting.versions] if waiting else []
    with warehouse(site) as connection, supposing(connection, pending, waiting and waiting.drafted_at):
        return reader(connection)


def days(site):
    told = read(site, lambda c: told_dates(c, [Period("week", MONDAY), Period("week", jan(25))]))
    assert len(dict(told)) == len(told)
    return {case_id: date.day for case_id, date in told}


def table(site, name, *columns):
    return sorted(read(site, lambda c: current_frames(c, [name])[name]).select(columns).rows())


def pins(site):
    return {case_id: move.to and move.to.date.day for case_id, move in read(site, approved_moves).items()}


def test_a_move_crosses_weeks_and_a_second_thought_gives_back_what_it_took(site, clock):
    assert "D moves" in move(site, "A", jan(11)).news[1]
    assert days(site) == {"A": 11, "B": 5, "C": 6, "D": 12}
    clock("2027-01-01T12:00")
    move(site, "A", jan(26))
    assert draft_wait(site)[0]
    clock("2027-01-01T12:01")
    assert not draft_wait(site)[0]
    with pytest.raises(InputError, match="Draft 1 is not the one that waits"):
        approve(site, seen=1)
    approve(site, seen=2)
    assert days(site) == PUBLISHED | {"A": 26}

    clock("2027-01-25T06:00")  # That week has A, and has yet to be planned.
    assert freshness(site, "week")[::2] == (False, jan(25))
    assert lacks_its_week(job(site), Period("day", jan(26)))


def test_a_restored_version_has_the_pins_that_it_had(site):
    for day in (12, 13):
        move(site, "D", jan(day))
        approve(site)
    for version, day, pinned in ((2, 12, {"D": 12}), (1, 11, {})):
        restore(site, version)
        approve(site)
        assert (days(site)["D"], pins(site)) == (day, pinned)


def test_a_move_overrules_notice_for_its_own_patient_alone(site):
    write_site(site.root, SETTINGS + "[booking]\nnotice_days = 10")
    with pytest.raises(InputError, match=r"(?s)Thu 2027-01-07.*nearest days.*Tue 2027-01-12"):
        move(site, "A", jan(7))
    move(site, "A", jan(5))
    approve(site)
    assert days(site) == {"A": 5, "B": 12, "C": 6, "D": 11}


def test_notice_is_judged_on_the_day_of_the_approval(site, clock):
    late = CASES[0] | {"case_id": "E", "requested_date": jan(12), "notice_days": 12}
    write_site(site.root, proposals=[*CASES, late])
    move(site, "E", jan(13))
    assert move(site, "E") is None is waiting_draft(site)
    draft(site, jan(11))
    assert days(site)["E"] == 12
    clock("2027-01-01T12:00")
    with pytest.raises(InputError, match="E needs 12 days of notice"):
        approve(site)


def test_a_pin_outlasts_the_booking_that_it_overruled_but_not_a_later_one(site):
    write_site(site.root, bookings=[{"case_id": "D", "date": jan(11)}])
    move(site, "D", jan(12))
    draft(site, jan(11), fresh=True)
    approve(site)
    run(site, date=jan(11), fresh=True, time_limit=1)
    assert days(site)["D"] == 12
    write_site(site.root, bookings=[{"case_id": "D", "date": jan(13)}])
    run(site, date=jan(11), time_limit=1)
    assert (days(site)["D"], pins(site)) == (13, {})


def test_days_and_repairs_beside_a_draft_stand_and_a_cancelled_patient_can_be_moved(site, clock):
    move(site, "B")
    run(site, "day", jan(4), time_limit=1)
    clock("2027-01-04T07:30")
    write_site(site.root, events=[{"at": "2027-01-04 07:20", "kind": "cancelled", "case_id": "A"}])
    reschedule(site, "2027-01-04T07:30")
    move(site, "A", jan(5))
    run(site, "day", jan(5), time_limit=1)
    keep_up(job(site))
    approve(site, seen=2)
    assert days(site) == {"A": 5, "C": 6, "D": 11}
    assert table(site, "daily_schedule", "case_id") == [("A",)]


def test_a_cancelled_day_that_has_gone_by_stays_lost_once_the_patient_is_moved(site, clock):
    clock("2027-01-05T09:00")
    write_site(site.root, events=[{"at": "2027-01-04 07:20", "kind": "cancelled", "case_id": "A"}])
    with pytest.raises(InputError, match="Too little of that day is left"):
        move(site, "C", jan(5))
    move(site, "A", jan(12))
    assert days(site) == PUBLISHED | {"A": 12}


def test_a_draft_undoes_neither_what_has_begun_nor_a_later_plan(site, clock):
    move(site, "A")
    clock("2027-01-04T08:30")
    with pytest.raises(InputError, match="has gone ahead"):
        approve(site)
    discard(site)
    move(site, "D")
    run(site, date=jan(11), fresh=True, time_limit=1)
    with pytest.raises(InputError, match="published since"):
        approve(site)
    discard(site)
    assert days(site) == PUBLISHED


def test_a_patient_who_is_taken_off_is_owed_a_date_and_shows_why(site):
    move(site, "D")
    approve(site)
    run(site, date=jan(11), time_limit=1)
    assert table(site, "unscheduled", "case_id", "reason") == [("D", "taken_off")]
    with opened(job(site), Request(Period("week", jan(18)))) as later:
        assert later.commitments.lost == {"D": jan(11)}


def test_patients_who_come_forward_start_their_lists_which_are_then_their_specialtys(tmp_path):
    """Both lists are longer than their case. B takes Wednesday, which leaves A only Monday."""
    site = write_site(
        tmp_path,
        'stages = ["beds", "plan"]',
        rooms=[room(day=day, close="11:00") for day in ("mon", "wed", "fri")],
        proposals=[case("A", 120, surgeon_id="S1"), case("B", 120, surgeon_id="S2", specialty="eye")],
        bookings=[{"case_id": "A", "date": jan(6)}, {"case_id": "B", "date": jan(8)}],
        absences=[{"staff_id": "S1", "from": jan(8), "to": jan(8)}],
    )
    run(site, time_limit=1)
    write_site(site.root, bookings=[{"case_id": "B", "date": jan(8)}])
    move(site, "B", jan(6))
    starts = [(c, f"{start:%a %H:%M}") for c, start in table(site, "weekly_plan", "case_id", "room_in")]
    assert starts == [("A", "Mon 08:00"), ("B", "Wed 08:00")]
    assert table(site, "block_plan", "date", "specialty")[:2] == [(jan(4), "general"), (jan(6), "eye")]


def test_a_list_of_which_nobody_was_told_closes_up(tmp_path):
    site = write_site(tmp_path, 'stages = ["plan"]', rooms=[room()], proposals=[case("A", 90), case("B", 60)])
    draft(site, MONDAY)
    (_, first), (_, second) = table(site, "weekly_plan", "room_in", "case_id")
    move(site, first)
    [(start, case_id)] = table(site, "weekly_plan", "room_in", "case_id")
    assert (f"{start:%H:%M}", case_id) == ("08:00", second)


def test_with_approval_a_choice_is_from_the_drafts_front(tmp_path):
    """A asks for Tuesday, and its specialty has Monday."""
    site = write_site(
        tmp_path,
        'stages = ["plan"]\n[plan]\nfront = true\n[booking]\napproval = true',
        rooms=[room(day=day, close="10:00") for day in ("mon", "tue")],
        blocks=[{"room_id": "OR1", "day": "mon", "start": "08:00", "end": "10:00", "specialty": "general"}],
        proposals=[case("A", 120, requested_date=jan(5))],
    )
    draft(site, MONDAY)
    for point, day in ((1, 4), (2, 5)):
        with opened(
            job(site), Request(Period("week", MONDAY), "choose", choice=point, front="plan")
        ) as choice:
            finish_as_draft(choice)
        assert days(site) == {"A": day}


@pytest.mark.parametrize(("to", "booked"), [(4, False), (None, False), (4, True)])
def test_a_move_that_can_no_longer_be_kept_blocks_no_other(site, to, booked):
    write_site(site.root, bookings=[{"case_id": "B", "date": jan(5)}] * booked)
    move(site, "B", jan(6))
    approve(site)
    write_site(site.root, absences=[{"case_id": "B", "from": jan(4), "to": jan(6)}])
    assert "The move of B" in move(site, "C", to and jan(to)).news[0]
    approve(site)
    assert (days(site)["B"], days(site).get("C"), pins(site).get("B")) == (12, to, None)


def test_a_cancellation_of_a_later_day_leaves_the_draft_too(site, clock):
    run(site, "day", jan(4), time_limit=1)
    move(site, "D", jan(12))
    move(site, "B", jan(11))
    clock("2027-01-04T07:30")
    write_site(site.root, events=[{"at": "2027-01-04 07:20", "kind": "cancelled", "case_id": "C"}])
    reschedule(site, "2027-01-04T07:30")
    keep_up(job(site))
    approve(site, seen=2)
    assert days(site) == {"A": 4, "B": 11, "D": 12}


def test_a_move_leaves_the_drafts_other_causes_as_they_were(site):
    write_site(site.root, absences=[{"staff_id": "SB", "from": jan(4), "to": jan(6)}])
    draft(site, jan(4), weeks=2)
    move(site, "A", jan(5))
    approve(site)
    sql = "SELECT reason FROM patient_changes WHERE case_id = 'B' AND kind = 'moved'"
    assert "SB is away" in read(site, lambda connection: connection.execute(sql).fetchall())[0][0]
