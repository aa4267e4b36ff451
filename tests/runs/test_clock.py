"""The site's one clock."""

import datetime as dt
import time

import pytest

from orpipe.errors import InputError
from orpipe.model.settings.schedule import ScheduleSettings

BERLIN = ScheduleSettings(timezone="Europe/Berlin")


@pytest.mark.parametrize(
    ("text", "expected"),
    [("2027-01-04T17:00", "17:00"), ("2027-01-04", "00:00"), (" 2027-01-04 17:00Z ", "18:00")],
)
def test_it_is_set_in_the_sites_time_and_says_so(clock, text, expected):
    clock(text)
    assert BERLIN.now() == dt.datetime.fromisoformat(f"2027-01-04T{expected}")
    assert BERLIN.clock_notice == f"The clock is set to Mon 2027-01-04 {expected} by ORPIPE_NOW."


def test_left_empty_it_is_not_set(clock):
    clock("")
    assert BERLIN.clock_notice is None


@pytest.mark.parametrize("text", ["tomorrow", "04/01/2027", "0001-01-01", "2027-02-30"])
def test_a_bad_value_is_named(clock, text):
    clock(text)
    with pytest.raises(InputError, match=f"ORPIPE_NOW is '{text}'"):
        BERLIN.now()


@pytest.fixture
def machine_zone():
    with pytest.MonkeyPatch.context() as patch:
        yield lambda name: patch.setenv("TZ", name)
    time.tzset()


@pytest.mark.parametrize(
    ("tz", "winter", "summer"),
    [("CET-1CEST,M3.5.0,M10.5.0/3", 1, 2), ("JST-9", 9, 9), ("UTC+3", -3, -3), (":America/Chicago", -6, -5)],
)
def test_the_zone_keeps_the_machines_time(machine_zone, tz, winter, summer):
    machine_zone(tz)
    offsets = [ScheduleSettings().zone.utcoffset(dt.datetime(2027, month, 15)) for month in (1, 7)]
    assert offsets == [dt.timedelta(hours=winter), dt.timedelta(hours=summer)]


def test_a_machines_time_that_no_zone_keeps_is_refused(machine_zone):
    machine_zone("ODD-1:17")
    with pytest.raises(InputError, match=r"ODD-1:17.*\[schedule\] timezone"):
        ScheduleSettings().zone  # noqa: B018
