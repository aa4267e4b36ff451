import copy
import gzip
import json
import random

import pytest

from orpipe.errors import InputError
from tests.feeds.messages import (
    SECRET,
    Read,
    actor,
    appointment,
    bundle,
    concept,
    drop,
    everything_kept,
    feed_site,
    procedure,
    request,
    resource,
    slot,
)

EARLY, LATE = "2026-12-20T10:00:00Z", "2026-12-21T10:00:00Z"
BASED = {"basedOn": [{"reference": "https://example.org/fhir/ServiceRequest/R1/_history/2"}]}


def test_a_request_and_its_appointment_are_one_case(read):
    wanted = request(
        identifier=[{"system": "other", "value": "x"}, {"system": "urn:list", "value": "W7"}],
        priority="urgent",
        authoredOn="2026-11-01T23:30:00Z",
        occurrencePeriod={"start": "2026-12-01", "end": "2027-02-01"},
        performer=[{"reference": "Organization/1"}, {"reference": "Practitioner/S3"}],
    )
    columns = "case_id procedure specialty surgery_minutes surgeon_id priority listed_on not_before due_by"
    site = {"fhir": 'identifier_system = "urn:list"', "zone": "Europe/Paris"}
    assert (
        read(wanted, **site)("proposals", columns) == "W7 KNEE ortho - S3 3 2026-11-02 2026-12-01 2027-02-01"
    )
    found = read(appointment(priority=1, **BASED), wanted, **site)
    assert found("proposals", columns) == "W7 KNEE ortho 60 S1 3 2026-11-02 2026-12-01 2027-02-01"
    assert found.bookings == "W7 2027-01-04 10:00 OR1 S1"


def test_an_appointments_priority_runs_the_other_way(read):
    found = read(bundle(*(appointment(f"C{n}", priority=n, status="waitlist") for n in (1, 9, 0))))
    assert (found("proposals", "priority"), found.bookings) == ("9; 1; -", "")


@pytest.mark.parametrize(
    ("resources", "listed", "booked", "events"),
    [
        ([request(status="on-hold"), appointment(**BASED)], "", "", ""),
        ([request(doNotPerform=True)], "", "", ""),
        ([request(updated=LATE, status="revoked"), appointment(**BASED)], "", "", "cancelled"),
        ([request(), appointment(status="entered-in-error", **BASED)], "R1", "", ""),
        (
            [request(updated=EARLY), appointment(updated=LATE, status="noshow", **BASED)],
            "R1",
            "",
            "cancelled",
        ),
        ([request(), appointment(updated="2027-01-06T08:00:00Z", status="cancelled", **BASED)], "R1", "", ""),
        ([request(updated=LATE), appointment(updated=EARLY, **BASED)], "R1", "R1", ""),
        (
            [appointment("A", LATE, status="cancelled", **BASED), appointment("B", EARLY, **BASED)],
            "R1",
            "R1",
            "",
        ),
        ([appointment(updated=LATE, status="cancelled"), appointment(updated=EARLY)], "", "", "cancelled"),
        ([appointment(**BASED), procedure(status="in-progress")], "R1", "R1", "started"),
        ([appointment(**BASED), procedure()], "", "", "started; finished"),
        ([appointment(**BASED), procedure(status="not-done")], "", "", "cancelled"),
        ([request(), appointment(**BASED), procedure(status="not-done")], "R1", "", "cancelled"),
        ([appointment(**BASED), procedure(status="entered-in-error")], "R1", "R1", ""),
        ([appointment(status="fulfilled")], "", "", ""),
        ([appointment("1"), request("1", status="draft")], "1@Appointment", "1@Appointment", ""),
    ],
)
def test_statuses(read, resources, listed, booked, events):
    found = read(bundle(*resources))
    assert (found("proposals", "case_id"), found("bookings", "case_id")) == (listed, booked)
    assert found("events", "kind") == events


def test_a_completed_procedure_is_history(read):
    columns = "procedure surgeon_id room_in incision closure room_out"
    assert read(procedure())("history", columns) == "KNEE S2 - 2027-01-04 09:05:00 2027-01-04 09:50:00 -"
    found = read(procedure(), fhir='period_start = "room_in"\nperiod_end = "room_out"')
    assert found("history", columns) == "KNEE S2 2027-01-04 09:05:00 - - 2027-01-04 09:50:00"
    assert (
        read(procedure(performedPeriod={"start": "2027-01-04", "end": "2027-01-05"}))("history", columns)
        == ""
    )


def test_every_form_of_reference(read):
    people = [
        actor("urn:uuid:1"),
        actor("#n"),
        actor("https://example.org/Practitioner/N2"),
        {"actor": {"type": "Practitioner", "identifier": {"value": "N3"}}},
        {"actor": {"display": SECRET}},
        actor("Practitioner/N4") | {"status": "declined"},
        {"status": "needs-action"},
    ]
    contained = [resource("Practitioner", "n", identifier=[{"value": "N1"}]), request("r")]
    booked = appointment(participant=people, contained=contained, basedOn=[{"reference": "#r"}])
    document = bundle(booked, resource("Location", "OR2"), {"resourceType": "OperationOutcome"})
    document["entry"][1]["fullUrl"] = "urn:uuid:1"
    found = read(document)
    assert (found.bookings, found("proposals", "procedure")) == ("C1 2027-01-04 09:00 OR2 N1|N2|N3", "KNEE")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_bad_line_of_ndjson_is_set_aside(read, pack):
    lines = [appointment(), "{half", appointment("C2", start="soon"), [1], appointment("C3")]
    data = "\n".join(line if isinstance(line, str) else json.dumps(line) for line in lines).encode()
    found = read(pack(data), folder="fhir")
    assert (found("proposals", "case_id"), found.refused) == ("C1; C3", [(2, None), (3, "start"), (4, None)])


def test_limits(read, monkeypatch):
    deep = bundle(bundle(bundle(bundle(appointment("C4"), bundle(appointment("C5"))))))
    monkeypatch.setattr("orpipe.inputs.feeds.fhir.documents.MOST_JSON_BYTES", 2**20)
    bomb, cut = gzip.compress(b" " * 2**22), gzip.compress(json.dumps(appointment()).encode())[:-9]
    half = json.dumps(bundle(appointment(), appointment("C2")), indent=1)[:-50]
    for content, words in (
        (deep, "4 deep"),
        (bomb, "larger than 1 MB"),
        (cut, "cut short"),
        (half, "valid JSON"),
    ):
        with pytest.raises(InputError, match=words):
            read(content, folder="fhir")
    assert "too deeply" in read("[" * 100_000, folder="fhir").reasons


def test_a_line_that_is_cut_short_holds_the_case_that_it_names(read):
    lines = [json.dumps(each) for each in (appointment(), appointment("C2"), appointment(status="cancelled"))]
    assert read("\n".join(lines)[:-50], folder="fhir").cases == "C2 09:00; C1 held"


def test_fhirpath_replaces_paths_and_filters(read):
    setting = """where.Appointment = "specialty.coding.code = 'ortho'"
paths.Appointment.stay_days = "extension.where(url = 'urn:stay').value"
paths.Procedure.start = "performed.start" """
    stay = [{"url": "urn:stay", "valueInteger": 3}]
    resources = appointment(extension=stay), appointment("C2", specialty=[concept("gp")]), procedure()
    found = read(bundle(*resources), fhir=setting)
    assert (found("proposals", "case_id stay_days"), found("events", "kind")) == ("C1 3", "started; finished")
    with pytest.raises(InputError, match="FHIRPath"):
        read(appointment(), fhir='where.Appointment = "nosuch(1)"')


def test_nothing_of_the_patient_is_kept(tmp_path):
    patient = resource("Patient", "MRN77", name=[{"family": SECRET}])
    site = drop(
        feed_site(tmp_path), bundle(patient, request(), appointment(), appointment("C2", start=SECRET))
    )
    assert Read(site)("proposals", "case_id") == "R1; C1"
    kept = everything_kept(site)
    assert b"KNEE" in kept and SECRET.encode() not in kept and b"MRN77" not in kept


def test_fuzzed_resources_are_read_or_set_aside(read):
    chance = random.Random(3)
    inner = appointment(contained=[request("r")], basedOn=[{"reference": "#r"}], identifier=[{"value": "v"}])
    seeds = [inner, request(), procedure(), slot("a", "08:00", "10:00"), bundle(appointment(updated=LATE))]
    seeds.append(resource("Schedule", "1", actor=[{"reference": "Location/OR1"}]))
    junk = [
        None,
        1,
        1e400,
        True,
        "",
        "#",
        "\ud800",
        "0001-01-01T00:00:00+14:00",
        "x" * 999,
        [],
        [[]],
        [None],
        {},
        {"a": 1},
    ]

    def mutated():
        document = copy.deepcopy(chance.choice(seeds))
        for _ in range(2):
            node = document
            while True:
                key = chance.choice(list(node) if isinstance(node, dict) else range(len(node)))
                if not (isinstance(node[key], dict | list) and node[key]) or chance.random() < 0.3:
                    break
                node = node[key]
            node[key] = copy.deepcopy(chance.choice(junk))
        return json.dumps(document)

    found = read("\n".join(mutated() for _ in range(3000)), folder="fhir")
    assert (
        len(found.refused) > 300
        and found.validated().counts["history"][0] + found.raws["proposals"].frame.height
    )
