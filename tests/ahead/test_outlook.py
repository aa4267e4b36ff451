"""`forecast` and `compare`."""

import datetime as dt

import numpy as np
import pytest

from orpipe.errors import InputError
from orpipe.planning.forecast.arrivals import Arrivals, Listing, learn_arrivals
from orpipe.planning.forecast.comparison import kpi_rows
from orpipe.planning.forecast.forecast import forecast as forecast_of
from orpipe.runs.job import Job
from orpipe.runs.outlook import compare, forecast
from tests.builders import MONDAY, case, person, room, week
from tests.durations.logs import learnt, record
from tests.sites import column, rows, run, write_site

NO_LOG = learnt([]).records


def days(count):
    return dt.timedelta(days=count)


def stream(count, first=0):
    """Four join each day."""
    return [
        case(f"C{n}", listed_on=MONDAY - days(1 + n // 4), due_by=MONDAY + days(60))
        for n in range(first, count)
    ]


def test_arrivals_are_counted_from_the_list_and_from_what_was_published():
    hospital = week(rooms=[room()], proposals=stream(28)).hospital
    assert learn_arrivals(hospital, MONDAY, NO_LOG).per_week == 28
    gone = [Listing(f"G{n}", "general", None, 60, 1, MONDAY - days(10), None) for n in range(12)]
    assert learn_arrivals(hospital, MONDAY, NO_LOG, gone, MONDAY - days(8)).per_week == (28 + 12) / 2


def test_with_no_listed_on_arrivals_keep_the_logs_pace():
    hospital = week(rooms=[room()], proposals=[case("A", procedure="hip")]).hospital
    log = learnt([record("hip", 60, date=MONDAY - days(1 + n // 2)) for n in range(56)])
    assert learn_arrivals(hospital, MONDAY, log.records).per_week == 14
    assert learn_arrivals(hospital, MONDAY, NO_LOG).drawn(np.random.default_rng(0), MONDAY + days(70)) == []


def test_a_list_grows_by_its_arrivals_less_those_done():
    made = week(rooms=[room()], proposals=stream(28))
    found = forecast_of(made, 4, learn_arrivals(made.hospital, MONDAY, NO_LOG))["waiting_forecast"][-1]
    assert found["waiting"] == pytest.approx(28 + 4 * (28 - 8), abs=10)
    assert found["waiting_p10"] < found["waiting"] - 10 < found["waiting"] + 10 < found["waiting_p90"]


def test_the_forecast_keeps_the_rules():
    proposals = [
        case("LEFT"),
        case("RIGHT", after_case="LEFT", after_days=10),
        case("NEVER", 600, due_by=MONDAY),
    ]
    outlook = forecast_of(week(rooms=[room()], proposals=proposals), 4, Arrivals())["outlook"]
    found = [(row["expected_date"], row["late_probability"]) for row in outlook]
    assert found == [(MONDAY, 0), (MONDAY + days(14), 0), (None, 1)]


@pytest.fixture
def site(tmp_path):
    proposals = [
        case(name, 120, priority=9 - n, stay_days=1, due_by="2027-01-09") for n, name in enumerate("ABC")
    ]
    beds = [{"ward": "W", "day": "mon", "beds": 1}]
    site = write_site(
        tmp_path, 'stages = ["beds", "plan"]', proposals=proposals, rooms=[room(close="12:00")], beds=beds
    )
    run(site)
    return site


def scenario(site, name, file, text):
    (site.root / "scenarios" / name).mkdir(parents=True, exist_ok=True)
    (site.root / "scenarios" / name / file).write_text(text)


def test_a_forecast_takes_the_published_week_as_it_stands(site):
    forecast(Job(site, "forecast"), MONDAY, 2)
    assert column(site, "SELECT expected_date FROM outlook ORDER BY case_id") == [
        MONDAY,
        MONDAY + days(7),
        None,
    ]
    assert rows(site, "SELECT waiting, overdue FROM waiting_forecast ORDER BY future_week") == [
        (2, 2),
        (1, 1),
    ]
    assert "Forecast of 2 weeks" in (site.reports / "forecast-2027-01-04.html").read_text()
    run(site, date=MONDAY + days(7))
    assert column(site, "SELECT case_id FROM weekly_plan ORDER BY date") == ["A", "B"]


def test_scenarios_change_tables_or_settings_and_never_the_plan(site):
    scenario(site, "beds", "beds.csv", "ward,day,beds\nW,mon,2\n")
    scenario(site, "closed", "orpipe.toml", "[calendar]\nclosed = [2027-01-04]\n")
    before = rows(site, "FROM weekly_plan")
    compare(Job(site, "compare"), MONDAY)
    sql = """SELECT list(value ORDER BY name) FROM scenario_kpis
        WHERE name IN ('cases', 'late_patients', 'peak_beds')"""
    assert column(site, f"{sql} GROUP BY scenario ORDER BY scenario") == [[2, 1, 2], [0, 3, 0], [1, 2, 1]]
    assert rows(site, "FROM weekly_plan") == before
    assert "Patients done" in (site.reports / "compare-2027-01-04.html").read_text()


@pytest.mark.parametrize(
    ("name", "file", "text", "words"),
    [
        ("bedz", "beds.csv", "ward,day,beds\nW,mon,2\n", "no scenario 'bedz'.*Did you mean beds"),
        (
            "beds",
            "beds.csv",
            "ward,day,beds\nW,mon,two\n",
            "scenarios/beds/beds.csv, row 2.*'two'",
        ),
        ("beds", "bed.csv", "ward,day,beds\nW,mon,2\n", "scenarios/beds/bed.csv: .*Did you mean beds.csv"),
        (
            "beds",
            "orpipe.toml",
            "[risk]\noverun = 0.2\n",
            "scenarios/beds/orpipe.toml: .*Did you mean overrun",
        ),
    ],
)
def test_a_bad_scenario_is_refused_and_nothing_is_published(site, name, file, text, words):
    scenario(site, "beds", file, text)
    with pytest.raises(InputError, match=words):
        compare(Job(site, "compare"), MONDAY, 1, [name])
    assert column(site, "SELECT scope FROM versions") == ["week"]


def test_a_comparison_keeps_notice_and_says_what_a_scenario_changes_and_costs(tmp_path, monkeypatch):
    monkeypatch.setenv("ORPIPE_NOW", "2026-12-31T12:00")
    proposals = [
        case("A", 120, notice_days=10),
        case("B", 120, notice_days=10),
        case("LATE", 120, notice_days=30),
    ]
    site = write_site(tmp_path, 'stages = ["plan"]', proposals=proposals, rooms=[room(close="10:00")])
    scenario(site, "more", "rooms.csv", "room_id,day,open,close\nOR1,mon,08:00,10:00\nOR1,fri,08:00,12:00\n")
    scenario(site, "more", "orpipe.toml", "[booking]\nrebook_days = 7\n")
    run(site)
    compare(Job(site, "compare"), MONDAY, 2)
    sql = "SELECT value, change_low, change_high FROM scenario_kpis WHERE name = '{}' ORDER BY scenario"
    assert rows(site, sql.format("cases")) == [(1, None, None), (2, 1, 1)]
    assert rows(site, sql.format("open_hours")) == [(4, None, None), (12, 8, 8)]
    assert column(site, "SELECT change FROM scenario_changes") == [
        "rooms: adds room_id OR1, day fri, open 08:00, close 12:00",
        "[booking] rebook_days is 7, was 28",
    ]


def test_a_range_holds_nought_only_where_the_trials_disagree():
    current = [{"steady": n, "lucky": n} for n in (100, 200, 300)]
    other = [
        {"steady": n + 10 + n // 100, "lucky": n + luck} for n, luck in ((100, 30), (200, -9), (300, 15))
    ]
    *_, steady, lucky = kpi_rows({"current": current, "other": other})
    assert (steady["change_low"], steady["change_high"]) == (10.314, 13.686)
    assert lucky["change_low"] < 0 < lucky["change_high"] and lucky["value"] == steady["value"]


def test_a_forecast_keeps_notice_absences_and_owners_and_marks_the_given_dates(tmp_path, monkeypatch):
    monkeypatch.setenv("ORPIPE_NOW", "2026-12-31T12:00")
    hours = {"room_id": "OR1", "start": "08:00", "end": "10:00", "specialty": "general"}
    proposals = [
        case("TOLD", 120, due_by="2027-01-04"),
        case("SLOW", 120, surgeon_id="S1", notice_days=14),
        case("AWAY", 120, surgeon_id="S2", not_before="2027-01-11"),
        case("POOLED", 120, not_before="2027-01-25"),
        case("LAPSED", 120, surgeon_id="S2", not_after="2027-01-04"),
    ]
    site = write_site(
        tmp_path,
        'stages = ["plan"]',
        proposals=proposals,
        rooms=[room(day="mon-tue", close="10:00")],
        staff=[person("S1", "surgeon"), person("S2", "surgeon")],
        blocks=[{**hours, "day": "mon", "surgeon_id": "S1"}, {**hours, "day": "tue", "surgeon_id": "S2"}],
        absences=[{"case_id": "AWAY", "from": "2027-01-12", "to": "2027-01-12"}],
    )
    run(site)
    forecast(Job(site, "forecast"), MONDAY, 4)
    assert rows(site, "SELECT case_id, day(expected_date), is_given, surgeon_id FROM outlook ORDER BY 1") == [
        ("AWAY", 19, False, "S2"),
        ("LAPSED", None, False, "S2"),
        ("POOLED", 25, False, "S1"),
        ("SLOW", 18, False, "S1"),
        ("TOLD", 4, True, "S1"),
    ]
