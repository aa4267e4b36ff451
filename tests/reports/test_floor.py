"""The floor plan, and the pictures of resources."""

import pytest

from orpipe.outputs.reports.floor import floor_plan
from orpipe.outputs.reports.publication import Publication
from tests.reports.test_browser import figure, hover
from tests.reports.writing import write_all
from tests.views import published
from tests.views.published import MON, TUE, Database, at, hours, operation

RULE = "faster_shorter"


def replay(policy, draw, case_id, room_id, start, end):
    times = operation(case_id, TUE, room_id, "S1", start, end)
    return times | {"policy": policy, "draw": draw, "anaesthetist_ids": ["A1"], "is_cancelled": False}


def day(rooms=("OR1", "OR2")):
    """C2 takes OR1 from 08:30, and then a bay for an hour. On a bad day it lasts until 16:30."""
    planned = {"policy": "optimised", "draw": "planned"}
    bay = {"resource": "<b>Bay", "case_id": "C2", "units": 1, **hours(TUE, "11:30", "12:30")}
    return published.context(TUE) | {
        "room_hours": [{"room_id": room, **hours(TUE, "08:00", "16:00")} for room in rooms],
        "daily_schedule": [operation("C2", TUE, "OR1", "S1", "08:30", "11:30")],
        "shifts": [{"staff_id": "N001", **hours(TUE, "08:00", "16:00")}],
        "nurse_roster": [published.stint("N001", "C2", "circulator", "08:30", "11:30")],
        "resource_use": [bay],
        "resource_stock": [
            {"resource": "<b>Bay", "per": "at_once", "units": 2, **hours(TUE, "07:00", "20:00")}
        ],
        "day_replays": [
            replay("optimised", "planned", "C2", "OR1", "08:30", "11:30"),
            replay("optimised", "bad", "C2", "OR1", "08:30", "16:30"),
            replay(RULE, "bad", "C2", "OR2", "08:00", "16:00"),
        ],
        "day_replay_holds": [planned | bay | {"stock": 2, "is_after": True}],
        "day_replay_costs": [
            planned | {"kind": "vacant", "cost_per_hour": 900.0, **hours(TUE, "08:00", "08:30")}
        ],
    }


def opened(show, folder, tables):
    database = Database().publish("week", MON, {}).publish("day", TUE, tables)
    return show(write_all(database, folder) / "day-2027-01-05.html")


def at_time(page, time):
    minute = (at(TUE, time) - at(TUE, "00:00")).seconds // 60
    page.get_by_label("Time of day").fill(str(minute))
    states = page.locator(".floor .room").evaluate_all("rooms => rooms.map((room) => room.dataset.state)")
    places = page.locator(".floor .token").evaluate_all(
        "tokens => tokens.map((token) => token.dataset.place)"
    )
    return states, places


def test_rooms_patients_staff_bays_and_lost_time_follow_the_slider(show, tmp_path):
    page = opened(show, tmp_path, day())
    # The patient, the surgeon, the anaesthetist and the nurse.
    assert at_time(page, "08:10") == (["empty", "empty"], ["waiting", "lounge", "lounge", "lounge"])
    assert page.locator(".lost").inner_text().startswith("So far: rooms empty 10 min")
    assert at_time(page, "08:40") == (["prep", "empty"], ["OR1", "lounge", "OR1", "OR1"])
    assert at_time(page, "10:00") == (["surgery", "empty"], ["OR1"] * 4)
    assert at_time(page, "11:20")[0] == ["cleanup", "empty"]
    assert at_time(page, "12:00")[1][0] == "<b>Bay"
    assert "1 of 2 taken" in page.locator(".floor .status").all_text_contents()
    assert page.locator(".lost").inner_text().startswith("So far: rooms empty 30 min")

    page.get_by_label("Which day").select_option("bad")
    page.get_by_label("Beside a simple rule").check()
    assert at_time(page, "16:10")[0] == ["surgery", "closed", "closed", "closed"]
    assert page.locator(".floor h4").all_text_contents() == [
        "This schedule",
        "Faster surgeon, shorter surgery first",
    ]
    assert page.locator(".floor").get_by_text("A simple rule keeps fewer constraints").is_visible()
    assert "Needs: <b>Bay" in hover(page, figure(page, "By room"), "C2")
    assert figure(page, "<b>Bay, at once").locator(".band path").count() == 2


def test_a_repaired_day_still_plays_with_its_closure_and_absence(show, tmp_path):
    tables = {name: rows for name, rows in day().items() if not name.startswith("day_replay")}
    tables["interruptions"] = [
        {"room_id": "OR2", **hours(TUE, "09:00", "13:00")},
        {"staff_id": "N001", **hours(TUE, "11:30", "16:00")},
    ]
    page = opened(show, tmp_path, tables)
    assert at_time(page, "12:00") == (["empty", "closed"], ["<b>Bay", "lounge", "absent"])
    assert at_time(page, "13:00")[0] == ["empty", "empty"]


@pytest.mark.parametrize(
    ("off_duty", "later"),
    [
        (None, [("N003", 1, 540, 630), (None, 2, 600, 630), ("N003", 2, 630, 720)]),
        ("N003", [(None, 1, 540, 630), (None, 2, 600, 660), ("Nurse One", 2, 660, 720)]),
    ],
)
def test_a_replay_finds_a_free_nurse_or_says_that_there_is_none(off_duty, later):
    """N001 has three cases in turn, and on a bad day they overlap. N003 is the only other nurse."""
    times = {"C2": ("08:00", "09:00"), "C3": ("09:00", "10:00"), "C4": ("10:00", "11:00")}
    bad = {"C2": ("OR1", "08:00", "11:00"), "C3": ("OR2", "09:00", "10:30"), "C4": ("OR3", "10:00", "12:00")}
    tables = published.context(TUE) | {
        "daily_schedule": [operation(c, TUE, bad[c][0], "S1", *times[c]) for c in times],
        "nurse_roster": [published.stint("N001", c, "circulator", *times[c]) for c in times],
        "day_replays": [replay("optimised", "bad", c, *bad[c]) for c in bad],
    }
    tables["shifts"] = [shift for shift in tables["shifts"] if shift["staff_id"] != off_duty]
    data = floor_plan(Publication(Database().publish("day", TUE, tables).connection, "day", TUE)).data
    names = {None: None} | {n: p["name"] for n, p in enumerate(data["people"]) if p["role"] == "nurse"}
    assert [(names[who], *rest) for who, *rest in data["runs"][0]["duties"] if who in names] == [
        ("Nurse One", 0, 480, 660),
        *later,
    ]


def test_it_plays_and_pauses_from_the_keyboard_with_32_rooms(show, tmp_path):
    page = opened(show, tmp_path, day([f"OR{number}" for number in range(1, 33)]))
    assert page.locator(".floor .room").count() == 32
    slider, clock = page.get_by_label("Time of day"), page.locator(".floor output")
    slider.press("ArrowRight")
    assert clock.inner_text() == "08:01"
    page.get_by_label("Speed").select_option("120")
    slider.press("Space")
    page.locator(".floor .room[data-state=surgery]").wait_for()
    page.get_by_role("button", name="Pause").press("Enter")
    paused = clock.inner_text()
    page.wait_for_timeout(300)
    assert clock.inner_text() == paused
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_page_is_small(reports):
    assert (reports / "week-2027-01-04.html").stat().st_size < 100_000
