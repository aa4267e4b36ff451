"""What senders do differently, and what their messages add up to."""

import io
import itertools
import random

import pytest

from orpipe.errors import InputError
from orpipe.inputs.feeds.hl7.acks import acknowledgements, read_answer
from orpipe.inputs.feeds.hl7.batches import segments_of
from orpipe.inputs.feeds.hl7.message import STANDARD
from orpipe.inputs.feeds.notices import Unreadable
from orpipe.inputs.feeds.parsing import Parser
from orpipe.model.settings.reading import parse_settings
from orpipe.runs.inputs.feeds import cases_taken_off, feeds_signature, read_inputs
from tests.feeds.messages import (
    SECRET,
    Read,
    drop,
    everything_kept,
    feed_site,
    segment,
    settings_of,
    siu,
    timing,
)
from tests.review.test_review import outcomes

LATER, LAST = "202612211000", "202612221000"


def parsed(message, **hl7):
    settings = parse_settings({"schedule": {"timezone": "UTC"}, "feeds": {"hl7": hl7}})
    data = message if isinstance(message, bytes) else message.encode()
    return Parser(settings).read(io.BytesIO(data), "hl7", "f")


def test_a_booking_is_a_proposal_and_a_pin(read):
    found = read(siu("AIP|2||N1|nurse", "AIG|1||LASER|kit", TQ1=timing("0900", "1000") + "|S"))
    columns = "case_id procedure specialty surgery_minutes surgeon_id priority listed_on"
    assert found("proposals", columns) == "C1 HIP general 60 S1 9 2026-12-20"
    assert found.bookings == "C1 2027-01-04 09:00 OR1 S1|N1"
    assert not found.validated().faults


def test_booked_times_can_be_requests(read):
    found = read(siu("AIP|2||N1|nurse"), hl7='booked_as = "requests"')
    assert found("proposals", "requested_date requested_start requested_staff") == "2027-01-04 09:00 N1"
    assert found.bookings == ""


@pytest.mark.parametrize(
    ("parts", "minutes"),
    [
        ({"TQ1": segment("TQ1", f6="2^h", f7="202701040900", f8="202701041000", f13="90^min&&ANS+")}, "90"),
        ({"TQ1": segment("TQ1", f6="1.5^H", f7="202701040900", f8="202701041000")}, "90"),
        ({"TQ1": timing("090059", "093001"), "sch": {"f9": "70", "f10": "min"}}, "30"),
        ({"TQ1": timing("0900"), "sch": {"f9": "70", "f10": "Minutes"}}, "70"),
        ({"TQ1": timing("0900"), "sch": {"f9": "5400"}}, "90"),
        ({"TQ1": None, "sch": {"f9": "5400", "f11": "^^^202701040900^202701040920"}}, "20"),
        ({"TQ1": timing("0900"), "AIS": "AIS|1||A||||60|min\rAIS|2||B||||1|h"}, "120"),
        ({"TQ1": timing("0900"), "AIS": "AIS|1||A||||60|min\rAIS|2||B||30|min|1|h"}, "90"),
        ({"TQ1": None, "AIS": "AIS|1||A|202701040930|||20|min\rAIS|2||B|202701040900|||45|min"}, "50"),
        ({"TQ1": None, "sch": {"f11": "^^^202701040900^202701040945"}}, "45"),
        ({"TQ1": None, "AIS": "AIS|1||HIP|202701040900|||20|m"}, "20"),
        ({"TQ1": None, "AIL": "AIL|1||OR1|||202701040900|||25|min"}, "25"),
        ({"TQ1": segment("TQ1", f7="20270104", f8="20270105")}, None),
    ],
)
def test_the_first_duration_given_wins(parts, minutes):
    [notice] = parsed(siu(**parts)).notices
    assert notice.cells.get("surgery_minutes") == minutes


def test_a_length_that_may_be_minutes_holds_its_case_until_the_unit_is_set(read):
    message = siu(TQ1=timing("0900"), sch={"f9": "90"})
    assert "duration_unit" in read(message).holds["C1"]
    for length, unit in (("480", ""), ("60", "s"), ("5400", "min")):
        assert read(siu(TQ1=timing("0900"), sch={"f9": length, "f10": unit})).cases == "C1 held"
    found = read(message, hl7='duration_unit = "min"')
    assert found("proposals", "surgery_minutes") == "90"
    assert found.warnings == "No file in the inbox matches fhir/*, of [feeds.fhir]."


@pytest.mark.parametrize(
    ("sent", "start", "setting", "booked"),
    [
        ("202612201000", "202707050900", "", "2027-07-05 09:00"),
        ("202612201000+0000", "202707050900-0400", "", "2027-07-05 14:00"),
        ("202612201000+0000", "20270705090000.25", "", "2027-07-05 09:00"),
        ("202612201000+0100", "202707050900", "", "2027-07-05 09:00"),
        ("202607201000+0000", "202707050900", "", "2027-07-05 10:00"),
        ("202607201000+0000", "2027070509", "header_offset = false", "2027-07-05 09:00"),
        ("202612201000+0900", "20270705", "", "2027-07-05 -"),
    ],
)
def test_times_come_to_the_sites_zone(read, sent, start, setting, booked):
    found = read(siu(sent=sent, TQ1=segment("TQ1", f7=start)), hl7=setting, zone="Europe/London")
    assert found("bookings", "date start") == booked


@pytest.mark.parametrize(
    ("written", "declared", "encoding", "meant"),
    [
        (r"a\F\b\S\c\T\d\R\e\E\f", "", "ascii", "a|b^c&d~e\\f"),
        (r"\E\F\E\ ", "", "ascii", "\\F\\"),
        (r"left\right side", "", "ascii", r"left\right side"),
        (r"a\.br\b", "", "ascii", "a\nb"),
        (r"caf\XC3A9\ \XC3\\XA9\ ", "UNICODE UTF-8", "ascii", "café é"),
        (r"caf\XE9\ ", "8859/1", "ascii", "café"),
        ("Łódź", "8859/2", "iso8859-2", "Łódź"),
        ("café", "", "utf-8-sig", "café"),
        ("café", "", "cp1252", "café"),
        ("café", "", "utf-16", "café"),
    ],
)
def test_text_is_kept(written, declared, encoding, meant):
    [notice] = parsed(siu(case=written, header=f"P|2.5||||||{declared}").encode(encoding)).notices
    assert notice.case_id == meant


def test_what_we_escape_is_read_back():
    chance = random.Random(1)
    for _ in range(500):
        text = "".join(chance.choices('|^~\\&XFE0d"\r\n\x0b\x1cé.br', k=chance.randint(1, 8)))
        escaped = STANDARD.escaped(text)
        assert not set(escaped) & set("|^~&\r\n\x0b\x1c")
        assert STANDARD.unescaped(escaped, ["utf-8"]) == text


@pytest.mark.parametrize("ending", ["\r", "\n", "\r\n"])
def test_any_delimiters_endings_and_order(ending):
    first, *rest = siu("ZXY|own", case=r"A\P\1", status="bOOKED", RGS=None).split("\r")
    message = ending.join([first.replace("\\&", "\\&#"), *reversed(rest)])
    [notice] = parsed(message.translate(str.maketrans("|^", "!$"))).notices
    assert (notice.case_id, notice.cells["room_id"], notice.status) == ("A#1", "OR1", "booked")


def test_a_batch_keeps_its_good_messages(read):
    messages = [
        siu(),
        siu().replace("SIU^S12", "ADT^A01"),
        siu(case="C3", TQ1=None, sch={"f8": "30", "f9": "min"}),
        siu(case="C4", TQ1=timing("2500")),
        siu(case="C5", header="T|2.5"),
        siu(case="C6", status=SECRET),
        siu(case="C7", TQ1=None),
        siu(case=""),
        siu(case="C9", TQ1=timing("0900", "0800")),
        siu(f"NTE|1||{'x' * 2**21}", case="C10"),
        siu(case="C11", status="Waitlist"),
    ]
    found = read("FHS|^~\\&\rBHS|^~\\&\r" + "".join(messages) + "BTS|11\rFTS|1\r")
    assert found("proposals", "case_id") == "C1; C11"
    assert found("bookings", "case_id") == "C1"
    places = ["MSH-9", "SCH-9", "TQ1-7", "MSH-11", "SCH-25.1", "TQ1-7", "SCH-2.1, SCH-1.1", "TQ1-8", None]
    assert found.refused == list(enumerate(places, 2))
    assert sorted(found.holds) == ["C10", "C3", "C4", "C6", "C7", "C9"]
    validation = found.validated()
    assert (len(validation.rejected), validation.faults) == (9, [])
    assert SECRET not in f"{validation.rejected}{found.holds}"


def test_a_batch_that_lacks_a_message_stops_a_plan_but_not_the_days_events(tmp_path):
    site = drop(feed_site(tmp_path), f"BHS|^~\\&\r{siu(trigger='S15')}BTS|2\r")
    with pytest.raises(InputError, match="BTS-1 counts 2 messages, but the batch has 1"):
        Read(site)
    assert read_inputs(site, settings_of(site), ["events"])["events"].frame["kind"].to_list() == ["cancelled"]


def test_a_line_feed_is_text_only_within_a_message_whose_segments_end_with_cr(read):
    remark = siu(case="B", status="Waitlist", sch={"f7": "^One.\nTwo."})
    mixed = siu(case="C").replace("\rTQ1", "\nTQ1")
    assert (
        read(siu(case="A").replace("\r", "\n") + remark + "\n" + mixed).cases == "A 09:00; B waits; C 09:00"
    )


def test_a_late_booking_does_not_undo_a_cancellation(read):
    messages = [
        siu(),
        siu(trigger="S13", sent=LATER),
        siu(trigger="S15", sent=LAST, status="Booked", TQ1="TQ1|||||||x"),
    ]
    for order in itertools.permutations(messages):
        found = read("".join(order))
        assert (found("proposals", "case_id"), found.bookings) == ("", "")
        assert found.events == "2026-12-22 10:00:00 cancelled C1 -"


def test_arrival_breaks_a_tie_and_a_repeat_does_not(read):
    one, two = (siu(trigger="S14", AIL=f"AIL|1||{room}") for room in ("OR1", "OR2"))
    assert read(one, two, one)("bookings", "room_id") == "OR2"
    assert read(two, one)("bookings", "room_id") == "OR1"


@pytest.mark.parametrize(
    ("update", "booking"),
    [
        ({"TQ1": timing("1100"), "AIL": None, "AIP": None}, "C1 2027-01-04 11:00 OR1 S1|N1"),
        ({"AIL": 'AIL|1||""', "AIP": "AIP|1||S2|surgeon"}, "C1 2027-01-04 09:00 - S2"),
        ({"AIL": "AIL|1|D|T^OR1\rAIL|2|A|T^OR2", "AIP": "AIP|1|D|N1"}, "C1 2027-01-04 09:00 OR2 S1"),
        ({"AIL": "AIL|1|D|T^OR1", "AIP": "AIP|1|A|S2|surgeon"}, "C1 2027-01-04 09:00 - N1|S2"),
        ({"AIL": "AIL|1|D|T^OR2", "AIP": None}, "C1 2027-01-04 09:00 OR1 S1|N1"),
        ({"TQ1": 'TQ1|1||||||""'}, ""),
        ({"status": "Pending"}, ""),
    ],
)
def test_an_update_changes_only_what_it_names(read, update, booking):
    found = read(siu("AIP|2||N1|nurse"), siu(trigger="S14", sent=LATER, **update))
    assert (found.bookings, found("proposals", "surgery_minutes listed_on")) == (booking, "60 2026-12-20")


def test_cases_leave_the_list(tmp_path):
    site = feed_site(
        tmp_path, proposals=[{"case_id": c, "specialty": "x", "surgery_minutes": 9} for c in "AZ"]
    )
    ends = {"A": {"trigger": "S26"}, "B": {"trigger": "S17"}, "C": {"trigger": "S14", "status": "Complete"}}
    drop(site, *(siu(case=case) + siu(case=case, sent=LATER, **end) for case, end in ends.items()))
    found = Read(site)
    assert found("proposals", "case_id") == "Z"
    assert found.events == "2026-12-21 10:00:00 cancelled A -; 2026-12-21 10:00:00 finished C -"
    assert cases_taken_off(site) == {"A", "B", "C"}


def test_milestones_give_events_and_history(read):
    marks = [
        "OBX|1|TS|IN^In room||202701040905",
        segment("OBX", f3="X^Incision", f5="Y", f14="202701040920"),
        "OBX|3|TS|closure||202701041010",
        "OBX|4|TS|room_out||202701041025",
        f"OBX|5|ST|8867-4||{SECRET}",
    ]
    setting = 'values = { milestone = { IN = "room_in" } }'
    begun = siu(marks[0], trigger="S14", sent="202701040915", status="Started")
    assert read(begun, hl7=setting).events == "2027-01-04 09:05:00 started C1 -"
    found = read(begun, siu(*marks[1:], trigger="S14", sent="202701041100"), hl7=setting)
    assert found.events == "2027-01-04 09:05:00 started C1 -; 2027-01-04 10:25:00 finished C1 -"
    assert found("proposals", "case_id") == ""
    tables = found.validated().tables
    [record] = tables["history"].select("procedure", "surgeon_id", "incision", "closure").rows()
    assert (*record[:2], (record[3] - record[2]).seconds) == ("HIP", "S1", 50 * 60)
    # A review finds the operation both in the log and in the events, and must count it once.
    history, events = (tables[name].drop("source_row").to_dicts() for name in ("history", "events"))
    reviewed = outcomes(history, events, day=record[2].date())
    assert reviewed.select("case_id", "room_id", "outcome").rows() == [("C1", "OR1", "done")]


def test_a_begun_case_that_grows_is_delayed_once(read):
    def update(sent, end):
        return siu(trigger="S14", sent=f"20270104{sent}", status="Started", TQ1=timing("0900", end))

    found = read(
        siu(), update("0900", "1000"), update("0940", "1030"), update("0950", "1030"), update("1020", "1045")
    )
    assert found("events", "kind minutes") == "started -; delayed 30; delayed 15"
    assert found("proposals", "surgery_minutes") == "60"


def test_paths_and_value_tables_can_be_replaced(read):
    setting = """paths = { room_id = "AIL-3.1", staff = ["AIP-3.1 as AIP-4", "AIG-3.1"], due_by = "ZWL-1" }
[feeds.hl7.values]
room_id = { T = "OR2" }
staff = { 77 = "S9" }
role = { op = "surgeon", porter = "" }
specialty = { HIP = "ortho" }
status = { firm = "booked" }
priority = { R = 2 }"""
    parts = {"AIP": "AIP|1||77|OP\rAIP|2||P1|x^Porter", "status": "FIRM", "sch": {"f11": "^^^^^R"}}
    found = read(siu("AIG|1||N1", "ZWL|20270301", **parts), hl7=setting)
    assert found.bookings == "C1 2027-01-04 09:00 OR2 S9|N1"
    assert found("proposals", "specialty surgeon_id priority due_by") == "ortho S9 2 2027-03-01"


def test_a_case_in_the_list_and_in_a_feed_is_one(read):
    own = [
        {"case_id": c, "specialty": "ortho", "surgery_minutes": 40, "surgeon_id": "S7"} for c in ("C1", "C2")
    ]
    found = read(siu(), siu(case="C3"), proposals=own, bookings=[{"case_id": "C1", "date": "2027-01-11"}])
    columns = "case_id specialty surgery_minutes surgeon_id procedure"
    assert found("proposals", columns) == "C1 ortho 40 S1 HIP; C2 ortho 40 S7 -; C3 general 60 S1 HIP"
    assert found("bookings", "case_id date") == "C1 2027-01-04; C3 2027-01-04"


def test_the_usual_checks_name_the_message(read):
    messages = siu(case="C0") + siu("AIP|2||N9|nurse")
    [fault] = read(messages, staff=[{"staff_id": "S1", "role": "surgeon"}]).validated().faults
    assert (fault.file.endswith(", message 2"), fault.row, fault.column) == (True, None, "staff")


def test_files_are_followed_and_nothing_of_the_patient_is_kept(tmp_path):
    site = drop(
        feed_site(tmp_path), siu(f"NTE|1||{SECRET}", f"DG1|1||{SECRET}"), siu(case="C2", status=SECRET)
    )
    signature = feeds_signature(site, settings_of(site))
    assert Read(site)("proposals", "case_id") == "C1"
    assert feeds_signature(site, settings_of(site)) == signature
    kept = everything_kept(site)
    assert b"HIP" in kept and not any(word in kept for word in (SECRET.encode(), b"MRN77", b"Surname"))
    (site.inbox / "hl7/next.part").write_text(siu(case="C4"))
    max((site.inbox / "hl7").glob("[0-9]*")).unlink()
    assert feeds_signature(site, settings_of(site)) != signature
    found = Read(drop(site, siu(case="C3")))
    assert (found("proposals", "case_id"), len(found.refused)) == ("C3", 1)


def test_text_that_cannot_be_read_is_not_kept(tmp_path):
    messages = [
        siu(f"ZWL|{SECRET}", case="A"),
        siu(f"ZWL||{SECRET}", case="B"),
        siu(case="C", TQ1=timing("", day="19431299")),
        siu(case="D", TQ1=f"{timing('0900', '1000')}|{SECRET}"),
    ]
    site = drop(feed_site(tmp_path, 'paths = { due_by = "ZWL-1", stay_days = "ZWL-2" }'), *messages)
    found = Read(site)
    assert found.cases == "D 09:00; A held; B held; C held"
    assert "priority is not known" in found.warnings
    told = f"{everything_kept(site)}{found.raws['proposals'].details()}"
    assert SECRET not in told and "19431299" not in told


@pytest.mark.parametrize(
    "hl7",
    [
        {"files": "../*"},
        {"paths": {"room_id": "AIL3"}},
        {"paths": {"room": "AIL-3"}},
        {"values": {"status": {"a": "b"}}},
    ],
)
def test_bad_settings_are_refused(hl7):
    with pytest.raises(InputError, match=r"feeds\.hl7"):
        parse_settings({"feeds": {"hl7": hl7}})


def test_fuzzed_messages_are_read_or_set_aside(read):
    chance = random.Random(2)
    seed = siu("OBX|1|TS|room_in||202701040905", "AIP|2|D|N1", sch={"f9": "1", "f10": "h"}).encode()
    pieces = [
        *(bytes([b]) for b in b'|^~\\&\r\n"\xff\x00\xc39.+-'),
        b"MSH",
        b"\\X",
        b"BTS|",
        b"9" * 30,
        b'""',
        b"",
    ]

    def mutated():
        data = bytearray(
            seed.replace(b"C1", b"C%d" % chance.randrange(50)).replace(
                b"S12", chance.choice([b"S12", b"S14"])
            )
        )
        for _ in range(chance.randint(1, 6)):
            at = chance.randrange(len(data))
            data[at : at + chance.choice([0, 1, 1, 5])] = chance.choice(pieces)
        return bytes(data)

    messages = [mutated() for _ in range(3000)]
    now = parse_settings({}).schedule.now()
    for message in messages[:500]:
        for answer in acknowledgements(segments_of(message)[0], Unreadable("a|b"), "US", now):
            assert read_answer(answer).code in ("AE", "AR", "CE")
    reading = parsed(b"\r".join(messages))
    assert len(reading.notices) > 500 and reading.refused > 500
    found = read(b"\r".join(messages))
    assert found.validated().counts["proposals"][0] + len(found.holds) >= 50
