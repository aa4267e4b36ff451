"""The checker passes a good roster, and names the rule that each spoilt twin breaks."""

from dataclasses import replace

import pytest

from orpipe.model.schedules import Absence
from orpipe.solvers.nurses.roster.day import Day
from orpipe.solvers.nurses.roster.gaps import mismatches
from orpipe.solvers.nurses.roster.pins import hold_pins
from orpipe.solvers.nurses.roster.rules import check
from orpipe.solvers.nurses.roster.spans import work_of
from tests.builders import at
from tests.nurses.days import case, nurse, problem, standing, stint

PROBLEM = problem(
    [
        case("A", "08:00", "10:00", scrubs=1, complexity=2, surgeon_id="S"),
        case("B", "09:00", "10:00", "OR2"),
        case("C", "14:00", "15:00", staff="N"),
    ],
    [
        nurse("N", pause=30),
        nurse("M", min_rest_minutes=660),
        nurse("FOE"),
        nurse("LATE", start="09:00"),
        nurse("BRIEF", max_day_minutes=90),
        nurse("PART", max_week_minutes=90),
        nurse("ONCE", max_day_cases=1),
        nurse("L", levels={"general": 1}),
        nurse("K", levels={"general": 1}),
    ],
    [("S", "FOE")],
    apart=[("K", "ONCE"), ("BRIEF", "LATE")],
)
PINNED = stint("N", "C", "14:00", "15:00")
GOOD = [
    stint("N", "A", "08:00", "10:00"),
    stint("M", "A", "08:00", "09:30", "scrub"),
    stint("LATE", "A", "09:30", "10:00", "scrub"),
    stint("L", "A", "08:00", "10:00", "learner"),
    stint("FOE", "B", "09:00", "10:00"),
    stint("N", None, "12:00", "12:30"),
    PINNED,
]


def broken(roster, given=PROBLEM, gaps=None):
    day = Day(given)
    gaps = mismatches(day, work_of(roster)) if gaps is None else gaps
    return {violation.rule for violation in check(day, hold_pins(day).stints, roster, gaps)}


def test_a_good_roster_passes():
    assert broken(GOOD, gaps=()) == set()


@pytest.mark.parametrize(
    ("rule", "stints"),
    [
        ("staff_qualified", [stint("L", "A", "08:00", "10:00")]),
        ("never_together", [stint("FOE", "A", "08:00", "10:00")]),
        (
            "never_together",
            [stint("ONCE", "A", "08:00", "10:00"), stint("K", "A", "09:00", "10:00", "learner")],
        ),
        (
            "never_together",
            [stint("BRIEF", "A", "08:00", "09:30"), stint("LATE", "A", "09:00", "10:00", "scrub")],
        ),
        ("head_count", [stint("M", "B", "09:00", "10:00", "scrub")]),
        ("on_shift", [stint("LATE", "A", "08:00", "10:00")]),
        ("staff_overlap", [stint("M", "A", "08:00", "10:00"), stint("M", "B", "09:00", "10:00")]),
        ("staff_overlap", [stint("N", None, "12:00", "12:30"), stint("N", None, "12:00", "12:30")]),
        ("one_duty", [stint("M", "A", "08:00", "09:00"), stint("M", "A", "09:00", "10:00", "scrub")]),
        ("within_case", [stint("M", "B", "08:30", "10:00")]),
        ("relief_point", [stint("M", "A", "08:00", "08:50"), stint("N", "A", "08:50", "10:00")]),
        ("head_count", [stint("M", "B", "09:00", "10:00"), stint("N", "B", "09:30", "10:00")]),
        ("max_day_minutes", [stint("BRIEF", "A", "08:00", "10:00")]),
        ("max_week_minutes", [stint("PART", "A", "08:00", "10:00")]),
        ("max_day_cases", [stint("ONCE", "A", "08:00", "09:00"), stint("ONCE", "B", "09:00", "10:00")]),
        ("break_whole", [stint("N", None, "12:00", "12:20")]),
        ("break_window", [stint("N", None, "08:00", "08:30")]),
        ("learner_level", [stint("M", "A", "08:00", "10:00", "learner")]),
        ("one_learner", [stint(s, "A", "08:00", "10:00", "learner") for s in "KL"]),
    ],
)
def test_a_twin_breaks_its_rule(rule, stints):
    assert rule in broken([PINNED, *stints])


def test_a_booked_nurse_may_not_leave():
    assert broken([stint("N", "C", "14:00", "14:30"), stint("M", "C", "14:30", "15:00")]) == {"pin_kept"}


def test_a_gap_must_be_listed():
    assert broken(GOOD[1:], gaps=()) == {"case_accounted"}


def test_a_repair_keeps_the_past_and_absences():
    repair = replace(PROBLEM, now=at("09:00"), previous=tuple(GOOD))
    assert broken(GOOD, repair) == set()
    assert broken([stint("ONCE", "A", "08:00", "10:00"), *GOOD[1:]], repair) == {"past_stands"}
    assert broken(GOOD, replace(repair, absences=(Absence("FOE", at("09:30"), at("16:00")),))) == {"absent"}


def test_other_days_work_binds():
    assert broken(GOOD, standing(PROBLEM, ("M", -1, "20:00", "21:00"))) == set()
    assert broken(GOOD, standing(PROBLEM, ("M", -1, "20:00", "21:01"))) == {"min_rest"}
    assert broken(GOOD, standing(PROBLEM, ("FOE", -1, "23:00", "33:01"))) == {"staff_overlap"}
    assert broken(GOOD, standing(PROBLEM, now="08:01")) == {"past_stands"}
