"""What FHIR's requests, appointments and procedures mean together."""

import pytest

from orpipe.runs.inputs.feeds import read_inputs
from tests.feeds.messages import (
    Read,
    actor,
    appointment,
    based_on,
    bundle,
    concept,
    drop,
    feed_site,
    procedure,
    references,
    request,
    resource,
    siu,
    slot,
    timing,
)

EARLY, LATE, AFTER = "2026-12-20T10:00:00Z", "2026-12-21T10:00:00Z", "2027-01-05T10:00:00Z"
R1 = based_on("R1")
CLINIC = {"participant": [actor("Location/Clinic")]}
ROOMLESS = {"participant": [actor("Patient/1")]}
ASSESSMENT = ROOMLESS | {"serviceType": [{"coding": [{"code": "77", "display": "Pre-op assessment"}]}]}
FOLLOW_UP = ROOMLESS | {"appointmentType": concept("FOLLOWUP")}
ECG = {"code": concept("ECG"), "location": {"reference": "Location/Clinic"}}
MODIFIED = {"modifierExtension": [{"url": "urn:x", "valueBoolean": True}]}
THURSDAY = {"start": "2027-01-07T11:00:00Z", "end": "2027-01-07T12:00:00Z"}
STAFF = [
    {"staff_id": name, "role": role}
    for role, names in (("surgeon", "S1 S2 S3"), ("anaesthetist", "A1 A2"))
    for name in names.split()
]


def revised(name="R2", of="R1", **elements):
    return request(name, LATE, replaces=references(of), **elements)


def numbered(value, system="urn:orders"):
    return {"system": system, "value": value}


SITUATIONS = {
    "a clinic visit to come": ([request(), appointment(**R1, **CLINIC)], "R1 waits"),
    "a clinic visit in no room": ([request(), appointment(**R1, **ASSESSMENT)], "R1 waits"),
    "a clinic visit in no room, with no order": ([appointment(**ASSESSMENT)], ""),
    "a follow-up for another service": ([request(), appointment(**R1, **FOLLOW_UP)], "R1 waits"),
    "a follow-up operation": ([request(code=concept("HIP")), appointment(**R1, **FOLLOW_UP)], "R1 09:00"),
    "a follow-up with no order": ([appointment(**FOLLOW_UP)], "C1 09:00"),
    "an operation before another": (
        [appointment(serviceType=[{"text": "Pre-operative embolisation"}], **ROOMLESS)],
        "C1 09:00",
    ),
    "an unreadable clinic visit": (
        [request(), appointment("A", start=None, **R1, **CLINIC), appointment(**R1)],
        "R1 09:00",
    ),
    "a test before the booked day": (
        [request(), procedure(**ECG), appointment(**R1, **THURSDAY)],
        "R1 11:00",
    ),
    "another procedure elsewhere": ([request(), procedure(**ECG)], "R1 held"),
    "another code on the booked day": ([request(), procedure(**ECG), appointment(**R1)], ""),
    "an assessment is done": ([request(), procedure(code={"text": "Preoperative evaluation"})], "R1 waits"),
    "a hospital, and a theatre's slot": (
        [
            resource("Schedule", "1", actor=references("OR2", kind="Location")),
            slot("a", "09:00", "10:00", "busy"),
            appointment(slot=references("a", kind="Slot"), participant=[actor("Location/Main")]),
        ],
        "C1 09:00",
    ),
    "an unknown priority": (
        [request(priority="now"), request("R2", priority="emergent")],
        "R2 waits; R1 held",
    ),
    "an unknown priority, but a date": ([request(priority="now"), appointment(**R1)], "R1 09:00"),
    "an unknown priority, called off": ([appointment(priority="now", status="cancelled")], ""),
    "one role is missing": (
        [
            resource("PractitionerRole", "a", practitioner={"reference": "Practitioner/S1"}),
            *(request(name, performer=references(name, kind="PractitionerRole")) for name in "ab"),
        ],
        "a waits; b held",
    ),
    "no role is ever sent": ([request(performer=references("a", kind="PractitionerRole"))], "R1 waits"),
    "a ward and a theatre": (
        [request(), appointment(**R1, participant=[actor("Location/Ward"), actor("Location/or 2")])],
        "R1 09:00",
    ),
    "another service in no room": (
        [request(), appointment(status="fulfilled", **R1, **ROOMLESS)],
        "R1 waits",
    ),
    "the same service in no room": (
        [request(code=concept("HIP")), appointment(status="fulfilled", **R1, **ROOMLESS)],
        "R1 held",
    ),
    "done, though the order lags": ([request(), appointment(status="fulfilled", **R1)], ""),
    "done before its day": (
        [request(), appointment("A", EARLY, **R1, **THURSDAY), procedure("P", AFTER)],
        "",
    ),
    "a return to theatre": (
        [request(), procedure("P", EARLY), appointment("A", AFTER, **R1, **THURSDAY)],
        "R1#2 11:00",
    ),
    "given up half way": ([request(), appointment(**R1), procedure(status="stopped")], "R1#2 waits"),
    "only a step is done": ([request(), procedure(partOf=references("9", kind="Procedure"))], "R1 waits"),
    "not done, and booked again": (
        [
            request(),
            procedure("P", EARLY, status="not-done", performedPeriod=None),
            appointment("A", LATE, **R1),
        ],
        "R1 09:00",
    ),
    "an unknown room with no order": ([appointment(**CLINIC)], "C1 held"),
    "the patient declines": (
        [request(), appointment(**R1, participant=[actor("Patient/1") | {"status": "declined"}])],
        "R1 held",
    ),
    "on the list and booked": (
        [request(), appointment("W", status="waitlist", **R1), appointment(**R1)],
        "R1 09:00",
    ),
    "booked twice for one time": ([request(), appointment("A", **R1), appointment("B", **R1)], "R1 09:00"),
    "two visits": (
        [request(), appointment("A", **R1, **THURSDAY), appointment("B", **R1)],
        "R1 09:00; R1#2 11:00",
    ),
    "the second of two": (
        [request(quantityQuantity={"value": 2}), appointment(status="fulfilled", **R1)],
        "R1#2 waits",
    ),
    "the second of a series": (
        [request(occurrenceTiming={"repeat": {"count": 2, "period": 1, "periodUnit": "wk"}}), procedure()],
        "R1#2 held",
    ),
    "only on Tuesdays": ([request(occurrenceTiming={"repeat": {"dayOfWeek": ["tue"]}})], "R1 held"),
    "one sitting": ([request(), request("R2"), appointment(**based_on("R1", "R2"))], "R1 09:00"),
    "one sitting, done": (
        [request(), request("R2"), appointment(status="fulfilled", **based_on("R1", "R2"))],
        "",
    ),
    "one sitting, cancelled": (
        [request(), request("R2"), appointment(status="cancelled", **based_on("R1", "R2"))],
        "R1 waits; R2 waits",
    ),
    "one sitting, half revoked": (
        [request(status="revoked"), request("R2"), appointment(**based_on("R1", "R2"))],
        "R2 09:00",
    ),
    "a revision keeps the booking": ([request(status="revoked"), revised(), appointment(**R1)], "R2 09:00"),
    "two revisions": ([revised("R3", "R2"), request(), revised()], "R3 waits"),
    "a revision of what we never had": ([revised(), appointment(**R1)], "R2 09:00"),
    "a revision that is revoked": ([request(), revised(status="revoked")], ""),
    "a revision in draft": ([request(), revised(status="draft")], "R1 waits"),
    "a revision in error": ([request(), revised(status="entered-in-error")], "R1 waits"),
    "a revision that forbids": ([request(), revised(doNotPerform=True)], ""),
    "ordered again after the operation": (
        [request(status="completed"), procedure(), revised(authoredOn="2027-01-09")],
        "R2 waits",
    ),
    "revisions in a circle": ([revised("R1", "R2"), revised()], "R2 waits"),
    "the copy is revoked": ([request(), request("F", status="revoked", **R1)], "R1 waits"),
    "the original is revoked": ([request(status="revoked"), request("F", **R1)], "R1 held"),
    "the original is on hold": ([request(status="on-hold"), request("F", **R1)], "R1 held"),
    "the referral is completed": ([request(status="completed"), request("F", **R1)], "R1 waits"),
    "the copy is completed": ([request(), request("F", status="completed", **R1)], ""),
    "a test for it is completed": (
        [request(), request("F", status="completed", code=concept("XRAY"), **R1)],
        "R1 held",
    ),
    "one plan, two orders": (
        [request(intent="plan"), request("L", **R1), request("R", **R1)],
        "L waits; R waits",
    ),
    "a suggestion is booked": ([request(intent="proposal"), appointment(**R1)], "R1 09:00"),
    "a draft is booked": ([request(status="draft"), appointment(**R1)], "R1 held"),
    "completed before its booking": (
        [request("R1", EARLY, status="completed"), appointment(**R1)],
        "R1 held",
    ),
    "named by a search": (
        [
            request(identifier=[numbered("5")]),
            appointment(basedOn=[{"reference": "ServiceRequest?identifier=urn:orders%7C5"}]),
        ],
        "R1 09:00",
    ),
    "the same number in another system": (
        [
            request(identifier=[numbered("5")]),
            request("R2", identifier=[numbered("5", "urn:other")]),
            appointment(basedOn=[{"identifier": numbered("5", "urn:other")}]),
        ],
        "R1 waits; R2 09:00",
    ),
    "no ids, and two systems": (
        [request(None, identifier=[numbered("5")]), request(None, identifier=[numbered("5", "urn:b")])],
        "5 waits; 5@urn:b waits",
    ),
    "another's procedure with the same id": ([request("7"), procedure("7", basedOn=None)], "7 waits"),
    "a modifier extension": ([request(**MODIFIED)], "R1 held"),
    "a modified participant": ([appointment(participant=[actor("Location/OR1") | MODIFIED])], "C1 held"),
    "implicit rules": ([request(), appointment(implicitRules="urn:rules", **R1)], "R1 held"),
    "as needed": ([request(asNeededBoolean=True), request("R2", asNeededBoolean=False)], "R2 waits; R1 held"),
    "test data": ([request(meta={"security": [{"code": "HTEST"}]})], "R1 held"),
    "no intent": ([request(intent=None)], "R1 held"),
    "a garbled time of change": (
        [appointment("C1", EARLY), appointment("C1", "soon", status="cancelled")],
        "C1 held",
    ),
    "an unreadable move": (
        [request(), appointment("A", EARLY, **R1), appointment("A", LATE, start="9am", **R1)],
        "R1 held",
    ),
    "mended later": ([appointment("C1", EARLY, status="moved"), appointment("C1", LATE)], "C1 09:00"),
}


@pytest.mark.parametrize(("resources", "cases"), SITUATIONS.values(), ids=SITUATIONS)
def test_situation(read, resources, cases):
    assert read(bundle(*resources)).cases == cases


def test_what_the_site_calls_harmless_holds_nothing(read):
    setting = 'ignore_modifiers = "urn:x"\nother_rooms = "clin*"'
    found = read(
        bundle(request(**MODIFIED), appointment(**CLINIC), appointment("A", **R1, **CLINIC)), fhir=setting
    )
    assert (found.cases, "not in rooms" in found.warnings) == ("R1 waits", False)


@pytest.mark.parametrize(
    ("elements", "dates"),
    [
        ({"occurrenceDateTime": "2027-02"}, "2027-02-01 2027-02-28"),
        ({"occurrencePeriod": {"start": "2028", "end": "2029"}}, "2028-01-01 2029-12-31"),
        ({"occurrencePeriod": {"end": "9999-12-31"}}, "- -"),
        ({"occurrenceTiming": {"event": ["2027-03-15T09:00:00Z"]}}, "2027-03-15 2027-03-15"),
        ({"occurrenceTiming": {"repeat": {"boundsPeriod": {"start": "2027-03-01"}}}}, "2027-03-01 -"),
        ({"priority": "asap", "authoredOn": "2026-12-30"}, "- 2027-01-02"),
        (
            {"priority": "stat", "authoredOn": "2026-12", "occurrencePeriod": {"start": "2027"}},
            "2027-01-01 2027-01-01",
        ),
        ({"priority": "routine", "authoredOn": "2026-12-30"}, "- -"),
    ],
)
def test_when_an_order_is_for(read, elements, dates):
    assert read(request(**elements))("proposals", "not_before due_by") == dates


def test_a_revised_order_keeps_its_place_and_its_row_in_the_sites_list(read):
    own = [{"case_id": "R1", "specialty": "eyes", "surgery_minutes": 45}]
    found = read(bundle(request(authoredOn="2026-01-01"), revised(authoredOn="2026-12-21")), proposals=own)
    assert found("proposals", "case_id specialty surgery_minutes listed_on") == "R2 eyes 45 2026-01-01"


def test_a_cancelled_date_leaves_a_case_on_the_sites_own_list(read):
    own = [{"case_id": name, "specialty": "eyes", "surgery_minutes": 45} for name in ("R1", "7")]
    resources = appointment(status="cancelled", **R1), appointment("7", status="fulfilled", **CLINIC)
    assert read(bundle(*resources), proposals=own).cases == "7 waits; R1 waits"


def test_an_id_stays_with_the_patient_who_had_it_first(tmp_path):
    site = drop(feed_site(tmp_path), appointment("1"))
    assert Read(site).cases == "1 09:00"
    next((site.inbox / "fhir").iterdir()).unlink()
    assert Read(drop(site, request("1"))).cases == "1@ServiceRequest waits"


def test_a_second_visit_keeps_its_id_when_the_first_leaves_the_export(tmp_path):
    site = drop(feed_site(tmp_path), appointment("A", status="fulfilled", **R1))
    [first] = (site.inbox / "fhir").iterdir()
    assert Read(drop(site, request(), appointment("B", **R1, **THURSDAY))).cases == "R1#2 11:00"
    first.unlink()
    assert Read(site).cases == "R1#2 11:00"


def test_two_servers_ids_are_two_patients(read):
    def page(server, **elements):
        found = bundle(request(), appointment(**R1, **elements))
        for entry in found["entry"]:
            entry["fullUrl"] = "https://{}/{resourceType}/{id}".format(server, **entry["resource"])
        return found

    assert read(page("a.example"), page("b.example", **THURSDAY)).cases == "R1 09:00; R1@b.example 11:00"


@pytest.mark.parametrize("url", ["Appointment/C1", "Appointment?identifier=urn:orders|5"])
@pytest.mark.parametrize(("at", "cases"), [(LATE, ""), (None, ""), ("2026-12-01T10:00:00Z", "C1 09:00")])
def test_a_deletion_has_its_own_time(read, url, at, cases):
    deletion = {"request": {"method": "DELETE", "url": url}, "response": {"lastModified": at}}
    assert read(bundle(entry=[deletion]), appointment("C1", EARLY, identifier=[numbered("5")])).cases == cases


@pytest.mark.parametrize(
    ("people", "found"),
    [
        ([("S1", {"type": "ADM"}), ("S2", {}), ("S3", {"required": "information-only"})], "S2 - - S2"),
        ([("A1", {"type": "PPRF"}), ("S2", {"type": "SPRF"}), ("S1", {}), ("A2", {})], "S1 1 2 A1|S2|S1|A2"),
        ([("S2", {"type": "PPRF"}), ("S3", {"type": "PPRF"})], "S2 1 - S2|S3"),
        ([("S1", {"status": "tentative"}), ("S3", {"required": "optional"})], "S3 1 - S1|S3"),
        ([("S3", {"status": "declined"})], "- - - -"),
        ([("A1", {})], "S3 - - A1"),
    ],
)
def test_who_takes_part(read, people, found):
    def participant(name, said):
        return actor(f"Practitioner/{name}", said.get("type")) | {
            k: v for k, v in said.items() if k != "type"
        }

    wanted = request(performer=references("S3", kind="Practitioner"))
    rows = read(bundle(wanted, appointment(participant=[participant(*p) for p in people], **R1)), staff=STAFF)
    assert f"{rows('proposals', 'surgeon_id assistants anaesthetists')} {rows('bookings', 'staff')}" == found


def test_a_person_or_room_is_one_however_it_is_named(read):
    known = [
        resource("Practitioner", "S1", identifier=[numbered("77")]),
        resource("PractitionerRole", "post", practitioner={"identifier": numbered("77")}),
        resource("Location", "OR2", identifier=[numbered("T2")]),
    ]
    named = [
        actor("PractitionerRole/post", "PPRF"),
        actor("Practitioner?identifier=77"),
        actor("Location?identifier=T2"),
    ]
    assert read(bundle(*known, appointment(participant=named))).bookings == "C1 2027-01-04 09:00 OR2 S1"


def test_a_message_books_and_cancels_a_date_of_a_requests(read):
    wanted, message = request(identifier=[numbered("5")]), {"case": "900", "sch": {"f26": "5^PAS"}}
    assert read(wanted, siu(**message)).cases == "R1 09:00"
    assert (
        read(wanted, siu(**message), siu(case="900", trigger="S15", sent="202612211000")).cases == "R1 waits"
    )
    # The same visit, of which one feed has heard the end sooner.
    twice = appointment("A", EARLY, **R1), siu(**message, trigger="S15", sent="202612211000")
    assert read(wanted, *twice).cases == "R1 waits"


@pytest.mark.parametrize(
    ("messages", "cases"),
    [
        ([{"sch": {"f26": "5~6"}}], "R1 09:00"),
        ([{"AIL": None, "AIS": "AIS|1||77^Surgical consultation"}], "R1 waits; R2 waits"),
        ([{"TQ1": timing("9am")}], "R2 waits; R1 held"),
    ],
)
def test_a_message_for_requests(read, messages, cases):
    wanted = bundle(request(identifier=[numbered("5")]), request("R2", identifier=[numbered("6")]))
    assert read(wanted, *(siu(**{"sch": {"f26": "5"}} | parts) for parts in messages)).cases == cases


def test_a_move_that_only_one_feed_has_heard_of_is_no_second_visit(read):
    moved = siu(trigger="S13", sent="202612221000", TQ1=timing("1100", "1200", "20270107"))
    both = request(identifier=[numbered("5")]), appointment("A", EARLY, **R1), siu(sch={"f26": "5"})
    assert read(*both, moved).cases == "R1 11:00"


def test_the_sites_own_list_may_go_by_order_numbers(tmp_path):
    own = [{"case_id": name, "specialty": "eyes", "surgery_minutes": 45} for name in ("5", "6", "901")]
    site = drop(feed_site(tmp_path, proposals=own), siu(case="900", sch={"f27": "5^PAS"}))
    assert Read(drop(site, siu(case="901", sch={"f26": "6"}))).cases == "5 09:00; 6 waits; 901 09:00"
    found = Read(drop(site, siu(case="900", trigger="S15", sent="202612211000")))
    assert found.cases == "5 waits; 6 waits; 901 09:00"
    assert list(read_inputs(site, found.settings, ["events"])["events"].frame["case_id"]) == ["5"]


def test_a_sites_own_priority_may_stand_for_one_of_our_words(read):
    found = read(request(priority="now", authoredOn="2026-12-30"), fhir='values.priority = { NOW = "asap" }')
    assert found("proposals", "priority due_by") == "6 2027-01-02"
