"""What a run of SIU messages means."""

import itertools

import pytest

from tests.feeds.messages import Read, drop, feed_site, segment, siu, timing

NOTHING = dict.fromkeys(("TQ1", "AIS", "AIL", "AIP"))


def story(*updates):
    """A booking, and then each of these a day later. They name only what they give."""
    later = (
        siu(**{"trigger": "S14", "sent": f"202612{21 + n}1000"} | NOTHING | u) for n, u in enumerate(updates)
    )
    return [siu("AIP|2||N1|nurse"), *later]


def mark(name, time, status):
    return {"PID": segment("OBX", f3=name, f5=time and f"20270104{time}", f11=status)}


@pytest.mark.parametrize(
    ("updates", "found"),
    [
        (
            [{"trigger": "S18", "AIP": "AIP|1||S2|surgeon||202701040930|||10|min"}],
            "09:00 OR1 S1|N1|S2 HIP 60",
        ),
        ([{"trigger": "S18", "AIS": "AIS|1|A|SCAR||||30|min"}], "09:00 OR1 S1|N1 HIP 90"),
        ([{"trigger": "S18", "AIS": "AIS|1|A|SCAR|202701040945|||30|min"}], "09:00 OR1 S1|N1 HIP 75"),
        (
            [{"trigger": "S18", "AIL": "AIL|1||^OR2"}, {"trigger": "S22", "AIL": "AIL|1||^OR1"}],
            "09:00 OR2 S1|N1 HIP 60",
        ),
        ([{"trigger": "S19", "AIL": "AIL|1|U|^OR2", "AIP": "AIP|1||S2|surgeon"}], "09:00 OR2 N1|S2 HIP 60"),
        ([{"trigger": "S20", "AIP": "AIP|1||N1|nurse"}], "09:00 OR1 S1 HIP 60"),
        ([{"trigger": "S21", "AIP": "AIP|1||S1|surgeon\rAIP|2||N1|nurse||||||||Dc"}], "09:00 OR1 S1 HIP 60"),
        ([{"RGS": "RGS|1|D\rAIL|1||^OR1\rAIP|1||N1\rRGS|2|A\rAIL|1|A|^OR2"}], "09:00 OR2 S1 HIP 60"),
        ([{"AIP": "AIP|1|X|N1|nurse"}], "09:00 OR1 S1|N1 HIP 60"),
        ([{"AIP": "AIP|1|S|N2|nurse"}], "09:00 OR1 N2 HIP 60"),
        ([{"AIP": "AIP|1||S1|surgeon\rAIP|2||G1|RP^Referring Provider"}], "09:00 OR1 S1 HIP 60"),
        ([{"AIL": "AIL|1||^Ward\rAIL|2||^OR2"}], "09:00 OR2 S1|N1 HIP 60"),
        ([{"AIS": "AIS|1||HIP|||||||Cancelled\rAIS|2||KNEE"}], "09:00 OR1 S1|N1 KNEE 60"),
        ([{"trigger": "S27", "TQ1": timing("1100", "1130")}], "11:00 OR1 S1|N1 HIP 30"),
    ],
)
def test_resources_change(read, updates, found):
    rows = read(*story(*updates))
    assert (
        f"{rows('bookings', 'start room_id staff')} {rows('proposals', 'procedure surgery_minutes')}" == found
    )


@pytest.mark.parametrize(
    ("updates", "cases"),
    [
        ([{"trigger": "S99"}], "C1 held"),
        ([{"status": "Postponed"}], "C1 held"),
        ([{"status": "Blocked"}], "C1 held"),
        ([{"AIP": "AIP|1|Q|S2"}], "C1 held"),
        ([{"AIL": "AIL|1||^OR2|||||||||Perhaps"}], "C1 held"),
        ([{"RGS": "RGS|1|D"}], "C1 held"),
        ([{"trigger": "S20", "AIS": "AIS|1||HIP"}], "C1 held"),
        ([{"trigger": "S22", "AIS": "AIS|1||HIP"}, {"trigger": "S18", "AIS": "AIS|1||KNEE"}], "C1 09:00"),
        ([{"trigger": "S15"}, {"trigger": "S19", "TQ1": timing("0900"), "AIL": "AIL|1|U|^OR2"}], ""),
        ([{"trigger": "S18", "AIS": "AIS|1||Consultation"}], "C1 09:00"),
        ([{"AIL": "AIL|1||^OR9"}], "C1 held"),
        ([{"TQ1": "TQ1|1||Q2D"}], "C1 held"),
        ([{"header": "P|2.5||||||EBCDIC"}], "C1 held"),
        ([{"header": "T|2.5", "trigger": "S15"}], "C1 09:00"),
        ([mark("room_out", "1000", "Z")], "C1 held"),
        ([{"status": "Postponed"}, {"AIL": "AIL|1||^OR2"}], "C1 held"),
        ([{"status": "Postponed"}, {"TQ1": timing("1100", "1200")}], "C1 11:00"),
        ([{"status": "Postponed"}, {"trigger": "S15"}], ""),
        ([{"trigger": "S15"}, {"trigger": "S22", "TQ1": timing("0900"), "AIP": "AIP|1|D|N1"}], ""),
        ([mark("room_out", "1000", "X")], "C1 09:00"),
        ([mark("room_out", "1000", "F"), mark("room_out", "", "D")], "C1 09:00"),
        ([mark("room_out", "1000", "F"), mark("room_out", "1010", "C"), mark("room_out", "1000", "W")], ""),
        ([mark("room_in", "0900", "F"), {"AIL": "AIL|1||^Recovery"}], "C1 09:00"),
    ],
)
def test_the_case_stands_goes_or_is_held(read, updates, cases):
    assert read(*story(*updates)).cases == cases


def test_a_start_that_is_taken_back_is_no_event(read):
    begun = mark("room_in", "0900", "F") | {"status": "Started"}
    assert read(*story(begun)).events == "2027-01-04 09:00:00 started C1 -"
    assert read(*story(begun, mark("room_in", "0900", "W"))).events == ""


def test_a_cancellation_with_no_time_counts_in_either_order(read):
    for order in itertools.permutations([siu(), siu(trigger="S15", sent="soon")]):
        assert read(*order).cases == "C1 held"


def test_each_visit_of_a_series_has_its_own_fate(read):
    visits = [siu(sch={"f3": str(n)}, TQ1=timing(f"1{n}00", f"1{n}30")) for n in (3, 1, 2)]
    cancel = {"trigger": "S15", "sent": "202612211000"}
    assert read(*visits, siu(sch={"f3": "2"}, **cancel)).cases == "C1 11:00; C1#3 13:00"
    assert read(*visits, siu(**cancel)).cases == ""


def test_each_namespace_has_its_own_numbers_for_good(tmp_path):
    site = drop(feed_site(tmp_path), siu(case="5^MAIN"))
    [first] = (site.inbox / "hl7").iterdir()
    moved = siu(case="5", trigger="S13", sent="202612211000", TQ1=timing("1300", "1400"))
    other = siu(case="5^DAY", sent="202612011000", TQ1=timing("1100", "1200")).replace("|WARD|", "|DAY|")
    assert Read(drop(site, other, moved)).cases == "5 13:00; 5@DAY 11:00"
    first.unlink()
    min((site.inbox / "hl7").iterdir()).unlink()
    assert Read(site).cases == "5@DAY 11:00"


def test_two_facilities_that_each_make_a_booking_have_their_own_numbers(read):
    def from_the_day_unit(**parts):
        return siu(TQ1=timing("1100", "1200"), **parts).replace("|WARD|", "|DAY|")

    assert read(siu(), from_the_day_unit()).cases == "C1 09:00; C1@DAY 11:00"
    assert read(siu(), from_the_day_unit(trigger="S13")).cases == "C1 11:00"


def test_the_placers_number_and_the_fillers_are_one_booking(read):
    asked = siu(case="", status="Waitlist", sch={"f1": "P7"})
    booked = siu(case="F1", trigger="S14", status="Booked", sent="202612211000", sch={"f1": "P7"})
    cancelled = siu(case="", trigger="S15", sent="202612221000", sch={"f1": "P7"})
    assert [read(*messages).cases for messages in ((booked, asked), (booked,), (cancelled, booked))] == [
        "P7 09:00",
        "F1 09:00",
        "",
    ]


@pytest.mark.parametrize(("setting", "cases"), [("", "C1 held"), ('other_rooms = "Clinic"', "C1 waits")])
def test_a_visit_to_another_room_never_counts_as_a_listed_patients_operation(read, setting, cases):
    own = [{"case_id": "C1", "specialty": "general", "surgery_minutes": 60}]
    assert read(siu(status="Complete", AIL="AIL|1||^Clinic"), hl7=setting, proposals=own).cases == cases
