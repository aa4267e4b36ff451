"""Every value of the standards' own lists is understood or holds its case, as the manual's table says."""

import re
from pathlib import Path

import pytest

from tests.feeds.messages import actor, appointment, based_on, bundle, procedure, request, segment, siu

MANUAL = Path(__file__).parents[2] / "docs/feeds.md"
BOOKED, WAITS, HELD, GONE = "09:00", "waits", "held", ""


def update(**parts):
    return [siu(case="C") + siu(**{"case": "C", "trigger": "S14", "sent": "202612211000"} | parts)]


def ordered(*resources):
    return [bundle(request("C"), *resources)]


# For each list: how a value is sent, and the values by what then becomes of the case.
LISTS = {
    "Trigger": (
        lambda value: update(trigger=value, AIS=None, AIL=None),
        {BOOKED: "S12 S13 S14 S18 S19 S20 S21 S22 S24 S27", GONE: "S15 S16 S17 S26", HELD: "S23"},
    ),
    "SCH-25": (
        lambda value: update(status=value),
        {
            BOOKED: "Booked Overbook Started",
            WAITS: "Pending Waitlist",
            GONE: "Complete Cancelled Dc Deleted Noshow",
            HELD: "Blocked",
        },
    ),
    "Action code": (lambda value: update(AIP=f"AIP|1|{value}|S1"), {BOOKED: "A D U X S"}),
    "OBX-11": (
        lambda value: update(PID=segment("OBX", f3="room_out", f5="202701041000", f11=value)),
        {GONE: "A B C F P R S U V", BOOKED: "D I N O W X"},
    ),
    "ServiceRequest status": (
        lambda value: [request("C", status=value)],
        {WAITS: "active", HELD: "on-hold unknown", GONE: "draft revoked completed entered-in-error"},
    ),
    "ServiceRequest intent": (
        lambda value: [request("C", intent=value)],
        {
            WAITS: "order original-order reflex-order filler-order instance-order",
            GONE: "proposal plan option",
            HELD: "directive",
        },
    ),
    "Appointment status": (
        lambda value: ordered(appointment(status=value, **based_on("C"))),
        {
            BOOKED: "booked arrived checked-in",
            WAITS: "proposed pending waitlist cancelled noshow entered-in-error",
            GONE: "fulfilled",
        },
    ),
    "Participant status": (
        lambda value: [appointment("C", participant=[actor("Patient/1") | {"status": value}])],
        {BOOKED: "accepted tentative needs-action", HELD: "declined"},
    ),
    "Participant required": (
        lambda value: [appointment("C", participant=[actor("Practitioner/1") | {"required": value}])],
        {BOOKED: "required optional information-only"},
    ),
    "Procedure status": (
        lambda value: ordered(procedure(status=value, **based_on("C"))),
        {
            WAITS: "preparation in-progress not-done stopped entered-in-error",
            HELD: "on-hold unknown",
            GONE: "completed",
        },
    ),
}


@pytest.mark.parametrize("name", LISTS)
def test_each_value_has_its_meaning_and_any_other_holds_its_case(read, name):
    send, fates = LISTS[name]
    expected = {value: fate for fate, values in fates.items() for value in values.split()}
    found = {value: read(*send(value)).cases.partition(" ")[2] for value in (*expected, "S99")}
    assert found == expected | {"S99": HELD}


def test_the_manual_has_every_value():
    section = MANUAL.read_text().partition("## What each value means")[2].partition("\n## ")[0]
    listed, name = {}, ""
    for first, values in re.findall(r"^\|([^|]*)\|([^|]*)\|", section, re.M):
        name = first.replace("`", "").strip() or name
        listed.setdefault(name, set()).update(re.findall(r"[\w-]+", values))
    for name, (_, fates) in LISTS.items():
        assert set(" ".join(fates.values()).split()) <= listed[name], name
