import polars as pl
import pytest

import orpipe
from orpipe.model.settings import STAGES
from tests.builders import MONDAY, TUESDAY, case, person, room, shift
from tests.sites import small_hospital


def frames(**tables):
    return {name: pl.DataFrame(rows) for name, rows in tables.items()}


def test_the_five_stages_chain_through_their_tables():
    tables, results = frames(**small_hospital()), {}
    for stage in STAGES:
        results |= orpipe.solve_stage(stage, tables, MONDAY, earlier=results, time_limit=20)
    planned = results["weekly_plan"].filter(date=MONDAY)
    assert sorted(results["weekly_plan"]["case_id"]) == ["P1", "P2", "P3", "P4"]
    assert (
        set(results["daily_schedule"]["case_id"])
        == set(planned["case_id"])
        == set(results["nurse_roster"]["case_id"])
    )


def test_a_stage_alone_takes_its_cases_from_the_proposals():
    tables = frames(proposals=[case("A", 90), case("B", 30)], rooms=[room()])
    schedule = orpipe.solve_stage("sequence", tables, "2027-01-04")["daily_schedule"]
    assert (len(schedule), f"{schedule['room_out'].max():%H:%M}") == (2, "10:00")


def test_nobody_is_in_two_cases_across_midnight():
    nurses = ("N1", "N2")
    tables = frames(
        proposals=[case("A", 180, surgeon_id="S", rooms="R1"), case("B", 60, surgeon_id="S", rooms="R2")],
        rooms=[room("R1", "mon", "22:00", "01:00"), room("R2", "tue", "00:00", "04:00")],
    )
    week = orpipe.solve_stage("plan", tables, MONDAY)
    schedule = orpipe.solve_stage("sequence", tables, TUESDAY, earlier=week)["daily_schedule"]
    assert f"{schedule['incision'].item():%H:%M}" == "01:00"
    tables |= frames(
        staff=[person(name, "nurse") for name in nurses],
        availability=[shift(name, "mon", "20:00", "06:00") for name in nurses],
    )
    week = orpipe.solve_stage("plan", tables, MONDAY)
    tables |= frames(bookings=[{"case_id": "B", "date": TUESDAY, "start": "00:30"}])
    gaps = orpipe.solve_stage("nurses", tables, TUESDAY, earlier=week)["staffing_gaps"]
    assert {f"{start:%H:%M}-{end:%H:%M}" for start, end in gaps["starts_at", "ends_at"].rows()} == {
        "00:30-01:00"
    }


def test_a_day_keeps_the_weekly_limit_that_the_other_days_have_used():
    tables = frames(
        proposals=[case("A", surgeon_id="S"), case("B", surgeon_id="S")],
        rooms=[room(), room(day="tue")],
        staff=[person("S", "surgeon", max_week_minutes=60)],
        bookings=[{"case_id": "A", "date": MONDAY}],
    )
    week = orpipe.solve_stage("plan", tables, MONDAY)
    tables |= frames(bookings=[{"case_id": "B", "date": TUESDAY}])
    assert orpipe.solve_stage("sequence", tables, TUESDAY, earlier=week)["unscheduled"][
        "case_id"
    ].to_list() == ["B"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stage": "plans"}, "no stage 'plans'"),
        ({"date": "Monday"}, "is no date"),
        ({"settings": {"plan": {"slot": 5}}}, "Did you mean slot_minutes"),
        ({"tables": frames(proposals=[case("A")])}, "'rooms' is missing"),
        ({"tables": frames(proposals=[case("A", -5)], rooms=[room()])}, "column surgery_minutes, value '-5'"),
    ],
)
def test_bad_arguments_are_named(change, message):
    arguments = {"stage": "plan", "tables": frames(proposals=[case("A")], rooms=[room()]), "date": MONDAY}
    with pytest.raises(orpipe.InputError, match=message):
        orpipe.solve_stage(**arguments | change)
