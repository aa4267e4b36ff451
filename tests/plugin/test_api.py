import polars as pl
import pytest

import orpipe
from orpipe.settings import STAGES
from tests.builders import MONDAY, case, room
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
