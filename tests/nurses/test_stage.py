"""Days that can be solved by hand."""

import pytest

from orpipe.errors import InputError
from orpipe.model.tables.published.nurses import TABLES
from orpipe.solvers.nurses.objective import Deviations
from tests.builders import at
from tests.nurses.days import (
    case,
    gaps,
    nurse,
    problem,
    roster,
    run,
    standing,
    stint,
    values,
    with_circulators,
)


def test_a_nurse_circulates_and_a_tech_scrubs_for_all_the_room_time():
    day = problem([case("A", "08:10", "09:25", scrubs=1)], [nurse("N"), nurse("T", role="scrub_tech")])
    outcome = run(day)
    assert roster(outcome) == [stint("N", "A", "08:10", "09:25"), stint("T", "A", "08:10", "09:25", "scrub")]
    assert values(outcome, *Deviations._fields, "sum_of_excesses") == (0, 0, 2, 1, 1, 0, 0)
    assert outcome.is_optimal and not outcome.warnings


def test_rows_have_the_columns_of_their_tables():
    outcome = run(
        problem([case("A", "08:00", "09:00", circulators=2)], [nurse("N"), nurse("T", role="scrub_tech")])
    )
    for table in TABLES:
        assert set(outcome.rows[table.name][0]) == set(table.schema) - {"date"}


def test_relief_comes_at_the_change_of_shift():
    day = problem([case("A", "08:00", "12:00")], [nurse("N", end="10:10"), nurse("M", start="10:10")])
    assert roster(run(day)) == [stint("M", "A", "10:10", "12:00"), stint("N", "A", "08:00", "10:10")]


def test_overtime_covers_as_far_as_it_is_allowed():
    outcome = run(problem([case("A", "15:00", "17:00")], [nurse("N", overtime=40)]))
    assert gaps(outcome) == [("A", "circulator", "16:40", "17:00", 1)]
    assert values(outcome, "overtime", "overtime_minutes", "shortage", "uncovered_minutes") == (2, 40, 1, 20)
    assert outcome.is_optimal and "20 minutes" in outcome.warnings[0]


def test_the_goal_programme_trades_overtime_against_a_handover():
    def deviations(end):
        nurses = [nurse("N", end="10:00", overtime=240), nurse("M", start="10:00")]
        return values(
            run(problem([case("A", "08:00", end)], nurses)), "overtime", "handovers", "sum_of_excesses"
        )

    assert deviations("12:00") == (0, 1, 1)
    assert deviations("10:00") == (0, 0, 0)


def test_skills_and_feuds_leave_gaps():
    cases = [case("A", "08:00", "09:00", complexity=3), case("B", "10:00", "11:00", surgeon_id="S")]
    outcome = run(problem(cases, [nurse("N", levels={"general": 2})], [("S", "N")]))
    assert [gap[0] for gap in gaps(outcome)] == ["A", "B"]
    assert roster(outcome) == [stint("N", "A", "08:00", "09:00", "learner")]


def test_a_nurse_joins_an_uncovered_case_at_once():
    cases = [case("A", "08:00", "09:20"), case("B", "09:10", "10:00", "OR2")]
    assert gaps(run(problem(cases, [nurse("N")]))) == [("B", "circulator", "09:10", "09:20", 1)]


def test_nobody_changes_duty_to_improve_cover():
    nurses = [nurse("N"), nurse("T", end="09:00", role="scrub_tech"), nurse("C", start="09:00")]
    nurses[2][2].append({"staff_id": "C", "specialty": "general", "duty": "circulator"})
    outcome = run(problem([case("A", "08:00", "10:00", scrubs=1)], nurses))
    assert (outcome.kpi("uncovered_minutes").value, outcome.kpi("uncovered_minutes").bound) == (60, 60)


@pytest.mark.parametrize(("limit", "uncovered"), [({"max_day_minutes": 150}, 30), ({"max_day_cases": 1}, 60)])
def test_daily_limits_hold(limit, uncovered):
    outcome = run(problem([case("A", "08:00", "09:00"), case("B", "10:00", "12:00")], [nurse("N", **limit)]))
    assert values(outcome, "uncovered_minutes") == (uncovered,)


def test_the_weekly_limit_holds_though_it_leaves_a_gap():
    def solved(*others):
        day = problem([case("A", "08:00", "10:00")], [nurse("N", max_week_minutes=600), *others])
        return run(standing(day, ("N", 1, "08:00", "17:30")))

    assert {s.staff_id for s in roster(solved(nurse("M")))} == {"M"}
    assert sum(s.end - s.start for s in roster(solved())) == 30
    assert values(solved(), "uncovered_minutes") == (90,)


@pytest.mark.parametrize(("days", "learning"), [(["mon"], 120), (["mon", "tue"], 0)])
def test_learning_leaves_later_days_their_share_of_the_weekly_limit(days, learning):
    nurses = [nurse("N"), *(nurse("L", levels={"general": 1}, day=d, max_week_minutes=200) for d in days)]
    outcome = run(problem([case("A", "08:00", "10:00", complexity=2)], nurses))
    assert values(outcome, "learning_minutes") == (learning,)


def test_a_break_is_relieved_by_someone_qualified():
    nurses = [nurse("N", pause=30), nurse("R", "11:00", "11:30"), nurse("T", role="scrub_tech")]
    outcome = run(problem([case("A", "08:00", "16:00")], nurses))
    assert roster(outcome, "break") == [stint("N", None, "11:00", "11:30")]
    assert values(outcome, "breaks_due", "breaks_given", "switches", "handovers") == (1, 1, 4, 1)


def test_a_break_outside_the_window_is_reported_and_not_given():
    cases, nurses = [case("A", "08:00", "16:00")], [nurse("N", pause=30), nurse("R", "09:00", "09:30")]
    outcome = run(problem(cases, nurses))
    assert values(outcome, "uncovered_minutes", "breaks_due", "breaks_given") == (0, 1, 0)
    assert outcome.warnings == ["N gets no 30-minute break: no relief was found between 10:30 and 13:30."]
    assert values(run(problem(cases, nurses, break_window_minutes=360)), "breaks_given") == (1,)


def test_each_shift_of_a_day_has_its_break():
    nurses = [nurse("N", "06:00", "10:00", pause=30), nurse("N", "14:00", "18:00", pause=30)]
    assert [s.start for s in roster(run(problem([], nurses)))] == [at("07:45"), at("15:45")]


def test_shifts_past_midnight():
    nurses = [nurse("EVE", "22:00", "06:00", pause=30), nurse("SUN", "20:00", "04:00", pause=30, day="sun")]
    outcome = run(problem([case("A", "02:00", "03:00"), case("B", "23:00", "25:10")], nurses))
    assert roster(outcome) == [
        stint("EVE", "B", "23:00", "25:10"),
        stint("EVE", None, "25:45", "26:15"),
        stint("SUN", "A", "02:00", "03:00"),
    ]


def test_one_learner_to_a_case_and_the_nearest_in_level():
    nurses = [nurse(f"L{level}", levels={"general": level}) for level in (1, 2, 3)]
    outcome = run(problem([case("A", "08:00", "10:00", complexity=3)], nurses))
    assert roster(outcome) == [
        stint("L2", "A", "08:00", "10:00", "learner"),
        stint("L3", "A", "08:00", "10:00"),
    ]


@pytest.mark.parametrize("keep_teams", [True, False])
def test_the_weeks_team_gives_way_to_overtime(keep_teams):
    nurses = [nurse("N"), nurse("M"), nurse("EARLY", end="08:30", overtime=60)]
    day = problem([case("A", "08:00", "09:00")], nurses, keep_teams=keep_teams)
    for chosen in ("N", "M"):
        assert [s.staff_id for s in roster(run(with_circulators(day, A=chosen)))] == [chosen]
    outcome = run(with_circulators(day, A="EARLY"))
    assert values(outcome, "overtime", "off_team_minutes") == (0, 30 if keep_teams else 60)


def test_the_pool_is_ranked_by_its_weights_and_every_option_is_whole():
    def pool(**weights):
        nurses = [nurse("N", end="10:00", overtime=60, pause=15), nurse("M", start="10:00")]
        return run(problem([case("A", "09:00", "11:00")], nurses, method="pool", **weights))

    outcome = pool()
    options = outcome.rows["nurse_options"]
    assert [
        (o["option"], o["overtime"], o["handovers"], o["weighted_index"], o["is_chosen"]) for o in options
    ] == [
        (1, 0, 1, 5, True),
        (2, 2, 0, 6, False),
    ]
    rows = outcome.rows["nurse_option_rosters"]
    assert [row["option"] for row in rows if row["duty"] == "break"] == [1, 2]
    assert [row for row in rows if row["option"] == 1] == [
        {"option": 1, **r} for r in outcome.rows["nurse_roster"]
    ]
    assert values(pool(handovers_weight=3), "overtime", "handovers") == (2, 0)


def test_a_booked_nurse_takes_the_duty_that_covers_most():
    nurses = [nurse("N"), nurse("C"), nurse("T", end="08:30", role="scrub_tech")]
    nurses[1][2].append({"staff_id": "C", "specialty": "general", "duty": "circulator"})
    outcome = run(problem([case("A", "08:00", "10:00", staff="N", scrubs=1)], nurses))
    assert roster(outcome) == [stint("C", "A", "08:00", "10:00"), stint("N", "A", "08:00", "10:00", "scrub")]


def test_a_booked_nurse_stays_even_in_overtime():
    day = problem(
        [case("A", "09:00", "12:00", staff="N")], [nurse("N", end="10:00", overtime=60), nurse("M")]
    )
    assert roster(run(day)) == [stint("M", "A", "11:00", "12:00"), stint("N", "A", "09:00", "11:00")]


@pytest.mark.parametrize(
    ("second", "traits", "reason", "named"),
    [
        (case("B", "08:30", "10:00", "OR2", "N"), {}, "at the same time", {"A", "B"}),
        (case("B", "17:00", "18:00", staff="N"), {}, "not on shift", {"B"}),
        (
            case("B", "10:00", "11:00", staff="N", complexity=3),
            {"levels": {"general": 1}},
            "qualified",
            {"B"},
        ),
        (case("B", "10:00", "11:00", staff="N", surgeon_id="S"), {}, "never work with S", {"B"}),
        (case("B", "10:00", "11:00", staff="N|M"), {}, "no place for all of M, N", {"B"}),
        (
            case("B", "10:00", "11:00", staff="N"),
            {"max_day_minutes": 100},
            "limits leave 100 minutes",
            {"A", "B"},
        ),
        (case("B", "10:00", "11:00", staff="N"), {"max_day_cases": 1}, "only 1 cases", {"A", "B"}),
    ],
)
def test_impossible_bookings_stop_the_run(second, traits, reason, named):
    cases = [case("A", "08:00", "09:00", staff="N"), second]
    with pytest.raises(InputError, match=reason) as raised:
        run(problem(cases, [nurse("N", **traits), nurse("M")], [("S", "N")]))
    assert {fault.value for fault in raised.value.faults} == named


def test_no_nurses_gives_an_empty_outcome_and_a_warning():
    outcome = run(problem([case("A", "08:00", "09:00")], []))
    assert not any(outcome.rows.values()) and "no nurse" in outcome.warnings[0]


def test_nobody_on_shift_leaves_every_place_open():
    outcome = run(problem([case("A", "08:00", "09:00", circulators=2)], [nurse("N", day="tue")]))
    assert gaps(outcome) == [("A", "circulator", "08:00", "09:00", 2)] and outcome.is_optimal


def test_with_no_time_there_is_still_a_roster():
    outcome = run(problem([case("A", "08:00", "09:00", scrubs=1)], [nurse("N"), nurse("M")]), seconds=0)
    assert len(roster(outcome)) == 2 and not outcome.is_optimal
