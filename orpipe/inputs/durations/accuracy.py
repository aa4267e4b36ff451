"""How well the earlier records predict the later ones, beside the booked times."""

import datetime as dt

import polars as pl

from orpipe.inputs.durations.forecast import fit_forecaster, surgery_value, turnaround_value, value
from orpipe.inputs.durations.records import MEASURES, earlier
from orpipe.model.tables.schema import Row

HELD_OUT_SHARE = 0.2
MOST_PREDICTED = 20_000


def recent_errors(records: pl.DataFrame) -> list[Row]:
    """Rows of `duration_errors` for the latest fifth of the dated records, as predicted from the rest."""
    dates = records["date"].drop_nulls().sort()
    return errors_from(records, dates[int(len(dates) * (1 - HELD_OUT_SHARE))]) if len(dates) else []


def errors_from(records: pl.DataFrame, cut_off: dt.date) -> list[Row]:
    """Rows of `duration_errors` for the records from `cut_off` on, as `replace_booked` would plan them."""
    forecaster = fit_forecaster(earlier(records, cut_off))
    later = records.filter(pl.col("date") >= cut_off)
    held_out = later.gather_every(later.height // (MOST_PREDICTED + 1) + 1).with_columns(
        surgery_minutes="booked",
        prep_minutes=None,
        cleanup_minutes=None,
        covers_room=forecaster.log_books_room,
    )
    forecast = forecaster.forecast(held_out)
    estimates = {name: value(name).round() for name in MEASURES}
    estimates |= {part: turnaround_value(part).round() for part in ("prep", "cleanup")}
    around = pl.sum_horizontal(estimates["prep"], estimates["cleanup"])
    if "room" in forecaster.measures:
        estimates["room"] = surgery_value(around).round() + around
    covered = "room" if forecaster.log_books_room else "surgery"
    rows: list[Row] = []
    for name in forecaster.measures:
        booked = pl.col("booked") if name == covered else pl.lit(None, pl.Float64)
        errors = _errors(forecast.select(actual=name, estimate=estimates[name], booked=booked))
        if errors["records"]:
            rows.append({"measure": name, "held_out_from": cut_off, **errors})
    return rows


def _errors(cases: pl.DataFrame) -> Row:
    """The mean absolute errors of the estimates and of the booked times, over the same records."""
    cases = cases.with_columns(pl.coalesce("estimate", "booked")).drop_nulls(["actual", "estimate"])
    if cases["booked"].count():
        cases = cases.drop_nulls("booked")
    error = (pl.col("estimate", "booked") - pl.col("actual")).abs().mean().round(2).name.suffix("_error")
    return cases.select(error, records=pl.len()).row(0, named=True)
