"""The block plan says what is so, and the exact model copes with whatever is left to decide."""

import datetime as dt
from dataclasses import replace

import pytest

from orpipe.model.entities import Block
from orpipe.solvers.beds import stage
from orpipe.solvers.beds.checks import check
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.deadline import Deadline
from tests.beds.helpers import admissions, problem, reasons, solved, ward
from tests.builders import MONDAY, case, room

HALVES = [room(close="12:00", specialties="urology"), room(open="13:00", specialties="gynaecology")]


def last_week(specialty):
    return {"last_blocks": (Block(MONDAY - dt.timedelta(days=7), "OR1", 480, 960, specialty),)}


def test_no_case_can_go_in_a_block_that_is_kept():
    cases = [case("A", 300, priority=2, stay_days=1), case("B", 300, stay_days=1)]
    rooms = [room(specialties="eyes"), room("OR2")]
    outcome = solved(proposals=cases, rooms=rooms, beds=ward(beds=2), asked=last_week("eyes"))
    assert set(admissions(outcome)) == {"A"}


def test_last_weeks_block_does_not_stand_empty_while_a_patient_waits():
    cases = [case("A", 400, priority=1000), case("B", 400, "ent")]
    outcome = solved(proposals=cases, rooms=[room(), room("OR2")], asked=last_week("eyes"))
    assert set(admissions(outcome)) == {"A", "B"}


def test_a_case_that_the_risk_pass_brings_in_keeps_to_its_session():
    cases = [
        case("U", 60, "urology"),
        case("G", 120, "gynaecology", priority=2),
        case("H", 120, "gynaecology"),
    ]
    asked = problem(proposals=[*cases, case("V", 60, "urology", not_before="2027-02-01")], rooms=HALVES)

    def refine(lists, *_):
        swap = {"U": "U", "G": "H"}
        return {replace(a, case_id=swap[a.case_id]): session for a, session in lists.items()}

    outcome = stage.run(asked, Deadline(5), refine)
    assert [row["specialty"] for row in outcome.rows["block_plan"]] == ["urology", "gynaecology"]
    assert reasons(outcome) == {"G": "risk", "V": "not_before"}


def test_a_case_that_would_fit_a_lists_slack_is_not_told_that_the_blocks_are_full():
    asked = problem(proposals=[case("A", 300, priority=9), case("B", 200), case("C", 400)], rooms=[room()])
    outcome = stage.run(
        asked, Deadline(5), lambda lists, *_: {replace(a, case_id="B"): s for a, s in lists.items()}
    )
    assert reasons(outcome) == {"A": "risk", "C": "blocks_full"}
    outcome = stage.run(asked, Deadline(5), lambda *_: {})
    assert set(reasons(outcome).values()) == {"risk"}


@pytest.mark.parametrize(("specialty", "rules"), [("urology", set()), ("gynaecology", {"block_fitted"})])
def test_the_checker_refuses_a_block_in_a_session_that_is_not_fitted_for_it(specialty, rules):
    asked = problem(proposals=[case("U", 60, "urology")], rooms=HALVES)
    found = check(asked, Limits(asked.span, 1), [], [Block(MONDAY, "OR1", 480, 720, specialty)])
    assert {violation.rule for violation in found} == rules
