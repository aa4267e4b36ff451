"""All five measures, forecast together for a frame of cases."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist

import polars as pl

from orpipe.inputs.durations.measure import Measure, fit_measure
from orpipe.inputs.durations.records import MEASURES, OFFSETS, thinned

UNBOOKED = {"surgery_minutes": pl.lit(None, pl.Int64), "covers_room": pl.lit(False)}
_UNKNOWN = {
    "centre": pl.lit(None, pl.Float64),
    "records": pl.lit(0, pl.Int64),
    "is_known": pl.lit(False),
    "sigma": pl.lit(None, pl.Float64),
}
# However long prep and cleanup are said to be, this share of a room time is left to the surgery.
LEAST_SURGERY_SHARE = 0.25
# With fewer records, the difference between the room time and the sum of its parts is mostly noise.
STRETCH_RECORDS, MOST_STRETCH = 10, 1.5


@dataclass(frozen=True)
class Forecaster:
    """The fitted model of each measure that the log has records of."""

    measures: Mapping[str, Measure]
    log_books_room: bool  # whether the log's booked_minutes cover the room time, or only the surgery

    def forecast(self, cases: pl.DataFrame) -> pl.DataFrame:
        """Adds the columns that the expressions below read.

        `cases` has the KEYS, the booked `surgery_minutes`, `prep_minutes` and `cleanup_minutes`, any of them
        null, and `covers_room`: whether surgery_minutes is the whole room time.
        """
        for name in ("prep", "cleanup", "stay"):
            measure = self.measures.get(name)
            cases = _with(cases, name, measure.predict(cases) if measure else None)
        booked = pl.col("surgery_minutes").cast(pl.Float64)
        around = pl.sum_horizontal(
            pl.coalesce(f"{part}_minutes", value(part)) for part in ("prep", "cleanup")
        )
        bookings = cases.select(
            surgery=pl.when("covers_room").then(_less(booked, around)).otherwise(booked),
            room=pl.when("covers_room").then(booked).otherwise(booked + around),
        )
        as_logged = bookings["room" if self.log_books_room else "surgery"]
        for name in ("surgery", "room"):
            measure = self.measures.get(name)
            cases = _with(
                cases, name, measure.predict_booked(cases, bookings[name], as_logged) if measure else None
            )
        return cases

    def books_room(self, bare: pl.DataFrame) -> bool:
        """Whether these cases' surgery_minutes, booked with no prep or cleanup, already cover them."""
        booked = bare["surgery_minutes"]
        covered = self.measures.get("room" if self.log_books_room else "surgery")
        if covered and covered.overrun:  # Allow for what bookings are known to be off by.
            booked = booked * covered.overrun.model.predict(bare)["centre"].exp()
        forecast = self.forecast(bare.with_columns(booked=booked, **UNBOOKED))
        known = forecast.filter(pl.max_horizontal("room_records", "surgery_records") > 0)
        is_room = _is_nearer_room(known, value("surgery"), value("room"))
        return self.log_books_room if is_room is None else is_room


def fit_forecaster(records: pl.DataFrame) -> Forecaster:
    """Fits every measure, and finds whether the log's bookings cover the room time or only the surgery."""
    if records.is_empty():
        return Forecaster({}, False)
    records = thinned(records)
    # A procedure belongs to one specialty, the one under which it is most often logged.
    specialties = (
        records.drop_nulls("specialty")
        .group_by("procedure", "specialty")
        .len()
        .sort("len", "specialty")
        .unique("procedure", keep="last")
        .drop("len")
    )
    records = records.drop("specialty").join(specialties, on="procedure", how="left", maintain_order="left")
    fitted = {name: measure for name in MEASURES if (measure := fit_measure(records, name))}
    books_room = _is_nearer_room(records, pl.col("surgery"), pl.col("room"))
    return Forecaster(fitted, bool(books_room))


def _is_nearer_room(frame: pl.DataFrame, surgery: pl.Expr, room: pl.Expr) -> bool | None:
    """Whether booked times are typically nearer the room time than the surgery. None with no evidence."""
    booked = pl.col("booked")
    off = frame.select(
        surgery=(booked / surgery).log().median().abs(), room=(booked / room).log().median().abs()
    )
    off_surgery, off_room = off.row(0)
    if off_room is None:
        return None if off_surgery is None else False
    return off_surgery is None or off_room < off_surgery


def value(name: str, quantile: float = 0.5) -> pl.Expr:
    """A quantile of this measure, in minutes or days of stay, from the columns that `forecast` adds.

    It is null where the log says nothing of such a case, though any case gets the site's prep and cleanup.
    """
    logarithm = pl.col(f"{name}_centre") + NormalDist().inv_cdf(quantile) * pl.col(f"{name}_sigma")
    estimate = (logarithm.exp() - OFFSETS[name]).clip(0)
    return estimate if name in ("prep", "cleanup") else pl.when(f"{name}_is_known").then(estimate)


def surgery_value(around: pl.Expr, quantile: float = 0.5) -> pl.Expr:
    """A quantile of the surgery's minutes.

    Where the log mostly timed only the room, it is that time less the prep and cleanup planned `around` it.
    """
    own, from_room = value("surgery", quantile), _less(value("room", quantile), around)
    prefers_room = pl.col("room_records") > 2 * pl.col("surgery_records")
    prefers_room |= pl.col("covers_room") & value("prep").is_null() & from_room.is_not_null()
    return pl.when(prefers_room).then(from_room).otherwise(pl.coalesce(own, from_room))


def turnaround_value(part: str, quantile: float = 0.5) -> pl.Expr:
    """The minutes of prep or cleanup.

    Quantiles do not add up, so both are stretched until the three parts make the room time's quantile.
    """
    room, surgery = pl.col("room_records"), pl.col("surgery_records")
    is_comparable = (room >= STRETCH_RECORDS) & room.is_between(surgery / 2, surgery * 2)
    stretch = (value("room", quantile) - value("surgery", quantile)) / (
        value("prep") + value("cleanup")
    ).clip(1)
    return value(part) * pl.when(is_comparable).then(stretch.clip(1 / MOST_STRETCH, MOST_STRETCH)).otherwise(
        1
    )


def spread(median: pl.Expr, p90: pl.Expr) -> pl.Expr:
    """The sigma of the lognormal distribution that has this median and ninth decile."""
    return (p90.clip(1) / median.clip(1)).log() / NormalDist().inv_cdf(0.9)


def _less(room: pl.Expr, around: pl.Expr) -> pl.Expr:
    return pl.max_horizontal(room - around, room * LEAST_SURGERY_SHARE)


def _with(cases: pl.DataFrame, name: str, predicted: pl.DataFrame | None) -> pl.DataFrame:
    if predicted is None:
        return cases.with_columns(**{f"{name}_{column}": null for column, null in _UNKNOWN.items()})
    return cases.hstack(predicted.select(pl.all().name.prefix(f"{name}_")))
