"""What a publication tells other systems, and what comes back."""

import datetime as dt
import json
from dataclasses import replace
from urllib.parse import unquote

import hl7
import pytest
from fhir.resources.R4B.appointment import Appointment
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message

from orpipe.inputs.feeds.ledger import Entry
from orpipe.runs import outbox
from orpipe.runs.inputs.feeds import prune_feeds
from tests.builders import case, room
from tests.cases.script import command
from tests.feeds.messages import (
    SECRET,
    Read,
    appointment,
    based_on,
    drop,
    everything_kept,
    feed_site,
    procedure,
    request,
    settings_of,
    siu,
    timing,
)
from tests.feeds.peers import http_server, mllp_server
from tests.sites import run, small_hospital, write_site

NINE = dt.datetime(2027, 1, 4, 9, tzinfo=dt.UTC).timestamp()
HIP = Entry("C1", NINE, NINE + 3600, "OR1", "HIP", "ortho", {"S1": "surgeon", "N1": "scrub"})
MOVED = replace(HIP, start=NINE + 7200, end=NINE + 10800)
OTHER = replace(HIP, case_id="C2")
BOTH = '[feeds.out]\nformats = ["hl7", "fhir"]\n'


@pytest.fixture
def publish(monkeypatch):
    """Tells of a plan as if it had been published. Returns what was reported."""

    def publish(site, *entries):
        lines = []
        monkeypatch.setattr(outbox, "_plan_in_force", lambda *_: {entry.case_id: entry for entry in entries})
        outbox.tell_other_systems(site, settings_of(site), lines.append)
        return " ".join(lines)

    return publish


def written(site, form):
    return [path.read_bytes().decode() for path in sorted((site.published / form).glob("*"))]


def refused(site):
    return " ".join(outbox.refused_changes(site, settings_of(site)))


def triggers(texts):
    return [f"{m['MSH.9.1.2']} {m['SCH.2']}" for m in map(hl7.parse, map(str, texts))]


def require_valid(site):
    for text in written(site, "hl7"):
        assert parse_message(text.rstrip("\r"), validation_level=VALIDATION_LEVEL.STRICT).validate()
    for text in written(site, "fhir"):
        assert Appointment.model_validate_json(text).participant


def echo(site, form, index=-1):
    """As a record system would send it back."""
    text = written(site, form)[index]
    return text.replace("|ORPIPE|", "|EHR|", 1) if form == "hl7" else json.loads(text) | {"id": "77"}


def test_each_change_is_written_once(tmp_path, publish, clock):
    site = feed_site(tmp_path, more=BOTH)
    changed = replace(MOVED, room_id="OR2", staff={"S1": "surgeon", "N2": "scrub"})
    for plan in ([HIP, OTHER], [HIP, OTHER], [MOVED, OTHER], [changed], [changed], [changed, OTHER]):
        publish(site, *plan)
    clock("2027-01-05T08:00")
    publish(site)
    assert triggers(written(site, "hl7")) == ["S12 C1", "S12 C2", "S13 C1", "S15 C2", "S14 C1", "S12 C2"]
    assert [json.loads(text)["status"] for text in written(site, "fhir")][2:5] == [
        "booked",
        "cancelled",
        "booked",
    ]
    actions = [line[:12] for line in written(site, "hl7")[4].split("\r")[3:-1]]
    assert actions == [
        "RGS|1|U",
        "AIS|1|U|HIP|",
        "AIL|1|A|OR2^",
        "AIL|2|D|OR1^",
        "AIP|1|U|S1|s",
        "AIP|2|A|N2|s",
        "AIP|3|D|N1|s",
    ]
    require_valid(site)
    assert prune_feeds(site, dt.date(2027, 1, 3)) == []
    assert prune_feeds(site, dt.date(2027, 1, 6)) == ["12 messages written for other systems"]
    assert written(site, "hl7") == []


def test_a_killed_run_leaves_its_messages_to_the_next(tmp_path, publish, monkeypatch):
    site, write = feed_site(tmp_path, more=BOTH), outbox.write_atomically

    def dying(path, content):
        write(path, content)
        raise KeyboardInterrupt

    monkeypatch.setattr(outbox, "write_atomically", dying)
    with pytest.raises(KeyboardInterrupt):
        publish(site, HIP, OTHER)
    [first] = written(site, "hl7")
    monkeypatch.setattr(outbox, "write_atomically", write)
    publish(site, HIP, OTHER)
    assert written(site, "hl7")[0] == first and triggers(written(site, "hl7")) == ["S12 C1", "S12 C2"]


@pytest.mark.parametrize("form", ["hl7", "fhir"])
def test_users_text_comes_back_as_it_went(tmp_path, publish, form):
    odd = Entry('A^1|~\\E\\&"é', NINE, NINE + 600, "OR 1&2", '""', "ortho", {"../O'Neil": "surgeon"})
    site = feed_site(tmp_path / "one", more=BOTH, zone="Asia/Kolkata")
    publish(site, odd)
    require_valid(site)
    found = Read(drop(feed_site(tmp_path / "two", rooms=[room("OR 1&2")]), echo(site, form)))
    assert found.bookings == f"{odd.case_id} 2027-01-04 09:00 OR 1&2 ../O'Neil"
    assert found("proposals", "procedure surgery_minutes surgeon_id") == '"" 10 ../O\'Neil'


@pytest.mark.parametrize("form", ["hl7", "fhir"])
def test_an_echo_is_no_pin_but_an_edit_is(tmp_path, publish, form):
    tables = 'values = { room_id = { TH1 = "OR1" }, staff = { 77 = "S1" } }'
    listed = [{"case_id": "C1", "specialty": "ortho", "surgery_minutes": 60}]
    site = feed_site(tmp_path, tables, tables, BOTH, proposals=listed)

    def pins(*messages):
        found = Read(drop(site, *messages))
        assert found("proposals", "case_id") == "C1"
        return found("bookings", "start room_id")

    publish(site, HIP)
    assert "TH1" in written(site, form)[0] and "OR1" not in written(site, form)[0]
    publish(site, MOVED)
    assert pins(written(site, "hl7")[0], echo(site, form, 0), echo(site, form, 1)) == ""
    publish(site)
    assert pins(echo(site, form)) == ""
    publish(site, MOVED)
    edit = echo(site, form)
    edit = edit.replace("TH1", "OR2") if form == "hl7" else json.loads(json.dumps(edit).replace("TH1", "OR2"))
    assert pins(edit) == "11:00 OR2"


def test_the_echo_of_a_second_visit_is_no_pin(tmp_path, publish):
    first = procedure(performedPeriod={"start": "2026-12-15T09:00:00Z", "end": "2026-12-15T10:00:00Z"})
    site = drop(feed_site(tmp_path, more=BOTH), request(quantityQuantity={"value": 2}), first)
    publish(site, replace(HIP, case_id="R1#2"))
    assert Read(drop(site, echo(site, "fhir") | based_on("R1"))).cases == "R1#2 waits"


def test_a_booking_that_we_confirm_stays_a_pin(tmp_path, publish):
    site = drop(feed_site(tmp_path, more=BOTH), siu())
    assert Read(site).bookings == "C1 2027-01-04 09:00 OR1 S1"
    publish(site, HIP)
    assert Read(drop(site, echo(site, "hl7"))).bookings == "C1 2027-01-04 09:00 OR1 S1"
    # A repair moved it, and the record system followed.
    publish(site, MOVED)
    assert Read(drop(site, echo(site, "hl7"))).bookings == "C1 2027-01-04 11:00 OR1 S1"
    assert (
        Read(drop(site, siu(trigger="S13", sent="202612311201", TQ1=timing("0900"))))("bookings", "start")
        == "09:00"
    )


def test_a_case_that_the_record_system_numbers_anew_is_still_one(tmp_path, publish):
    site = feed_site(tmp_path, more=BOTH, proposals=[case("C1")])
    publish(site, HIP)
    assert Read(drop(site, siu(case="900", sch={"f1": "C1"}))).cases == "C1 waits"
    moved = {"trigger": "S13", "sent": "202612211000", "TQ1": timing("1100", "1200")}
    # Another's number may be like one of ours by chance.
    assert (
        Read(drop(site, siu(case="900", **moved), siu(case="901", sch={"f1": "C1"}, **moved))).cases
        == "901 11:00; C1 11:00"
    )


def test_an_echo_may_name_a_listed_case_as_its_order(tmp_path, publish):
    site = feed_site(tmp_path, more=BOTH, proposals=[case("C1")])
    publish(site, HIP)
    assert Read(drop(site, siu(case="900", sch={"f26": "C1"}))).cases == "C1 waits"


def test_a_finished_case_is_not_booked_again(tmp_path, publish):
    site = feed_site(tmp_path, more=BOTH)
    publish(site, HIP, OTHER)
    Read(drop(site, siu(trigger="S14", status="Complete")))
    publish(site, MOVED, replace(MOVED, case_id="C2"))
    assert triggers(written(site, "hl7")) == ["S12 C1", "S12 C2", "S13 C2"]


def test_a_cancellation_long_after_ours_is_the_hospitals(tmp_path, publish):
    site = drop(feed_site(tmp_path, more=BOTH), siu(status="Waitlist"))
    publish(site, HIP)
    publish(site)
    assert Read(drop(site, siu(trigger="S15", sent="202612311300")))("proposals", "case_id") == "C1"
    assert Read(drop(site, siu(trigger="S15", sent="202701021300")))("proposals", "case_id") == ""


@pytest.mark.parametrize("is_wanted", [True, False])
def test_a_patient_id_is_kept_only_on_request(tmp_path, publish, is_wanted):
    site = drop(feed_site(tmp_path, more=BOTH + "patient_ids = true" * is_wanted), siu())
    Read(site)
    publish(site, HIP)
    require_valid(site)
    kept = everything_kept(site)
    assert [word in kept for word in (b"MRN77", b"PID|1||MRN77^^^H|", b'"value": "MRN77"')] == [is_wanted] * 3
    assert SECRET.encode() not in kept


@pytest.mark.parametrize(
    ("message", "field", "actor"),
    [
        (siu(), "MRN77^^^H", {"identifier": {"system": "urn:main", "value": "MRN77"}}),
        (siu(PID="PID|1||7"), "7", {"identifier": {"system": "urn:orpipe:patient", "value": "7"}}),
        (
            siu(PID="PID|1||7^^^X&1.2&ISO"),
            "7^^^&1.2&ISO",
            {"identifier": {"system": "urn:oid:1.2", "value": "7"}},
        ),
        (request("C1"), "MRN77^^^^RI", {"reference": "Patient/MRN77"}),
        (
            request("C1", subject={"identifier": {"system": "urn:mrn", "value": "7"}}),
            "7^^^&urn:mrn&URI",
            {"identifier": {"system": "urn:mrn", "value": "7"}},
        ),
    ],
)
def test_a_record_number_and_a_resources_id_stay_apart(tmp_path, publish, message, field, actor):
    site = feed_site(tmp_path, more=BOTH + 'patient_ids = true\npatient_systems = { H = "urn:main" }')
    Read(drop(site, message))
    publish(site, HIP)
    require_valid(site)
    assert f"PID|1||{field}|" in written(site, "hl7")[0]
    assert json.loads(written(site, "fhir")[0])["participant"][-1]["actor"] == {"type": "Patient", **actor}


def test_a_held_case_is_not_told_as_booked(tmp_path, publish):
    site = feed_site(tmp_path, more=BOTH)
    Read(drop(site, siu(trigger="S14", status="Postponed")))
    publish(site, HIP, OTHER)
    assert triggers(written(site, "hl7")) == ["S12 C2"]


def test_a_patient_whose_own_appointment_follows_our_plan_still_waits(tmp_path, publish):
    site = drop(feed_site(tmp_path, more=BOTH), appointment(status="waitlist"))
    assert Read(site).cases == "C1 waits"
    publish(site, HIP)
    next((site.inbox / "fhir").iterdir()).unlink()
    assert Read(drop(site, appointment())).cases == "C1 waits"


def test_messages_go_in_order_until_each_is_acknowledged(tmp_path, publish):
    with mllp_server(["hang up", "AA", "AR", "another's", "CA"]) as (port, seen):
        publish(feed_site(tmp_path, more=BOTH), HIP)
        site = feed_site(tmp_path, more=f'{BOTH}mllp_host = "127.0.0.1"\nmllp_port = {port}\nack_seconds = 1')
        assert "1 sent, 1 waiting" in publish(site, HIP, OTHER)
        assert "case C2 was not taken. The receiver answered AR" in refused(site)
        assert "2 sent, 0 waiting" in publish(site, MOVED, OTHER)
        assert refused(site) == ""
        assert publish(site, MOVED, OTHER) == ""
    assert triggers(seen) == ["S12 C1", "S12 C1", "S12 C2", "S12 C2", "S12 C2", "S13 C1"]
    assert len({message["MSH.10"] for message in seen}) == 3


def test_the_send_command_can_give_one_up(tmp_path, publish, monkeypatch):
    with mllp_server(["AE", "AE"]) as (port, seen):
        site = feed_site(tmp_path, more=f'{BOTH}mllp_host = "127.0.0.1"\nmllp_port = {port}')
        publish(site, HIP, OTHER)
        assert command(monkeypatch, "send", site.root)[0] == 1
        status, output = command(monkeypatch, "send", site.root, "--skip", "hl7")
    assert (status, triggers(seen)) == (0, ["S12 C1", "S12 C1", "S12 C2"]) and "C1 was given up" in output


def test_appointments_are_put_and_anothers_change_is_not_overwritten(tmp_path, publish, monkeypatch):
    script = [(500, "", {}), (201, "", {"ETag": 'W/"1"'}), (412, "", {}), (200, "", {})]
    entry = replace(HIP, case_id="A|1,&")
    with http_server(lambda _: script.pop(0)) as (url, seen):
        monkeypatch.setenv("FHIR_URL", url)
        site = feed_site(tmp_path, more=f'{BOTH}url_env = "FHIR_URL"')
        assert "0 sent, 1 waiting" in publish(site, entry)
        assert "Someone else changed" in publish(site, replace(entry, room_id="OR2"))
        assert "0 sent, 1 waiting" in publish(site)
        assert prune_feeds(site, dt.date(2028, 1, 1)) == []
        assert command(monkeypatch, "send", site.root)[0] == 1 and "case A|1,&" in refused(site)
        assert command(monkeypatch, "send", site.root, "--skip", "fhir")[0] == 0 and not refused(site)
    assert {unquote(asked.target) for asked in seen} == {r"Appointment?identifier=urn:orpipe:case|A\|1\,&"}
    assert [asked.headers["If-Match"] for asked in seen] == [None, None, 'W/"1"', None]
    assert [asked.body.decode() for asked in seen[1:]] == written(site, "fhir")


def test_a_rehearsal_tells_nobody(tmp_path, clock):
    site = write_site(tmp_path, 'stages = ["plan"]\n' + BOTH, proposals=[case("A")], rooms=[room()])
    run(site)
    clock("2027-01-12T12:00")
    write_site(tmp_path, rooms=[room("OR2")])
    run(site)
    assert triggers(written(site, "hl7")) == ["S12 A"]


def test_a_real_plan_goes_out_with_its_teams(tmp_path):
    site = write_site(tmp_path, 'stages = ["plan", "teams"]\n' + BOTH, **small_hospital())
    run(site)
    run(site)
    messages = written(site, "hl7")
    assert (
        triggers(messages) == sorted(set(triggers(messages)), key=triggers(messages).index)
        and len(messages) == 4
    )
    assert all(f"|{duty}|" in text for text in messages for duty in ("surgeon", "anaesthetist", "scrub"))
    require_valid(site)
    assert [path.name for path in site.state.glob("*.duckdb")] == ["warehouse.duckdb"]
