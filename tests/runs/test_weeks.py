"""Weekly runs: versions, promises, and what one week means for another."""

import datetime as dt

import pytest

from orpipe.errors import InputError
from orpipe.runs.job import Job
from orpipe.runs.opening import has_nothing_to_do
from orpipe.store.connection import warehouse
from orpipe.store.inputs import load_note, save_note
from orpipe.store.results import Period
from tests.builders import MONDAY, TUESDAY, case, room
from tests.sites import column, rows, run, small_hospital, write_site

NEXT_MONDAY = MONDAY + dt.timedelta(days=7)
PLAN_ONLY = 'stages = ["plan"]'
PLAN = "SELECT case_id, room_id, surgeon_id, room_in, room_out FROM weekly_plan ORDER BY case_id"
CREWS = "SELECT case_id, staff_id, duty FROM weekly_staff ORDER BY ALL"


def planned(site, week=MONDAY):
    return column(site, f"SELECT case_id FROM weekly_plan WHERE week = '{week}' ORDER BY 1")


@pytest.fixture(scope="module")
def first_site(tmp_path_factory):
    site = write_site(tmp_path_factory.mktemp("site"), **small_hospital())
    run(site)
    # As if Great Expectations had given the verdict, without which a run is never needless.
    with warehouse(site) as connection:
        save_note(connection, "verdict", load_note(connection, "verdict") | {"has_data_docs": True})
    return site


def test_the_chain_fills_every_weekly_table_and_accounts_for_every_case(site):
    assert planned(site) == ["P1", "P2", "P3", "P4"]
    assert rows(site, "SELECT stage, case_id FROM unscheduled ORDER BY 1") == [("beds", "P5"), ("plan", "P5")]
    assert rows(site, "SELECT duty, count(*) FROM weekly_staff GROUP BY 1 ORDER BY 1") == [
        ("anaesthetist", 4),
        ("circulator", 4),
        ("scrub", 4),
    ]
    for table in (
        "admissions",
        "block_plan",
        "bed_occupancy",
        "bed_front",
        "team_front",
        "team_rosters",
        "kpis",
    ):
        assert rows(site, f"FROM {table}"), table
    assert column(site, "SELECT count(*) - count(DISTINCT (date, ward)) FROM bed_occupancy") == [0]


def test_the_same_inputs_make_no_version_even_when_saved_again(site):
    write_site(site.root, **small_hospital())
    assert has_nothing_to_do(Job(site, ""), Period("week", MONDAY))
    assert not run(site).is_new
    run(site, date=NEXT_MONDAY)
    assert not run(site).is_new
    assert run(site, fresh=True).is_new


def test_a_new_urgent_case_moves_nobody_until_the_week_is_planned_afresh(site):
    before = rows(site, PLAN), rows(site, CREWS)
    write_site(
        site.root,
        proposals=[*small_hospital()["proposals"], case("P9", 120, priority=99, listed_on="2026-12-01")],
    )
    assert not has_nothing_to_do(Job(site, ""), Period("week", MONDAY))
    run(site)
    assert (rows(site, PLAN), rows(site, CREWS)) == before
    assert rows(site, "FROM changes") == []
    run(site, fresh=True)
    assert "P9" in planned(site)
    assert column(site, "SELECT DISTINCT case_id FROM changes WHERE change = 'added'") == ["P9"]


def test_a_case_that_leaves_the_list_is_replaced_and_the_rest_stay(site):
    before, crew = rows(site, PLAN), column(site, "SELECT staff_id FROM weekly_staff WHERE case_id = 'P1'")
    write_site(site.root, proposals=small_hospital()["proposals"][1:])
    run(site)
    assert rows(site, PLAN)[:3] == before[1:]
    assert rows(site, "SELECT DISTINCT case_id, change FROM changes ORDER BY 1") == [
        ("P1", "dropped"),
        ("P5", "added"),
    ]
    assert set(column(site, "SELECT staff_id FROM changes WHERE case_id = 'P1'")) == {"S2", *crew}


def test_a_changed_proposal_that_keeps_its_time_is_shown(site):
    proposals = small_hospital()["proposals"]
    proposals[0]["priority"] = 3
    write_site(site.root, proposals=proposals)
    run(site)
    assert rows(site, 'SELECT DISTINCT case_id, change, "before", "after" FROM changes') == [
        ("P1", "amended", "priority 9.0", "priority 3.0")
    ]


def test_sql_can_tell_what_was_published_as_of_a_moment(site, clock):
    clock("2026-12-31T13:00")
    write_site(site.root, proposals=small_hospital()["proposals"][1:])
    run(site)
    [then] = column(site, "SELECT published_at FROM versions WHERE version = 1")
    as_of = f"published_at <= '{then}' AND (superseded_at IS NULL OR superseded_at > '{then}')"
    assert column(site, f"SELECT case_id FROM history.weekly_plan WHERE {as_of} ORDER BY 1") == [
        "P1",
        "P2",
        "P3",
        "P4",
    ]
    assert column(site, "SELECT count(DISTINCT inputs_fingerprint) FROM versions") == [2]


def test_a_chosen_point_is_in_force_and_outlives_a_run(tmp_path):
    site = write_site(tmp_path, "[teams]\nwhole_lists = false", **small_hospital())
    run(site)
    front = rows(site, "SELECT point, affinity FROM team_front WHERE NOT is_chosen")
    point, affinity = front[0]
    run(site, cause="choose", choice=point)
    assert not run(site).is_new
    assert column(site, "SELECT point FROM team_front WHERE is_chosen") == [point]
    nurses = f"SELECT case_id, staff_id, duty FROM team_rosters WHERE point = {point} ORDER BY ALL"
    assert [row for row in rows(site, CREWS) if row[2] != "anaesthetist"] == rows(site, nurses)
    assert column(site, "SELECT value FROM kpis WHERE stage = 'teams' AND name = 'affinity'") == [affinity]
    with pytest.raises(InputError, match=r"has no point 99\. Choose from 1 to"):
        run(site, cause="choose", choice=99)


@pytest.mark.parametrize("order", [(MONDAY, NEXT_MONDAY), (NEXT_MONDAY, MONDAY)])
def test_no_case_is_planned_in_two_weeks(tmp_path, order):
    site = write_site(
        tmp_path, PLAN_ONLY, proposals=[case("P1", 480, priority=2), case("P2", 480)], rooms=[room()]
    )
    for monday in order:
        run(site, date=monday)
    assert [planned(site, monday) for monday in order] == [["P1"], ["P2"]]


def test_last_weeks_patient_still_takes_a_bed(tmp_path):
    proposals = [case("long", 480, priority=2, stay_days=8), case("next", 480, stay_days=1)]
    site = write_site(
        tmp_path,
        PLAN_ONLY,
        proposals=proposals,
        rooms=[room()],
        beds=[{"ward": "A", "day": "mon", "beds": 1}],
    )
    run(site)
    write_site(tmp_path, proposals=proposals[1:])
    run(site, date=NEXT_MONDAY)
    assert planned(site, NEXT_MONDAY) == []
    assert column(
        site, f"SELECT occupied FROM bed_occupancy WHERE week = date AND week = '{NEXT_MONDAY}'"
    ) == [1]


def test_a_cancelled_case_returns_to_the_list_once(tmp_path):
    site = write_site(
        tmp_path,
        PLAN_ONLY,
        proposals=[case("P1")],
        rooms=[room()],
        bookings=[{"case_id": "P1", "date": MONDAY}],
    )
    run(site)
    write_site(tmp_path, events=[{"at": "2027-01-04 07:00", "kind": "cancelled", "case_id": "P1"}])
    weeks = [NEXT_MONDAY, NEXT_MONDAY + dt.timedelta(days=7)]
    for monday in weeks:
        run(site, date=monday)
    assert [planned(site, monday) for monday in weeks] == [["P1"], []]


def test_contradictory_pins_stop_the_run_and_leave_the_publication(site):
    before = site.database.read_bytes()
    pins = [{"case_id": name, "date": MONDAY, "start": "08:00", "room_id": "OR1"} for name in ("P1", "P2")]
    write_site(site.root, bookings=pins)
    with pytest.raises(InputError) as raised:
        run(site)
    assert all(part in str(raised.value) for part in ("bookings.csv", "P1", "P2"))
    assert site.database.read_bytes() == before


def test_a_bad_proposal_is_set_aside_and_published_as_such(tmp_path):
    proposals = [*(case(f"P{n}") for n in range(5)), case("bad", "soon")]
    site = write_site(tmp_path, PLAN_ONLY, proposals=proposals, rooms=[room()])
    run(site)
    assert rows(site, 'SELECT file, "row", "column", value FROM rejected_rows') == [
        ("proposals.csv", 7, "surgery_minutes", None)
    ]
    write_site(tmp_path, proposals=proposals[:5])
    run(site)
    assert rows(site, "FROM rejected_rows") == []


@pytest.mark.parametrize("front", ["beds", "plan"])
def test_a_chosen_point_of_an_earlier_stage_is_planned_from_and_outlives_a_run(tmp_path, front):
    """A bed is filled at the price of a higher priority, and a request is met at that of a block's time."""
    if front == "beds":
        settings, proposals = "", [case("day", 240, priority=9), case("in", 240, stay_days=1)]
        more = {"rooms": [room(close="12:00")], "beds": [{"ward": "W", "day": "mon", "beds": 1}]}
    else:
        settings, proposals = f"{PLAN_ONLY}\n[plan]\nfront = true", [case("A", requested_date=TUESDAY)]
        block = {"room_id": "OR1", "day": "mon", "start": "08:00", "end": "16:00", "specialty": "general"}
        more = {"rooms": [room(), room(day="tue")], "blocks": [block]}
    site = write_site(tmp_path, settings, proposals=proposals, **more)
    run(site)
    table, before = {"beds": "bed_front", "plan": "plan_front"}[front], rows(site, PLAN)
    [point] = column(site, f"SELECT point FROM {table} WHERE NOT is_chosen")
    run(site, cause="choose", choice=point, front=front)
    assert len(rows(site, PLAN)) == 1
    assert rows(site, PLAN) != before
    assert any(
        "Another choice" in text or "dropped" in text for text in column(site, "SELECT message FROM changes")
    )
    assert not run(site).is_new
    assert column(site, f"SELECT point FROM {table} WHERE is_chosen") == [point]

    write_site(tmp_path, proposals=[*proposals, case("new")])
    with pytest.raises(InputError, match="inputs have changed"):
        run(site, cause="choose", choice=3 - point, front=front)
