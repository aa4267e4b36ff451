import datetime as dt
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orpipe.inputs.files.reading import read_frame
from orpipe.inputs.validation.parsing import parse_table
from orpipe.model.clock import utc_time
from orpipe.model.settings import Settings
from orpipe.model.settings.schedule import ScheduleSettings
from orpipe.model.settings.sources import SourceSettings
from orpipe.model.tables.inputs import INPUT_TABLES

BAD = "refused"
DAY = dt.date(2027, 1, 4)
MOMENT = dt.datetime(2027, 1, 4, 13, 5)


def parsed(place, texts, timezone="Europe/Paris", date_order="dmy", **others):
    table, column = place.split(".")
    cells = {name: [others.get(name)] * len(texts) for name in INPUT_TABLES[table].schema} | {column: texts}
    cells[next(n for n in ("procedure", "case_id", "room_id", "staff_id", "ward") if n in cells)] = "x"
    frame = pl.DataFrame(cells, dict.fromkeys(cells, pl.String))
    source = SourceSettings(date_order=date_order, decimal_mark=".")
    raw = read_frame(table, frame, Settings(sources={table: source}), "test")
    result = parse_table(raw, ScheduleSettings(timezone=timezone))
    return [BAD if unread else value for value, unread in result[column, f"unread_{column}"].rows()]


UNDECIDED = "TBD|tbc|T.B.A.|?|???|Unknown|pending|(to be confirmed)|n/k|awaiting MDT"
NO_END = (
    "9999-12-31|31/12/9999|12/31/9999|2999-12-31|31-DEC-4712|31/12/4712|01/01/3000|99991231|2958465|31/12/99"
)
NO_END += "|9999-12-31 23:59:59.999|9999-12-31T00:00:00Z|infinity"
SPELLINGS = [
    (
        "proposals.surgery_minutes",
        90,
        "90|90.0|90 min|90'|1:30|01:30:00|1h30|1 h 30 min|1.5h|1,5 hours|PT1H30M|9e1",
    ),
    ("proposals.surgery_minutes", 90, "89.5|\uff19\uff10|1 hour and 30 minutes"),
    ("proposals.surgery_minutes", BAD, "1.5|0.0625|1h75|1:75|about 90|60-90|inf|1e99|#N/A|9 0"),
    ("proposals.surgery_minutes", None, "n/a|NULL|NA|-|NaN"),
    ("proposals.margin", 1234.5, "1234.5|1234,5|1,234.5|1.234,5|1 234,5|1'234.5|$1,234.50|1 234,50 €"),
    ("proposals.margin", -1250, "-1250|(1,250)|−1250|1250-|-$1,250"),
    ("proposals.margin", BAD, "1,2,3|12%|1.2.3|--1"),
    ("proposals.stay_days", 2, "2|2.0|2 days"),
    ("proposals.stay_days", BAD, "2.5|2 nights"),
    ("rooms.open", 510, "8:30|08:30:00|8.30|8h30|0830|830|8:30 am|8:30AM|0.354166667|08:29:59.999|08.30.00"),
    ("rooms.open", 510, "2027-01-04 08:30|1900-01-01 08:30:00|12/30/1899 8:30:00 AM|8:30 Uhr"),
    ("rooms.open", 490, "08.10.00"),
    ("rooms.open", 720, "12|12:00 pm|noon|0.5|12h|12.0"),
    ("rooms.open", 0, "0:00|12:00 a.m.|midnight|1900-01-01 00:00:00"),
    ("rooms.close", 1920, "32:00|08:00+1|8:00 (+1)"),
    ("rooms.open", BAD, "8.5|8:60|480|510|25|13:00 am|08:00-12:00|2027-01-04|morning|48:00"),
    ("rooms.open", None, "closed|OFF"),
    (
        "proposals.due_by",
        DAY,
        "2027-01-04|2027/1/4|20270104|4/1/27|04.01.2027|4. 1. 2027|4 Jan 2027|04-JAN-27|46391",
    ),
    ("proposals.due_by", DAY, "January 4th, 2027|Mon 4/1/2027|4 janv. 2027|2027-01-04 23:59:59|2027年1月4日"),
    ("proposals.due_by", DAY, "2027-01-03T23:00:00Z|2027-01-04T00:00:00+09:00"),
    ("proposals.due_by", BAD, "31/2/2027|1/13/2027|Tue 4/1/2027|4 Jan|4/1/207|2027|08:30|2027-01-04 99:99"),
    ("proposals.due_by", None, "9999-12-31|1900-01-01 00:00:00|31/12/9999|0000-00-00"),
    ("rooms.day", "tue", "tue|Tuesday|TUES.|Tu|Dienstag|mardi"),
    ("rooms.day", "2027-01-04", "4/1/2027|2027-01-04 00:00:00"),
    ("rooms.day", BAD, "2|t|mon-wed-fri|mon-|2027-01-08..2027-01-04|2027-01-04..2099-01-01|werktags"),
    (
        "events.at",
        MOMENT,
        "2027-01-04T13:05|4/1/27 1:05 PM|2027-01-04 13:05:42.123|4 Jan 2027, 13h05|202701041305",
    ),
    (
        "events.at",
        MOMENT,
        "2027-01-04T12:05:00Z|2027-01-04T07:05-05:00|2027-01-04 13:05:00+01|46391.545138889",
    ),
    ("events.at", BAD, "2027-01-04|13:05"),
    ("events.kind", "cancelled", "Canceled|CANCELLED.|cancel"),
    ("staff.role", "anaesthetist", "Anesthesiologist|anesthetist|Anaesthetists|CRNA"),
    ("staff.role", "nurse", "RN|R.N.|Registered Nurse"),
    ("staff.role", "scrub_tech", "Scrub Tech|surgical technologist"),
    ("skills.duty", None, "both|any"),
    ("proposals.surgeon_id", BAD, "#REF!|1.23457E+11"),
    ("proposals.surgeon_id", "NA", "NA"),
    *(
        (f"proposals.{name}", BAD, UNDECIDED)
        for name in ("not_before", "icu_days", "latest_start", "ward", "rooms")
    ),
    *(
        (place, BAD, UNDECIDED)
        for place in ("absences.to", "rooms.valid_from", "rooms.specialties", "skills.level")
    ),
    *((place, None, UNDECIDED) for place in ("proposals.requested_date", "bookings.start")),
    ("proposals.rooms", BAD, "OR1;TBC|?, OR2"),
    ("proposals.requested_staff", "N1", "N1;TBC|?, N1"),
    ("proposals.ward", "Unknown Soldier", "Unknown Soldier"),
    *((place, None, NO_END) for place in ("proposals.due_by", "rooms.valid_to", "proposals.requested_date")),
    *(
        (place, BAD, NO_END)
        for place in ("proposals.not_before", "rooms.valid_from", "absences.from", "rooms.day")
    ),
    ("absences.to", dt.datetime(2199, 12, 31), NO_END),
    ("absences.to", BAD, "2207-01-04|04/01/3027"),
    *(
        (place, "4101", "4101.0|4101,0|4101.00|'4101|'4101.0")
        for place in ("absences.staff_id", "bookings.staff")
    ),
    ("proposals.after_case", "0020270000000000011", "'0020270000000000011"),
    ("proposals.after_case", BAD, "2.027e16"),
    ("bookings.staff", "1;2;3;4.5", "1.0;2.0;3.0;4.5|'1;'2;'3;4.5"),
    ("proposals.surgeon_id", "'t Hooft", "'t Hooft"),
]


@pytest.mark.parametrize(("place", "value", "texts"), SPELLINGS)
def test_spellings(place, value, texts):
    texts = texts.split("|")
    assert dict(zip(texts, parsed(place, texts), strict=True)) == dict.fromkeys(texts, value)


def test_na_is_no_name_in_a_file_that_writes_it_for_a_missing_number():
    assert parsed("proposals.surgeon_id", ["NA"], margin="NA") == [None]


def test_with_no_time_zone_set_a_files_own_offset_is_the_sites():
    assert parsed("events.at", ["2027-01-04T13:05:00+09:00"], timezone=None) == [MOMENT]


def test_a_range_of_days_may_have_no_end(monkeypatch):
    monkeypatch.setenv("ORPIPE_NOW", "2027-01-04")
    (days,) = parsed("beds.day", ["2027-01-04..9999-12-31"], ward="W")
    assert days.startswith("2027-01-04|2027-01-05|") and days.endswith("|2032-12-31")


def test_an_offset_tells_the_two_passes_of_a_repeated_hour_apart():
    first, second = parsed("events.at", ["2027-10-31T02:30+02:00", "2027-10-31T02:30+01:00"])
    assert utc_time(second, ZoneInfo("Europe/Paris")) - utc_time(
        first, ZoneInfo("Europe/Paris")
    ) == dt.timedelta(hours=1)


def test_a_logs_bare_times_are_on_its_date_and_may_pass_midnight():
    texts = ["23:50", "0:20", "1900-01-01 23:55:00", "23:00"]
    times = parsed("history.room_out", texts, date="2027-01-04", room_in="23:10")
    assert [f"{time:%d %H:%M}" for time in times] == ["04 23:50", "05 00:20", "04 23:55", "04 23:00"]


FORMATS = {
    "ymd": ["%Y-%m-%dT%H:%M:%S", "%y/%m/%d %H:%M", "%Y%m%d%H%M"],
    "dmy": ["%d/%m/%Y %H:%M", "%d.%m.%y %H.%M", "%a %d %b %Y %I:%M %p", "%d-%b-%y %Hh%M"],
    "mdy": ["%m/%d/%y %I:%M:%S %p", "%A, %B %d, %Y %H:%M", "%m-%d-%Y %I%M %p"],
}


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.datetimes(dt.datetime(1971, 1, 1), dt.datetime(2060, 1, 1)), st.sampled_from(list(FORMATS)))
def test_any_moment_is_read_back(moment, order):
    moment = moment.replace(second=0, microsecond=0)
    texts = [moment.strftime(form) for form in FORMATS[order]]
    assert parsed("events.at", texts, date_order=order) == [moment] * len(texts)


_PIECES = [
    *"0123456789:./-,+ ()Th",
    "2027",
    "31",
    "99999",
    "e9",
    "pm",
    "jan",
    "mon",
    "z",
    "min",
    "²",
    "٣",
    "ß",
]
_TEXT = st.lists(st.sampled_from(_PIECES) | st.characters(codec="utf-8"), max_size=12).map("".join)
_PLACES = ["proposals.margin", "proposals.stay_days", "proposals.prep_minutes", "proposals.due_by"]


@pytest.mark.parametrize("place", [*_PLACES, "rooms.open", "rooms.day", "events.at", "staff.role"])
@settings(max_examples=6, derandomize=True, deadline=None, database=None)
@given(texts=st.lists(_TEXT, min_size=40, max_size=40))
def test_any_text_is_read_or_refused(place, texts):
    values = parsed(place, ["x", *texts], date_order=None)
    assert len(values) == 1 + len(texts)
