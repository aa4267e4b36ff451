"""The audit of bookings, against the rules that have primitives."""

from orpipe.planning.audit.bookings import audit
from tests.builders import MONDAY, case, room
from tests.plan.weeks import problem, team


def broken(proposals, **tables):
    bookings = [
        {"case_id": "A", "date": MONDAY, "start": "08:00", "room_id": "OR1", "staff": "S1|S2"},
        {"case_id": "B", "date": MONDAY, "start": "09:00", "room_id": "OR1"},
        {"case_id": "C", "date": MONDAY},
    ]
    asked = problem(
        proposals=proposals, rooms=[room()], bookings=bookings, **team("S1", "S2", "N1"), **tables
    )
    return sorted((row["rule"], row["case_id"] or "") for row in audit(asked).rows["violations"])


def test_every_rule_is_judged_and_what_a_booking_leaves_open_is_not():
    plain = [case("A", assistants=1), case("B"), case("C")]
    assert broken(plain) == []
    assert broken([case("A"), *plain[1:]]) == [], "A second surgeon may be booked though none is needed."
    assert broken(
        [
            plain[0] | {"stay_days": 1, "icu_days": 1},
            case("B", list_order="first", latest_start="08:30"),
            case("C"),
        ],
        beds=[{"ward": "I", "kind": "icu", "day": "mon", "beds": 0}],
        resources=[{"resource": "kit", "units": 2, "per": "day"}],
        needs=[{"resource": "kit"}],
        pairings=[{"staff_id": "S1", "other_id": "S2", "score": 0}],
    ) == [
        ("list_order", "B"),
        ("never_together", "A"),
        ("resource", "B"),
        ("time_window", "B"),
        ("ward_beds", ""),
    ]
