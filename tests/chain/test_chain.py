"""The five stages as one chain, judged by a checker that shares no code with them."""

import datetime as dt
import time
from types import SimpleNamespace

import polars as pl
import pytest

from tests.chain.checker import broken
from tests.chain.driving import publications, random_site, run
from tests.chain.hospitals import MONDAY, frame

CREW = {"S1": "surgeon", "S2": "surgeon", "A1": "anaesthetist", "A2": "anaesthetist"}
CREW |= {f"N{n}": "nurse" for n in range(1, 6)}
CASE = {"specialty": "general", "surgery_minutes": 60, "prep_minutes": 15, "complexity": 2, "stay_days": 2}
SHIFT = {"day": "mon", "start": "08:00", "end": "14:00", "break_minutes": 30}
PLAIN = {
    "proposals": frame([CASE | {"case_id": c, "surgeon_id": f"S{n % 2 + 1}"} for n, c in enumerate("ABCD")]),
    "rooms": frame([{"room_id": room, "day": "mon", "open": "08:00", "close": "12:00"} for room in "12"]),
    "staff": frame([{"staff_id": person, "role": role} for person, role in CREW.items()]),
    "availability": frame([SHIFT | {"staff_id": person} for person in CREW]),
    "skills": frame([{"staff_id": "N5", "specialty": "general", "level": 1}]),
    "beds": frame([{"ward": "east", "day": day, "beds": 3} for day in ("mon", "tue")]),
}


@pytest.mark.parametrize("seed", [0, 1, 4, 100, 112, 117, 119])
def test_a_messy_hospital_breaks_no_rule(seed):
    inputs, settings = random_site(seed)
    for tables in publications(inputs, settings):
        assert broken(inputs, settings, tables) == []
    assert len(tables["daily_schedule"])


def test_a_slow_machine_with_one_core_gives_the_same_tables(monkeypatch):
    def tables():
        week = run(*site, ["plan", "teams"], MONDAY, {})
        day = run(*site, ["sequence", "nurses"], week["weekly_plan"]["date"].min(), week)
        return {name: table.rows() for name, table in day.items() if name != "solves"}

    site = random_site(112)
    monkeypatch.setattr("orpipe.parallel.CORES", 2)
    usual, clock = tables(), time.monotonic
    monkeypatch.setattr("orpipe.parallel.CORES", 1)
    monkeypatch.setattr("orpipe.solvers.deadline.time", SimpleNamespace(monotonic=lambda: 8 * clock()))
    assert tables() == usual


@pytest.fixture(scope="module")
def plain():
    *_, tables = publications(PLAIN, {})
    assert broken(PLAIN, {}, tables) == []
    return tables


def setting(**columns):
    return lambda table: table.with_columns(**columns)


def adding(column, amount=1):
    return setting(**{column: pl.col(column) + amount})


def delaying(minutes):
    return lambda table: table.with_columns(pl.col(pl.Datetime) + dt.timedelta(minutes=minutes))


def with_worse_point(table):
    return pl.concat([table, table.head(1).with_columns(pl.col("affinity") - 1, is_chosen=False)])


TAMPERING = [
    ("beds", "score", "admissions", adding("score")),
    ("beds", "block_time", "block_plan", setting(specialty=pl.lit("eye"))),
    ("beds", "front_true", "bed_front", adding("score")),
    ("beds", "beyond_bound", "kpis", setting(bound=pl.col("value") - 1)),
    ("plan", "case_accounted", "unscheduled", pl.DataFrame.clear),
    ("plan", "room_open", "weekly_plan", delaying(240)),
    ("plan", "surgeon_qualified", "weekly_plan", setting(surgeon_id=pl.lit("S1"))),
    ("plan", "crew_complete", "weekly_staff", lambda table: table.slice(1)),
    ("plan", "staff_qualified", "weekly_staff", setting(staff_id=pl.lit("N5"))),
    ("plan", "occupancy_true", "bed_occupancy", adding("occupied")),
    ("plan", "optimal_with_gap", "solves", setting(status=pl.lit("optimal"), gap=0.1)),
    ("teams", "front_true", "team_front", adding("waiting_minutes")),
    ("teams", "non_dominated", "team_front", with_worse_point),
    ("teams", "one_chosen", "team_front", setting(is_chosen=False)),
    ("teams", "staff_overlap", "team_rosters", setting(staff_id=pl.lit("N1"))),
    ("sequence", "case_whole", "daily_schedule", adding("closure", dt.timedelta(minutes=1))),
    ("sequence", "room_overlap", "daily_schedule", lambda table: pl.concat([table, table])),
    ("sequence", "on_shift", "daily_schedule", delaying(-30)),
    ("sequence", "dearer_than_plan", "daily_schedule", delaying(120)),
    ("sequence", "cost_true", "kpis", adding("value")),
    ("nurses", "cover", "nurse_roster", lambda table: table.filter(pl.col("duty") != "scrub")),
    ("nurses", "break_reported", "nurse_roster", lambda table: table.filter(pl.col("duty") != "break")),
    ("nurses", "break_window", "nurse_roster", delaying(180)),
    ("nurses", "learner_level", "nurse_roster", setting(duty=pl.col("duty").replace("scrub", "learner"))),
    ("nurses", "deviation_true", "nurse_options", adding("handovers")),
]


@pytest.mark.parametrize(("stage", "rule", "name", "tamper"), TAMPERING)
def test_the_checker_catches_a_tampered_result(plain, stage, rule, name, tamper):
    found = broken(PLAIN, {}, plain | {name: tamper(plain[name])})
    assert (stage, rule) in {fault[:2] for fault in found}


def test_the_checker_catches_a_start_off_the_grid(plain):
    assert "slot_grid" in {fault[1] for fault in broken(PLAIN, {"plan": {"slot_minutes": 60}}, plain)}


@pytest.mark.parametrize(
    ("rule", "name", "rows"),
    [
        ("ward_beds", "beds", [{"ward": "east", "day": "tue", "beds": 2}]),
        ("pin_kept", "bookings", [{"case_id": c, "date": "2027-01-04", "start": "08:07"} for c in "ABCD"]),
        ("max_day_cases", "staff", [{"staff_id": p, "role": r, "max_day_cases": 1} for p, r in CREW.items()]),
        ("never_together", "affinities", [{"surgeon_id": "S1", "nurse_id": p, "score": 0} for p in CREW]),
    ],
)
def test_the_checker_catches_a_result_for_other_inputs(plain, rule, name, rows):
    assert rule in {fault[1] for fault in broken(PLAIN | {name: frame(rows)}, {}, plain)}


def proposals(**cells):
    return {"proposals": PLAIN["proposals"].with_columns(**{name: pl.lit(v) for name, v in cells.items()})}


def needing(**resource):
    return {
        "resources": frame([{"resource": "kit", "units": 1} | resource]),
        "needs": frame([{"resource": "kit", "units": 2}]),
    }


@pytest.mark.parametrize(
    ("rule", "inputs"),
    [
        ("resource", needing()),
        ("resource", needing(per="week")),
        ("resource_use_true", needing(units=9)),
        ("time_window", proposals(earliest_start="11:00")),
        ("after_case", proposals(after_case="A", after_days="1")),
        ("crew_complete", proposals(assistants="1")),
        ("ward_takes", proposals(icu_days="1")),
        ("occupancy_true", proposals(pre_days="1")),
        ("reserve", {"rooms": PLAIN["rooms"].with_columns(reserve_minutes=pl.lit("200"))}),
    ],
)
def test_the_checker_catches_a_result_that_ignores_a_rule(plain, rule, inputs):
    assert rule in {fault[1] for fault in broken(PLAIN | inputs, {}, plain)}
