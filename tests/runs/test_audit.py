import pytest

from orpipe.errors import InputError
from tests.builders import MONDAY, case, person, room, shift
from tests.sites import column, rows, run, write_site


def booking(case_id, start, room_id="OR1", **more):
    return {"case_id": case_id, "date": MONDAY, "start": start, "room_id": room_id, **more}


def audit(site):
    run(site, "audit", cause="audit")
    return rows(site, "SELECT rule, case_id, staff_id, room_id, minutes FROM violations ORDER BY ALL")


def test_each_broken_rule_is_named_and_mending_them_clears_the_audit(tmp_path):
    site = write_site(
        tmp_path,
        proposals=[case(name, stay_days=1) for name in "ABC"],
        rooms=[room(), room("OR2")],
        staff=[person("N1", "nurse")],
        availability=[shift("N1")],
        beds=[{"ward": "W", "day": "mon", "beds": 2}],
        bookings=[booking("A", "08:00"), booking("B", "08:45"), booking("C", "15:30", "OR2", staff="N1")],
    )
    assert audit(site) == [
        ("on_shift", "C", "N1", None, 30),
        ("room_open", "C", None, "OR2", 30),
        ("room_overlap", "B", None, "OR1", 15),
        ("ward_beds", None, None, None, None),
    ]
    assert rows(site, "FROM solves") == rows(site, "FROM weekly_plan") == []
    write_site(tmp_path, bookings=[booking("A", "08:00"), booking("B", "09:00", staff="N1")])
    assert audit(site) == []


def test_our_own_plan_has_the_same_figures_when_it_is_audited(tmp_path):
    proposals = [case("A", margin=100, requested_date=MONDAY), case("B", 90, priority=3)]
    site = write_site(tmp_path, 'stages = ["plan"]', proposals=proposals, rooms=[room()])
    run(site)
    with pytest.raises(InputError, match="no bookings to audit"):
        audit(site)
    plan = rows(site, "SELECT case_id, room_in FROM weekly_plan")
    write_site(tmp_path, bookings=[booking(case_id, f"{start:%H:%M}") for case_id, start in plan])
    assert audit(site) == []
    names = "name IN ('cases', 'priority', 'margin', 'blend')"
    figures = f"SELECT value FROM kpis WHERE {names} AND stage = '{{}}' ORDER BY name"
    assert column(site, figures.format("audit")) == column(site, figures.format("plan")) == [30, 2, 100, 4]
