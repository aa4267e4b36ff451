"""Repairs of a published roster."""

from dataclasses import replace

from orpipe.model.schedules import Absence
from tests.builders import at
from tests.nurses.days import case, gaps, nurse, problem, roster, run, stint, values

PAIR = [nurse("M"), nurse("N")]


def repair(cases, nurses, previous, now, *absences):
    away = tuple(Absence(staff_id, at(start), at(end)) for staff_id, start, end in absences)
    return run(replace(problem(cases, nurses), now=at(now), previous=tuple(previous), absences=away))


def test_a_roster_that_still_works_is_left_alone_however_poor():
    previous = [stint("M", "A", "08:00", "09:00"), stint("N", "A", "09:00", "10:00")]
    outcome = repair([case("A", "08:00", "10:00")], PAIR, previous, "07:00")
    assert roster(outcome) == previous and values(outcome, "change_minutes") == (0,)


def test_nurses_follow_their_cases_to_the_actual_times():
    previous = [stint("N", "A", "08:00", "09:00"), stint("N", "B", "09:00", "10:00")]
    outcome = repair([case("A", "07:55", "09:40"), case("B", "09:40", "10:40")], PAIR, previous, "09:20")
    assert roster(outcome) == [stint("N", "A", "08:00", "09:40"), stint("N", "B", "09:40", "10:40")]
    assert gaps(outcome) == [("A", "circulator", "07:55", "08:00", 1)]


def test_an_overrun_moves_only_what_clashes():
    previous = [stint("N", "A", "08:00", "09:00"), stint("N", "B", "09:00", "09:30")]
    outcome = repair(
        [case("A", "08:00", "10:00"), case("B", "09:00", "09:30", "OR2")], PAIR, previous, "08:50"
    )
    assert roster(outcome) == [stint("M", "B", "09:00", "09:30"), stint("N", "A", "08:00", "10:00")]


def test_an_absent_nurse_is_replaced_from_now_and_their_booking_lapses():
    cases, previous = [case("A", "08:00", "11:00", staff="N")], [stint("N", "A", "08:00", "11:00")]
    outcome = repair(cases, PAIR, previous, "09:17", ("N", "09:05", "24:00"))
    assert roster(outcome) == [stint("M", "A", "09:17", "11:00"), stint("N", "A", "08:00", "09:05")]
    assert gaps(outcome) == [("A", "circulator", "09:05", "09:17", 1)]
    assert "N is booked for A, but is absent" in outcome.warnings[0]


def test_bookings_that_a_delay_brought_together_do_not_stop_it():
    cases = [case("A", "08:00", "10:00", staff="N"), case("B", "09:30", "10:30", "OR2", "N")]
    previous = [stint("N", "A", "08:00", "09:00"), stint("N", "B", "09:30", "10:30")]
    outcome = repair(cases, PAIR, previous, "09:10")
    assert roster(outcome) == [
        stint("M", "B", "09:30", "10:00"),
        stint("N", "A", "08:00", "10:00"),
        stint("N", "B", "10:00", "10:30"),
    ]
    assert "booked for A at the same time" in outcome.warnings[0]


def test_a_break_that_has_begun_stays_even_for_an_emergency():
    previous = [stint("N", None, "11:45", "12:15")]
    outcome = repair([case("E", "12:00", "13:00")], [nurse("N", pause=30)], previous, "12:00")
    assert roster(outcome) == [*previous, stint("N", "E", "12:15", "13:00")]
    assert values(outcome, "breaks_due", "breaks_given") == (1, 1)


def test_a_later_break_keeps_its_time_or_moves_out_of_the_way():
    previous = [stint("N", "A", "10:00", "11:00"), stint("N", None, "11:00", "11:30")]

    def break_start(end):
        outcome = repair([case("A", "10:00", end)], [nurse("N", pause=30)], previous, "10:30")
        return [s.start for s in roster(outcome, "break")]

    assert break_start("10:50") == [at("11:00")]
    assert break_start("11:40") == [at("11:40")]


def test_no_break_is_put_in_the_past():
    outcome = repair([], [nurse("N", pause=30)], [], "14:00")
    assert not roster(outcome) and outcome.warnings == ["N gets no 30-minute break: its window has passed."]


def test_a_cancelled_case_frees_its_nurses_and_a_learner_stays():
    nurses = [nurse("L", levels={"general": 1}), nurse("N")]
    kept = [stint("L", "A", "08:00", "10:00", "learner"), stint("N", "A", "08:00", "10:00")]
    cases = [case("A", "08:00", "10:00", complexity=2)]
    assert roster(repair(cases, nurses, [*kept, stint("N", "GONE", "10:00", "11:00")], "09:00")) == kept


def test_a_day_already_past_its_limit_gets_no_more():
    nurses = [nurse("M"), nurse("N", max_day_minutes=60)]
    outcome = repair([case("A", "08:00", "10:00")], nurses, [stint("N", "A", "08:00", "09:00")], "09:20")
    assert roster(outcome) == [stint("M", "A", "09:20", "10:00"), stint("N", "A", "08:00", "09:20")]


def test_a_case_that_ended_uncovered_is_not_taken_to_have_overrun():
    day = problem([case("A", "08:00", "10:00"), case("B", "09:00", "11:00", "OR2")], [nurse("N")])
    previous = [stint("N", "A", "08:00", "09:00"), stint("N", "B", "09:00", "11:00")]
    again = replace(day, now=at("08:30"), previous=tuple(previous), previous_placements=day.placements)
    assert roster(run(again)) == previous


def test_past_learning_counts_towards_the_limit_of_a_nurse_who_stands_in():
    cases = [case("A", "08:00", "09:00", complexity=2), case("B", "10:00", "12:00")]
    nurses = [nurse("N"), nurse("L", levels={"general": 1}, max_week_minutes=120)]
    previous = [
        stint("N", "A", "08:00", "09:00"),
        stint("L", "A", "08:00", "09:00", "learner"),
        stint("N", "B", "10:00", "12:00"),
    ]
    outcome = repair(cases, nurses, previous, "09:30", ("N", "09:30", "24:00"))
    assert values(outcome, "uncovered_minutes") == (60,)
