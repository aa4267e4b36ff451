"""The hospital's own roster, judged by hand, and the tables that the chain makes of the two stages."""

import pytest

from orpipe.errors import InputError
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.planning.audit.roster import audit_roster
from orpipe.planning.chain.frames import outcome_rows, period_frames
from orpipe.planning.chain.nurses import with_option
from orpipe.runs.inputs.ingest import ingest_files
from orpipe.runs.inputs.validating import validate_inputs
from orpipe.runs.job import Job
from orpipe.runs.roster_audit import audit_day
from tests import sites
from tests.builders import MONDAY, TUESDAY, at
from tests.nurses.days import case, nurse, problem, run, stint

DAY = problem(
    [
        case("A", "08:00", "10:00"),
        case("B", "10:30", "12:00", "OR2", complexity=2),
        case("C", "23:30", "25:00"),
    ],
    [nurse("N", end="11:00", overtime=60), nurse("M", levels={"general": 1}), nurse("EVE", "22:00", "06:00")],
)


def row(staff_id, case_id, start=None, end=None, duty="circulator"):
    return {
        "staff_id": staff_id,
        "case_id": case_id,
        "duty": duty,
        "start": start and at(start),
        "end": end and at(end),
    }


SOUND = [
    row("N", "A", end="09:10"),
    row("M", "A", "09:10"),
    row("N", "B"),
    row("EVE", "C", end="00:15"),
    row("EVE", "C", "00:15"),
]


def test_the_six_deviations_stand_beside_ours():
    outcome = audit_roster(
        DAY, SOUND, [stint("M", "A", "08:00", "10:00"), stint("N", None, "09:00", "09:30")]
    )
    assert {r["figure"]: (r["rostered"], r["orpipe"]) for r in outcome.rows["roster_comparison"]} == {
        "violations": (0, 2),
        "uncovered_minutes": (0, 180),
        "breaks_missed": (0, 0),
        "shortage": (0, 3),
        "overtime": (2, 0),
        "switches": (4, 2),
        "rooms": (2, 1),
        "cases": (2, 1),
        "handovers": (1, 0),
        "weighted_index": (11, 7),
        "overtime_minutes": (60, 0),
        "nurses": (3, 1),
    }


@pytest.mark.parametrize(
    ("rows", "rules"),
    [
        (SOUND[1:], {"crew_complete"}),
        ([*SOUND[:2], row("M", "B"), *SOUND[3:]], {"staff_qualified"}),
        ([*SOUND[:3], row("N", "C")], {"on_shift"}),
        ([*SOUND, row("N", "B", duty="scrub")], {"staff_overlap", "one_duty", "head_count"}),
        ([row("N", "A"), *SOUND[1:]], {"head_count"}),
        ([row("N", "A", "07:00", "09:10"), *SOUND[1:]], {"within_case"}),
        ([*SOUND, row("N", "ELSEWHERE")], {"within_case"}),
        ([*SOUND, row("SURGEON", "A")], {"staff_qualified"}),
    ],
)
def test_a_twin_breaks_its_rule(rows, rules):
    assert {violation["rule"] for violation in audit_roster(DAY, rows, ()).rows["violations"]} == rules


def test_a_days_audit_uses_the_published_day_and_leaves_the_weeks_audit_alone(tmp_path):
    hospital = sites.small_hospital()
    booking = {"case_id": "P1", "date": MONDAY, "start": "07:00", "room_id": "OR1"}
    site = sites.write_site(tmp_path, 'stages = ["plan", "nurses"]', **hospital)
    sites.run(site, "day")
    cases = sites.column(site, "SELECT case_id FROM daily_schedule")
    rostered = [{"date": MONDAY, "staff_id": "N1", "case_id": c, "duty": "circulator"} for c in cases]

    def audited(date):
        job = Job(site, "audit")
        ingest_files(job, INPUT_TABLES)
        validate_inputs(job, "audit")
        return audit_day(job, date)

    sites.write_site(tmp_path, rostered=rostered)
    audited(MONDAY)
    ours = "SELECT staff_id, case_id, duty, starts_at, ends_at FROM {} ORDER BY ALL"
    assert sites.rows(site, ours.format("audited_roster WHERE source = 'orpipe'")) == sites.rows(
        site, ours.format("nurse_roster")
    )
    with pytest.raises(InputError, match="no roster of Tue 2027-01-05"):
        audited(TUESDAY)
    sites.write_site(tmp_path, bookings=[booking])
    sites.run(site, "audit", cause="audit")
    found = sites.rows(site, "SELECT DISTINCT date, rule FROM violations")
    assert {date for date, _ in found} == {MONDAY, None} and (MONDAY, "crew_complete") in found


def test_choosing_an_option_restates_the_figures():
    nurses = [nurse("N", end="10:00", overtime=60), nurse("M", start="10:00")]
    outcome = run(problem([case("A", "09:00", "11:00")], nurses, method="pool"), 1)
    frames = with_option(period_frames("day", MONDAY, "nurses", outcome_rows(outcome)), 2)
    figures = dict(frames["kpis"].select("name", "value").iter_rows())
    assert [figures[name] for name in ("overtime_minutes", "handovers", "weighted_index")] == [60, 0, 6]
    assert frames["nurse_roster"]["staff_id"].to_list() == ["N"]
