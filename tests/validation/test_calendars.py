"""From rows as hospitals write them to the hours of each date."""

import datetime as dt
import random

import pytest

from orpipe.errors import InputError
from orpipe.inputs.files.values.days import Days, ordinals
from orpipe.inputs.parameters.hospital import derive_hospital
from orpipe.model.clock import DAY, absolute, days_from
from orpipe.model.settings.reading import parse_settings
from tests import builders
from tests.builders import MONDAY, TUESDAY
from tests.validation.sites import judged, places

FORTNIGHT = {"cycle_weeks": 2, "cycle_start": "2026-12-30"}
ROOMS = "room_id,day,open,close,valid_from,valid_to,weeks,nth\n"


def hospital(calendar=None, **texts):
    settings = {"calendar": calendar or {}}
    found = judged(settings, **texts)
    assert not found.faults
    return derive_hospital(found.tables, settings=parse_settings(settings))


def open_days(site, first=dt.date(2027, 1, 1), count=31):
    return [date.day for date in days_from(first, count) if site.sessions(date)]


@pytest.mark.parametrize(
    ("days", "spellings"),
    [
        ("mon tue wed thu fri", "Mon-Fri|mon \u2013 fri|Monday to Friday|M-F|weekdays|Mo.-Fr.|ma t/m vr"),
        ("mon tue wed thu fri", "du lundi au vendredi|lunes a viernes|lun-ven|mon..fri|Mon-Wed, Thu & Fri"),
        ("tue thu", "Tue, Thu|tue/thu|Tues and Thurs|Di, Do|mar et jeu|['tue', 'thu']|tue\nthu|Tue Thu"),
        ("mon sat sun", "Sat-Mon|weekends, mon"),
        ("mon tue wed thu fri sat sun", "daily|Täglich|every day|mon-sun"),
        ("2027-01-31 2027-02-01", "2027-01-31..2027-02-01|31/01/2027-01/02/2027|31.1.27 bis 1.2.27"),
        ("2027-01-31 2027-02-01", "2027-01-31 - 2027-02-01|2027-01-31/2027-02-01|31.01.2027, 01.02.27"),
        ("2027-01-31 2027-02-01", "Jan 31, 2027 to Feb 1, 2027|31-01-2027-01-02-2027"),
    ],
)
def test_ranges_and_lists_of_days(days, spellings):
    for text in spellings.split("|"):
        assert Days([text], "dmy").read(text) == tuple(days.split()), text


def test_a_short_name_is_read_in_the_columns_language():
    assert [Days([other, "di"], None).read("di") for other in ("mi", "ve", "sa")] == [
        ("tue",),
        ("sun",),
        None,
    ]


def test_any_date_of_a_range_settles_the_order_or_leaves_it_open():
    assert open_days(hospital(rooms=ROOMS + "A,01/12/2027-01/14/2027,8,16")) == [12, 13, 14]
    assert [f.rule for f in judged(rooms=ROOMS + "A,01/01/2027..05/01/2027,8,16").faults] == ["date_order"]


def test_numbers_of_weeks():
    for text in ("1|3", "1, 3", "1st & 3rd", "first and third", "wk 1/3", "A,C", "1. und 3.", "3 1"):
        assert ordinals(text) == ["1", "3"], text
    assert (ordinals("2-4, Last"), ordinals("all")) == (["2", "3", "4", "last"], [])
    for text in ("odd", "1.3", "3-1", "2027-01-03 00:00:00"):
        with pytest.raises(ValueError, match=r"\w"):
            ordinals(text)


@pytest.mark.parametrize(
    ("rows", "days"),
    [
        ("mon,8,16,,,2,", [4, 18]),
        ("fri,8,16,,,,2|last", [8, 29]),
        ("mon-tue,8,16,2027-01-05,2027-01-18,,", [5, 11, 12, 18]),
        ("2027-01-01..2027-01-12,8,16,,,1,", [1, 2, 3, 11, 12]),
        ("wed,8,16,,,,\nA,wed,,,,,,1\nA,2027-01-19..2027-01-21,,,,,,", [13, 27]),
    ],
)
def test_a_row_applies_on_some_of_its_days(rows, days):
    assert open_days(hospital(FORTNIGHT, rooms=f"{ROOMS}A,{rows}")) == days


def test_every_table_with_a_day_has_them():
    site = hospital(
        FORTNIGHT,
        rooms=ROOMS + "A,daily,8,16",
        blocks="room_id,day,start,end,specialty,weeks\nA,weekdays,8,16,eye,1\nA,weekdays,8,16,ent,2",
        staff="staff_id,role\nS1,surgeon",
        availability="staff_id,day,start,end,weeks\nS1,mon-fri,,,2",
        beds="ward,day,beds,valid_from,valid_to\nW,daily,5,,2027-01-10\nW,daily,7,2027-01-11,",
        resources="resource,units,day,nth\nrobot,1,,\nrobot,2,mon|tue,1",
    )
    found = [
        (
            site.blocks(day)[0].specialty,
            site.is_on_shift("S1", day, 480, 960),
            site.ward_day("W", day).beds,
            site.stock("robot", "at_once", day)[0].units,
        )
        for day in (TUESDAY, TUESDAY + dt.timedelta(7))
    ]
    assert found == [("ent", False, 5, 2), ("eye", True, 7, 1)]


@pytest.mark.parametrize(
    ("rows", "rules"),
    [
        ("mon-fri,8,16,,,,\nA,fri,8,12,,,,", ["key", "key"]),
        ("mon-fri,8,16,,,,\nA,fri,8,16,,,,", []),
        ("mon,8,16,,,1,\nA,mon,8,12,,,2,", []),
        ("mon,8,16,,,1,\nA,mon,8,12,,,,1", ["key", "key"]),
        ("mon,8,16,,,,4\nA,mon,9,12,,,,last", ["overlap"]),
        ("mon,8,16,,,,3\nA,mon,9,12,,,,last", []),
        ("mon,8,16,,2027-01-09,,\nA,mon,9,12,2027-01-05,,,", []),
        ("mon,8,16,,2027-01-11,,\nA,mon,9,12,2027-01-05,,,", ["overlap"]),
        ("sun,22,09,,,1,\nA,mon,8,12,,,2,", ["overlap"]),
        ("sun,22,09,,,1,\nA,mon,8,12,,,1,", []),
        ("mon,8,16,,,3,6", ["range", "range"]),
        ("mon,8,16,2027-01-05,2027-01-04,,", ["end_before_start"]),
    ],
)
def test_rows_clash_only_if_they_ever_apply_together(rows, rules):
    assert [f.rule for f in judged({"calendar": FORTNIGHT}, rooms=f"{ROOMS}A,{rows}").faults] == rules


def test_days_given_twice_count_once():
    found = judged(
        resources="resource,units,day\nrobot,1,mon-fri\nrobot,1,mon",
        rooms=ROOMS + "A,sat,,,,,,\nA,sat,8,12,,,,1",
    )
    assert len(derive_hospital(found.tables).stock("robot", "at_once", MONDAY)) == 1
    for words in ("they count once", "Row 2 gives no hours"):
        assert any(words in warning for warning in found.warnings), words


def test_holidays_close_the_rooms_unless_a_dated_row_opens_them():
    calendar = {"holidays": "gb-eng", "closed": ["2026-12-22..2026-12-23", dt.date(2026, 12, 31)]}
    site = hospital(calendar, rooms=ROOMS + "A,weekdays,8,16\nA,2027-01-01,8,12")
    assert open_days(site, dt.date(2026, 12, 21), 14) == [21, 24, 29, 30, 1]


@pytest.mark.parametrize(
    ("calendar", "words"),
    [
        ({"holidays": "XX"}, "no such country"),
        ({"holidays": "GB-X"}, "ENG"),
        *(({"holidays": country}, f"{country}-national") for country in ("GB", "DE", "AU", "CA", "CH", "ES")),
        ({"cycle_weeks": 2}, "cycle_start"),
    ],
)
def test_a_wrong_calendar_is_refused(calendar, words):
    with pytest.raises(InputError, match=words):
        parse_settings({"calendar": calendar})


@pytest.mark.parametrize(
    ("place", "days"), [("DE-BY", [4, 5]), ("de-national", [4, 5, 6]), ("NL", [4, 5, 6])]
)
def test_only_the_regions_own_holidays_close_its_rooms(place, days):
    site = hospital({"holidays": place}, rooms=ROOMS + "A,weekdays,8,16")
    assert open_days(site, MONDAY, 3) == days


def test_a_night_split_at_2359_is_whole():
    def night(name, *more):
        return "".join(
            f"\n{name},{hours},{','.join(more)}" for hours in ("mon,20:00,23:59", "tue,00:00,06:00")
        )

    site = hospital(
        rooms="room_id,day,open,close,specialties" + night("A") + "\nA,tue,08:00,12:00,",
        blocks="room_id,day,start,end,specialty" + night("A", "ent"),
        staff="staff_id,role\nN1,nurse",
        availability="staff_id,day,start,end,break_minutes" + night("N1"),
        resources="resource,day,start,end,units" + night("robot", "1"),
    )
    assert [(s.open, s.close) for day in (MONDAY, TUESDAY) for s in site.sessions(day)] == [
        (1200, 1800),
        (480, 720),
    ]
    assert [(b.start, b.end) for day in (MONDAY, TUESDAY) for b in site.blocks(day)] == [(1200, 1800)]
    assert site.is_on_shift("N1", MONDAY, 1200, 1800)
    assert site.stock("robot", "at_once", MONDAY)[0].end == DAY


@pytest.mark.parametrize(
    ("since", "until", "hours"),
    [
        ("2027-01-04", "2027-01-05", 48),
        ("2027-01-04 00:00:00", "2027-01-05 00:00:00", 48),
        ("2027-01-04 00:00", "2027-01-05 23:59", 48),
        ("2027-01-04 00:00", "2027-01-04 00:00", 24),
        ("2027-01-04 12:00", "2027-01-05 00:00", 12),
    ],
)
def test_where_an_absence_ends(since, until, hours):
    (row,) = judged(absences=f"room_id,from,to\nA,{since},{until}").tables["absences"].to_dicts()
    assert row["to"] - row["from"] == dt.timedelta(hours=hours)


def test_an_absence_ends_overtime_and_leaves_a_days_total_until_it_takes_the_day():
    site = hospital(
        rooms="room_id,day,open,close,overtime_minutes,reserve_minutes\nA,mon,8,16,60,90",
        resources="resource,units,per\nkit,2,day",
        absences="""room_id,resource,from,to
            A,,2027-01-04 10:00,2027-01-04 15:00
            A,,2027-01-04 16:20,2027-01-04
            ,kit,2027-01-04 12:00,2027-01-05""",
    )
    sessions = [(s.open, s.close, s.overtime, s.reserve_minutes) for s in site.sessions(MONDAY)]
    assert sessions == [(480, 600, 0, 30), (900, 960, 20, 60)]
    assert [[s.units for s in site.stock("kit", "day", day)] for day in (MONDAY, TUESDAY)] == [[2], []]


@pytest.mark.parametrize("seed", range(5))
def test_absences_remove_just_the_hours_that_they_overlap(seed):
    rng, days = random.Random(seed), days_from(MONDAY, 7)
    starts = [rng.randrange(24, 24 * 5) for _ in range(4)]
    away = [(start, start + rng.choice((1, 3, 9, 30))) for start in starts]
    midnight = dt.datetime.combine(MONDAY, dt.time())
    subjects = [("room_id", "OR1"), ("staff_id", "N1"), ("staff_id", "S1"), ("resource", "robot")]
    weekly = [
        (f"{day:%a}".lower(), *hours) for day in days for hours in (("08:00", "16:00"), ("20:00", "06:00"))
    ]
    site = builders.hospital(
        rooms=[builders.room("OR1", *row) for row in weekly],
        staff=[builders.person("N1", "nurse"), builders.person("S1", "surgeon")],
        availability=[builders.shift("N1", *row) for row in weekly],
        resources=[{"resource": "robot", "units": 1, "day": d, "start": s, "end": e} for d, s, e in weekly],
        absences=[
            {column: name, "from": midnight + dt.timedelta(hours=a), "to": midnight + dt.timedelta(hours=b)}
            for column, name in subjects
            for a, b in away
        ],
    )

    def hours(spans):
        found = [
            (absolute(day, s) - absolute(MONDAY, 0)) // 60 + n
            for day in days
            for s, e in spans(day)
            for n in range((e - s) // 60)
        ]
        return sorted(hour for hour in found if 24 <= hour < 24 * 7)

    free = [hour for hour in range(24, 24 * 7) if not any(a <= hour < b for a, b in away)]
    expected = [hour for hour in free if hour % 24 not in (6, 7, 16, 17, 18, 19)]
    assert hours(lambda day: [(s.open, s.close) for s in site.sessions(day)]) == expected
    assert hours(lambda day: [(s.start, s.end) for s in site.own_shifts("N1", day)]) == expected
    assert hours(lambda day: [(s.start, s.end) for s in site.stock("robot", "at_once", day)]) == expected
    assert sorted(set(hours(lambda day: [(s.start, s.end) for s in site.shifts("S1", day)]))) == free


def test_an_urgency_class_fills_only_what_is_empty():
    found = judged(
        {"urgency": {"P2": {"days": 28, "priority": 4}, "Routine": {"priority": 0.5}}},
        proposals="""case_id,specialty,surgery_minutes,urgency,listed_on,due_by,priority
            A,ent,60,p 2,2026-12-10,,
            B,ent,60,P2,2026-12-10,2027-02-01,9
            C,ent,60,routine,2026-12-10,,
            D,ent,60,,2026-12-10,,
            E,ent,60,P3,2026-12-10,,""",
    )
    filled = [(dt.date(2027, 1, 7), 4), (dt.date(2027, 2, 1), 9), (None, 0.5), (None, None)]
    assert found.tables["proposals"]["due_by", "priority"].rows()[:4] == filled
    assert places(found.rejected) == [("proposals", 6, "urgency", "unknown_urgency")]
