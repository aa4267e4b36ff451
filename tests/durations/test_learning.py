import datetime as dt
from itertools import combinations

import polars as pl
import pytest

from benchmarks.heart_log import errors, heart_log
from orpipe.inputs.durations import learn, records
from orpipe.inputs.durations.accuracy import errors_from
from orpipe.model.settings.risk import DurationsSettings
from orpipe.model.tables.published import RESULT_TABLES
from tests.builders import MONDAY, case, frame
from tests.durations.logs import EARLIER, learnt, noisy_log, record, timed

USUAL = [
    record(f"p{number}", 50 + 5 * number + step, specialty="general")
    for number in range(8)
    for step in range(-6, 7)
]


def minutes(history, procedure, booked=None, **more):
    proposals = frame("proposals", [case("a", booked, procedure=procedure, **more)])
    estimates = learnt(history, replace_booked=True)
    return estimates.apply({"proposals": proposals})["proposals"]["surgery_minutes"].item()


def test_only_earlier_and_undated_records_count():
    later = dt.datetime.combine(MONDAY, dt.time(9))
    history = [record("hip", 60, date=None), record("hip", 90, date=MONDAY)]
    assert minutes([*history, record("hip", 90, date=None, room_in=later)], "hip") == 60


@pytest.mark.parametrize("sound", [1, 2, 5, 30])
@pytest.mark.parametrize("mistyped", [0, 6, 600])
def test_a_typing_error_is_ignored(sound, mistyped):
    history = [record("hip", m, specialty="general") for m in [60] * sound + [mistyped]]
    assert minutes(USUAL + history, "hip") == pytest.approx(60, abs=2)


def test_one_wrong_timestamp_spoils_no_other_measure():
    backwards = timed("hip", 20, 100, 10) | {"room_out": dt.datetime(2026, 11, 1)}
    rows = learnt([backwards]).rows()["duration_estimates"]
    assert {row["measure"]: row["median"] for row in rows} == {"surgery": 100, "prep": 20}


def test_a_surgeon_who_is_always_slow_is_no_typing_error():
    history = [record("hip", 40, surgeon_id="S1")] * 50 + [record("hip", 130, surgeon_id="S2")] * 10
    assert minutes(history, "hip", surgeon_id="S2") == pytest.approx(130, abs=3)


def test_a_surgeons_pace_carries_over_to_a_procedure_new_to_them():
    history = [row | {"surgeon_id": staff_id} for row in USUAL for staff_id in ("S1", "S2")]
    slow = [row | {"surgeon_id": "S3", "surgery_minutes": row["surgery_minutes"] + 30} for row in USUAL[13:]]
    assert (
        minutes(history + slow, "p0", surgeon_id="S3") > minutes(history + slow, "p0", surgeon_id="S1") + 10
    )


def test_few_records_lean_on_the_booked_time():
    one, many = (minutes([record("hip", 90)] * count, "hip", booked=60) for count in (1, 100))
    assert 60 < one < 75
    assert many == 90


def test_a_new_procedure_overruns_as_its_specialty_does():
    history = [row | {"booked_minutes": round(row["surgery_minutes"] / 1.3)} for row in USUAL]
    assert minutes(history, "new", booked=200) == pytest.approx(260, abs=6)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("noise", "bias"), [(0.05, 1), (0.15, 1), (0.15, 1.2)])
def test_hundreds_of_rare_procedures_are_predicted_no_worse_than_booked(seed, noise, bias):
    log = noisy_log(2000, 600, noise, seed, bias)
    assert (log["procedure"].value_counts()["count"] <= 2).sum() > 200
    (errors,) = learn(log, MONDAY, DurationsSettings()).rows()["duration_errors"]
    assert errors["estimate_error"] < errors["booked_error"]


@pytest.mark.parametrize("noise", [0.05, 0.15])
def test_short_logs_beat_the_booked_times_on_average(noise):
    """Scored on many later cases: on a short log's own fifth, chance decides."""
    dates = pl.when(pl.int_range(pl.len()) < 240).then(EARLIER).otherwise(MONDAY)
    logs = (records.measured(noisy_log(5000, 600, noise, seed).with_columns(date=dates)) for seed in range(5))
    errors = pl.DataFrame(row for log in logs for row in errors_from(log, MONDAY))
    assert errors["estimate_error"].mean() < errors["booked_error"].mean()


def test_the_held_out_records_do_not_teach_their_own_prediction():
    recent = EARLIER + dt.timedelta(7)
    history = [record("hip", 60, booked_minutes=50)] * 80
    history += [record("hip", 80, booked_minutes=50, date=recent)] * 20
    (errors,) = learnt(history).rows()["duration_errors"]
    assert (errors["held_out_from"], errors["records"]) == (recent, 20)
    assert (errors["estimate_error"], errors["booked_error"]) == pytest.approx((20, 30), abs=1)


def test_estimates_are_listed_with_their_counts():
    history = [timed("hip", 20, 100, 10, surgeon_id=staff_id, stay_days=0) for staff_id in ("S1", "S1", "S2")]
    table = RESULT_TABLES["duration_estimates"].frame(learnt(history).rows()["duration_estimates"])
    counts = table.filter(measure="room").select("surgeon_id", "records", "median")
    assert counts.rows() == [(None, 3, 130), ("S1", 2, 130), ("S2", 1, 130)]
    assert set(table.filter(measure="stay")["median"]) == {0}
    assert (
        table.select((pl.col("p10") <= pl.col("median")) & (pl.col("median") < pl.col("p90")))
        .to_series()
        .all()
    )


def test_the_order_of_the_log_does_not_matter():
    log = noisy_log(1000, 200, 0.1)
    assert (
        learn(log, MONDAY, DurationsSettings()).rows() == learn(log[::-1], MONDAY, DurationsSettings()).rows()
    )


def test_a_long_log_keeps_its_latest_and_its_rare_records(monkeypatch):
    monkeypatch.setattr(records, "MOST_FITTED", 30)
    old = dt.date(2020, 1, 1)
    history = [record("hip", 60)] * 40 + [record("hip", 90, date=old)] * 100 + [record("knee", 60, date=old)]
    rows = learnt(history).rows()["duration_estimates"]
    assert {row["procedure"]: row["median"] for row in rows} == {"hip": 60, "knee": 60}


def test_a_combination_that_was_never_logged_is_the_sum_of_its_parts():
    parts = {"bypass": 100, "valve": 80, "maze": 30, "patch": 20, "graft": 50}
    logged = [(a,) for a in parts] + [pair for pair in combinations(parts, 2) if pair != ("bypass", "maze")]
    history = [
        record(" + ".join(own), 120 + sum(parts[part] for part in own) + step)
        for own in logged
        for step in range(-6, 7, 2)
    ]
    assert minutes(history, "Maze + Bypass") == pytest.approx(250, abs=8)
    assert minutes(history, "bypass, valve and graft") == pytest.approx(350, abs=15)
    assert minutes(history, "hernia") is None


@pytest.mark.parametrize("size", [240, 3270])
def test_combinations_are_learnt_about_as_well_as_gradient_boosting_learns_them(size):
    found = errors(heart_log(size, seed=7, tested=2000))
    assert found["orpipe"] < 1.03 * found["boosting"] < 1.03 * found["booked"]
