"""What one export means after another: held cases, lost rules, the log of events, and misspelt names."""

import datetime as dt

import pytest

from orpipe.inputs.validation.earlier import Earlier
from orpipe.inputs.validation.misspelling import nearly_matching
from orpipe.inputs.validation.validate import validate_tables
from orpipe.model.settings.reading import parse_settings
from tests.validation.sites import places, raws

TODAY = dt.date(2027, 1, 4)
HEADER = "case_id,specialty,surgery_minutes,priority,not_before,surgeon_id,after_case"
FILLER = "".join(f"\nF{n},eye,60,1,,," for n in range(9))


def listing(*rows):
    return "\n".join([HEADER, *rows]) + FILLER


def after(*exports, settings=None, today=TODAY, **last):
    """The validation of the last export, on a site that read the others first."""
    earlier, parsed = {}, parse_settings(settings or {})
    for tables in exports:
        given = Earlier(today, **earlier, **(last if tables is exports[-1] else {}))
        found = validate_tables(raws(**{"proposals": listing()} | tables), parsed, given)
        if not found.faults:
            earlier = {"tables": found.tables, "carried": found.carried}
    return found


def row_of(found, *columns, case_id="P1"):
    return found.tables["proposals"].filter(case_id=case_id).select(columns).rows()


GOOD = {"proposals": listing("P1,ent,90,9,,S1,"), "staff": "staff_id,role\nS1,surgeon"}


@pytest.mark.parametrize(
    "rows",
    [
        ["P1,ent,soon,9,,S1,"],
        ["P1,ent,90,9o,,S1,"],
        ["P1,ent,90,9,,Zelda,"],
        ["P1,ent,90,9,,S1,Q7"],
        ["P1,ent,30,9,,S1,", "P1,ent,40,9,,S1,"],
        ["P1,ent,x,90,9,,S1,,x"],
        [",ent,90,9,,S1,"],
        ["Zelda Q,P1,ent,90,9,,S1,,x"],
    ],
)
def test_a_spoilt_row_holds_its_case_as_it_last_was(rows):
    bad = GOOD | {"proposals": listing(*rows)}
    found = after(GOOD, bad, dict(bad))
    assert not found.faults
    assert list(found.holds) == ["P1"]
    assert found.holds["P1"].startswith("proposals.csv, row 2")
    assert row_of(found, "surgery_minutes", "priority", "surgeon_id") == [(90, 9, "S1")]


def test_a_row_that_has_long_had_no_id_holds_nobody_who_leaves():
    junk = ",ent,90,9,,S1,"
    assert not after({"proposals": listing("P1,ent,90,9,,,", junk)}, {"proposals": listing(junk)}).holds


def test_a_last_good_row_lifts_no_rule():
    put_off = after(GOOD, GOOD | {"proposals": listing("P1,ent,soon,9,2027-03-01,S1,")})
    assert row_of(put_off, "not_before") == [(dt.date(2027, 3, 1),)]
    no_surgeon = after(GOOD, GOOD | {"staff": "staff_id,role\nS2,surgeon"})
    taken_off = after(GOOD, GOOD | {"proposals": listing("P1,ent,soon,9,,S1,")}, taken_off={"P1"})
    second = "P1,ent,90,9,,,P0"
    first_gone = after({"proposals": listing("P0,ent,9,9,,,", second)}, {"proposals": listing(second)})
    for found in (no_surgeon, taken_off, first_gone):
        assert (list(found.holds), row_of(found, "priority")) == (["P1"], [])


def test_a_first_operation_is_known_by_its_date_or_its_end():
    second = {"proposals": listing("P1,ent,90,9,,,P0")}
    assert list(after(second).holds) == ["P1"]
    assert not after(second, dates={"P0": TODAY}).holds
    assert not after(second | {"events": "at,kind,case_id\n2026-12-01 10:00,finished,P0"}, dict(second)).holds


@pytest.mark.parametrize(("earlier", "score"), [("S1,N1,7", 7), ("S1,N2,7", 0)])
def test_a_spoilt_score_is_no_permission(earlier, score):
    header = "surgeon_id,nurse_id,score\n"
    found = after({"affinities": header + earlier}, {"affinities": header + "S1,N1,o"})
    assert (found.faults, found.tables["affinities"]["score"].to_list()) == ([], [score])
    staff = "staff_id,role\nS1,surgeon\nN1,nurse"
    assert after({"staff": staff, "affinities": header + "S1,M1,0"}).faults
    assert not after({"staff": staff, "affinities": header + "S1,M1,1"}).faults


RULES = {
    "skills": ("staff_id,specialty\nS1,eye", None),
    "absences": ("staff_id,from,to\nS1,2027-01-01,2027-01-04", "S1,2027-01-01,2027-01-03"),
    "beds": ("ward,day,beds,valid_to\nW,mon,1,", "W,mon,1,2027-01-03"),
    "rooms": ("room_id,day,open,close\nA,2027-01-01..2027-01-04,8,9", "A,2027-01-03,8,9"),
    "blocks": ("room_id,day,start,end,specialty\nA,mon,8,9,eye", "A,2026-12-28,8,9,eye"),
    "availability": ("staff_id,day,start,end\nS1,2027-01-05,,", "S1,2027-01-03,,"),
    "bookings": ("case_id,date\nF1,2027-01-05", "F2,2027-01-03"),
    "history": ("procedure,surgery_minutes\nhip,9", None),
    "resources": ("resource,units\nrobot,1", None),
    "pairings": ("staff_id,other_id,score\nS1,S2,0", None),
    "affinities": ("surgeon_id,nurse_id,score\nS1,N1,0", None),
    "staff": ("staff_id,role\nS1,surgeon\nS2,surgeon", None),
    "surgeon_times": ("procedure,surgeon_id,surgery_minutes\nhip,S1,9", None),
    "case_demand": ("case_id,duty,from_minute,to_minute,people\nF1,scrub,0,9,2", "P0,scrub,0,9,2"),
}


@pytest.mark.parametrize("name", RULES)
def test_a_table_of_rules_may_lose_only_what_no_longer_applies(name):
    text, spent = RULES[name]
    header = text.partition("\n")[0]
    gone = {"proposals": listing("P1,ent,9,1,,S1,", "P2,ent,9,1,,S2,")}
    full, left = gone | {name: text}, gone | {name: f"{header}\n{spent or ''}"}
    for later in ([gone], [left, left]):
        assert [fault.rule for fault in after(full, *later).faults] == ["cut_short"]
    assert not after(full, gone, is_forced=True).faults
    assert not after(left, gone).faults


def test_one_person_who_loses_every_skill_is_not_thereby_qualified():
    staff, skills = "staff_id,role\nS2,surgeon", "staff_id,specialty\nS2,ent"
    before = {"staff": staff + "\nS1,surgeon", "skills": skills + "\nS1,eye"}
    assert "every row of S1" in after(before, before | {"skills": skills}).faults[0].message
    assert not after(before, {"staff": staff, "skills": skills}).faults


def test_a_whole_role_or_all_the_needs_of_a_resource_are_not_lost_unnoticed():
    staff, needs = "staff_id,role\nN1,nurse", "resource,specialty\nrobot,eye"
    before = {"staff": staff + "\nA1,anaesthetist", "needs": needs + "\nlaser,eye"}
    before |= {"resources": "resource,units\nrobot,1\nlaser,1"}
    first, second = after(before, before | {"staff": staff, "needs": needs}).faults
    assert "every row of anaesthetist" in first.message
    assert "every row of laser" in second.message
    assert after(before, before | {"needs": "resource"}).faults


def test_events_are_a_log_that_later_rows_correct():
    def export(*rows):
        return {"events": "at,kind,case_id,minutes\n" + "".join(f"2027-01-04 {row}\n" for row in rows)}

    first = export("07:00,cancelled,F1,", "08:00,started,F2,", "09:00,delayed,F2,10", "09:00,started,X9,")
    second = export("08:05,started,F2,", "09:00,delayed,F2,20", "09:00,delayed,F2,30")
    events = after(first, second, {}).tables["events"]
    assert [
        (f"{at:%H:%M}", kind, minutes) for at, kind, minutes in events["at", "kind", "minutes"].rows()
    ] == [
        ("07:00", "cancelled", None),
        ("08:05", "started", None),
        ("09:00", "delayed", 30),
    ]
    assert after(first, {}, is_forced=True).tables["events"].is_empty()


@pytest.mark.parametrize(
    ("date", "more", "stops"),
    [
        ("2027-01-05", {}, True),
        ("2027-01-04", {}, True),
        ("2027-01-04", {"dates": {"X": TODAY}}, False),
        ("2027-01-03", {}, False),
        ("2027-01-05", {"taken_off": {"X"}}, False),
        ("2027-01-05", {"is_repair": True}, False),
    ],
)
def test_a_booking_to_come_needs_its_case(date, more, stops):
    found = after({"bookings": f"case_id,date\nX,{date}"}, **more)
    assert places(found.faults) == [("bookings", 2, "case_id", "unlisted_case")] * stops


def test_a_held_case_keeps_its_booking():
    found = after({"proposals": listing("P1,ent,90,9o,,,"), "bookings": "case_id,date\nP1,2027-01-05"})
    assert (found.faults, found.tables["bookings"]["case_id"].to_list()) == ([], ["P1"])


def test_a_class_needs_a_meaning_and_counts_from_when_it_was_first_read():
    header = "case_id,specialty,surgery_minutes,urgency,priority,due_by\n"
    classed = {"proposals": header + "P1,ent,60,P2,," + FILLER.replace(",1,,,", ",,,")}
    assert places(after(classed).faults) == [("proposals", 2, "urgency", "unset_urgency")]
    assert not after({"proposals": header + "P1,ent,60,P2,4,2027-02-01"}).faults
    settings = {"urgency": {"P2": {"days": 28}}}
    first = after(classed, settings=settings)
    later = after(classed, settings=settings, today=dt.date(2027, 3, 1), tables=first.tables)
    assert row_of(later, "due_by") == [(dt.date(2027, 2, 1),)]


SLIPS = (
    "Okafur=Okafor,Okfaor=Okafor,Okaffor=Okafor,Kahn=Khan,Mr Okafor=Okafor,Okafor J=Okafor,Ann Lee=Lee Ann,"
    "Kucera=Kučera,0R1=OR1,OR-1=OR1,S01=S1,Theater 1=Theatre 1,gynecology=gynaecology"
)
OTHERS = (
    "S1=S2,S1=S12,N1=S1,Surgeon A=Surgeon B,SURGA=SURGB,WardA=WardB,ICU=ITU,Main East=Main West,Lee J=Lee K,"
    "urology=neurology,colotomy=colostomy,Theatre 1=Theatre 2,Wilson=Watson,S1-12=S11-2"
)


def test_a_slip_is_told_from_another_name():
    for pairs, is_slip in ((SLIPS, True), (OTHERS, False)):
        for one, other in (pair.split("=") for pair in pairs.split(",")):
            for name, real in ((one, other), (other, one)):
                assert bool(nearly_matching([name], [real], "person")) == is_slip, name


NAMED = "case_id,specialty,surgery_minutes,procedure,surgeon_id\nP10,cardiac,60,bypass,Okafor"
ROBOT = {"resources": "resource,units\nrobot,1"}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("absences", "staff_id,from,to\nOkafur,2027-01-04,2027-01-04"),
        ("availability", "staff_id,day,start,end\nOkafur,tue,8,16"),
        ("skills", "staff_id,specialty\nOkafur,eye"),
        ("skills", "staff_id,specialty\nOkafor,cardaic"),
        ("pairings", "staff_id,other_id,score\nS1,Okafur,0"),
        ("bookings", "case_id,date,staff\nP10,2027-01-04,Okafur"),
        ("needs", "resource,procedure\nrobot,bypas"),
        ("needs", "resource,specialty\nrobot,cardiak"),
        ("needs", "resource,case_id\nrobot,P1O"),
        ("events", "at,kind,case_id\n2027-01-04 07:00,cancelled,P1O"),
        ("surgeon_times", "procedure,surgeon_id,surgery_minutes\nbypas,S1,60"),
        ("rooms", "room_id,day,open,close\nTheatre 1,mon,8,16\nTheater 1,2027-01-04,,"),
        ("beds", "ward,day,beds\nWillow,daily,5\nWilow,2027-01-04,0"),
        ("resources", "resource,units,day\nrobot,1,\nrobbot,0,2027-01-04"),
    ],
)
def test_a_misspelt_name_stops_the_run(name, text):
    found = after({"proposals": NAMED, **ROBOT, name: text})
    assert [(fault.file, fault.rule) for fault in found.faults] == [(f"{name}.csv", "misspelt")]


def test_a_misspelt_specialty_holds_its_case():
    cases = listing("P1,cardiac,60,1,,,", "P2,cardaic,60,1,,,")
    assert list(after({"proposals": cases, **ROBOT, "needs": "resource,specialty\nrobot,cardiac"}).holds) == [
        "P2"
    ]


def test_one_case_of_a_misspelt_surgeon_does_not_escape_his_leave():
    cases = listing(*(f"P{n},eye,60,1,,{name}," for n, name in enumerate(["Okafor", "Okafor", "Okafur"])))
    found = after({"proposals": cases, "absences": "staff_id,from,to\nOkafor,2027-01-04,2027-01-08"})
    assert (found.faults, list(found.holds)) == ([], ["P2"])


def test_like_names_pass_if_both_are_known_or_the_row_is_past():
    leave = "staff_id,from,to\nOkafur,2027-01-01,2027-01-0"
    for tables in (
        {"absences": leave + "3"},
        {"absences": leave + "8", "staff": "staff_id,role\nOkafor,surgeon\nOkafur,surgeon"},
        {"absences": leave + "8", "proposals": NAMED + "\nP2,eye,60,,Okafur"},
    ):
        assert not after({"proposals": NAMED} | tables).faults


@pytest.mark.parametrize(("days_ago", "dates", "warned"), [(1, {}, 1), (1, {"GONE": TODAY}, 0), (8, {}, 0)])
def test_an_event_of_an_unlisted_case_is_warned_of_only_if_it_may_be_mistyped(days_ago, dates, warned):
    events = f"at,kind,case_id,minutes\n{TODAY - dt.timedelta(days_ago)} 09:00,delayed,GONE,20"
    found = after({"events": events}, dates=dates)
    assert sum("check the id" in str(warning) for warning in found.warnings) == warned
