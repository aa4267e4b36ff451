"""The order that the admitted lists start from."""

from orpipe.model.clock import absolute
from orpipe.model.schedules import Admission
from orpipe.solvers.plan.objective import Objective
from orpipe.solvers.plan.search.ordering import listed_starts
from tests.builders import MONDAY, case, person, room, shift
from tests.plan.weeks import plan, problem


def crossed(**more):
    """Two full lists, each with a case of S1. S2 comes at ten, so there is one timetable."""
    lists = {"A": ("OR1", "S2", 60), "B": ("OR1", "S1", 120), "C": ("OR2", "S1", 60), "D": ("OR2", "S3", 120)}
    return {
        "proposals": [case(name, minutes, surgeon_id=who) for name, (_, who, minutes) in lists.items()],
        "rooms": [room(close="11:00"), room("OR2", close="11:00")],
        "staff": [person(who, "surgeon") for who in ("S1", "S2", "S3")],
        "availability": [shift("S2", start="10:00")],
        "admissions": tuple(Admission(c, MONDAY, where, None, who) for c, (where, who, _) in lists.items()),
    } | more


def test_lists_are_ordered_round_their_surgeons():
    asked = problem(**crossed())
    starts = listed_starts(Objective(asked, asked.week.waiting))
    assert starts == {
        c: absolute(MONDAY, 60 * hour) for c, hour in {"A": 10, "B": 8, "C": 10, "D": 8}.items()
    }


def test_full_lists_keep_no_due_case_out():
    tables = crossed()
    tables["proposals"].append(case("DUE", 180, surgeon_id="S1", due_by=MONDAY))
    assert set(plan(**tables)) == {"DUE", "A", "D"}
