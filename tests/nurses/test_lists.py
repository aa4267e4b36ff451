"""Nurses who stay with their list."""

from dataclasses import replace
from itertools import pairwise

import pytest

from orpipe.model.schedules import Absence, Member
from orpipe.solvers.nurses.objective import rate
from orpipe.solvers.nurses.roster.day import Day
from tests import builders
from tests.builders import at
from tests.nurses.days import case, messy, nurse, problem, roster, run, stint, values


def one_list(hours, nurses):
    """Cases from each hour to the next, which C circulates and S scrubs by the week's plan."""
    cases = [case(f"P{a}", f"{a}:00", f"{b}:00", scrubs=1) for a, b in pairwise(hours)]
    day, team = problem(cases, nurses), (Member("C", "circulator"), Member("S", "scrub"))
    return replace(day, keeps_lists=True, placements=tuple(replace(p, crew=team) for p in day.placements))


def unsafe(end, *work):
    return rate(Day(one_list((8, end), [nurse(who) for who in "CSRT"])), work).figures[
        "unsafe_relief_minutes"
    ]


def relieved(who, by, duty, start, end, last):
    parts = (who, "08:00", start), (by, start, end), (who, end, last)
    return [stint(staff_id, "P8", a, b, duty) for staff_id, a, b in parts]


def test_which_reliefs_are_unsafe():
    circulator = relieved("C", "R", "circulator", "09:00", "09:30", "12:00")
    assert unsafe(12, *circulator, *relieved("S", "T", "scrub", "10:30", "11:00", "12:00")) == 0
    assert unsafe(12, *circulator, *relieved("S", "T", "scrub", "09:00", "09:30", "12:00")) == 60
    assert unsafe(10, *relieved("C", "R", "circulator", "09:00", "09:30", "10:00")) == 0
    assert unsafe(10, *relieved("S", "T", "scrub", "09:00", "09:30", "10:00")) == 60


def test_breaks_fall_between_short_cases():
    outcome = run(one_list((8, 10, 12, 14, 16), [nurse("C", pause=30), nurse("S", pause=30), nurse("R")]), 1)
    assert values(outcome, "uncovered_minutes", "breaks_given", "handovers") == (0, 2, 0)
    assert [s.end - s.start for s in roster(outcome) if s.staff_id == "R"] == [120, 120]


def test_in_a_long_case_the_two_are_relieved_in_turn():
    nurses = [nurse("C", pause=30), nurse("S", pause=30), nurse("R"), nurse("T")]
    outcome = run(one_list((8, 16), nurses), 1)
    first, second = sorted(roster(outcome, "break"), key=lambda s: s.start)
    assert first.end < second.start
    assert values(outcome, "uncovered_minutes", "unsafe_relief_minutes") == (0, 0)


def test_a_scrub_stays_on_to_finish_a_short_case():
    nurses = [nurse("C"), nurse("S", end="09:30", overtime=60), nurse("R", start="09:00")]
    day = one_list((8, 10), nurses)
    assert [s.end - s.start for s in roster(run(day, 1), "scrub")] == [120]
    assert len(roster(run(replace(day, keeps_lists=False), 1), "scrub")) == 2


def test_a_list_has_its_own_nurse_before_the_weeks():
    day = one_list((8, 10), [nurse(who) for who in "CSO"])
    row = {"room_id": "OR1", "day": "mon", "start": "08:00", "end": "12:00", "specialty": "general"}
    owned = builders.hospital(rooms=[builders.room()], blocks=[row | {"staff": "O"}])
    hospital = replace(day.hospital, room_hours=owned.room_hours, block_hours=owned.block_hours)
    assert {s.staff_id for s in roster(run(replace(day, hospital=hospital), 1))} == {"O", "S"}


def test_a_repair_gives_an_absent_scrubs_list_to_one_nurse():
    day = one_list((8, 9, 10, 11), [nurse(who) for who in "CSRT"])
    away = (Absence("S", at("09:00"), at("16:00")),)
    repaired = run(replace(day, now=at("09:00"), previous=tuple(roster(run(day, 1))), absences=away), 1)
    assert len({s.staff_id for s in roster(repaired, "scrub") if s.start >= at("09:00")}) == 1


@pytest.mark.parametrize("seed", [2, 4])
def test_lists_cost_no_cover_and_no_break(seed):
    day, service = messy(seed, 4, 5), ("uncovered_minutes", "breaks_missed")
    assert values(run(replace(day, keeps_lists=True), 3), *service) <= values(run(day, 3), *service)
