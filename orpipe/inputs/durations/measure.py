"""The model of one measure, with and without a booked time to lean on."""

from dataclasses import dataclass

import polars as pl

from orpipe.inputs.durations.combinations import Combinations, fit_combinations
from orpipe.inputs.durations.outliers import without_outliers
from orpipe.inputs.durations.records import KEYS, OFFSETS
from orpipe.inputs.durations.shrinkage import Model, fit

# Assumed until the records show otherwise: how procedures differ, and how far their bookings are off.
PROCEDURE_VARIANCE = 0.5**2
BOOKING_VARIANCE = 0.15**2
# Likewise, half of an unusual booking's excess comes true. The weight is in squared log units.
ASSUMED_SLOPE, ASSUMED_SLOPE_WEIGHT = -0.5, 0.5

# The doubt about a combination that is known only from its parts, and the records from which a procedure's
# own spread counts as much as that of all combinations.
PARTS_DOUBT, OWN_SPREAD_RECORDS = 0.1**2, 20
_Y, _LOG_BOOKED = pl.col("y"), pl.col("log_booked")


@dataclass(frozen=True)
class Overrun:
    """A model of log(actual / booked)."""

    model: Model
    usual_bookings: pl.DataFrame
    # How the overrun falls as a booking exceeds its procedure's usual one: 0 if bookings are informed, -1
    # if they are noise.
    slope: float

    def predict(self, cases: pl.DataFrame, log_booked: pl.Series) -> pl.DataFrame:
        """The model's prediction for each case, with `centre` as the logarithm of its actual minutes."""
        usual = cases.join(self.usual_bookings, on="procedure", how="left", maintain_order="left")["usual"]
        records = pl.col("records")
        unusual = (log_booked - usual).fill_null(0) * records / (records + 1)
        return self.model.predict(cases).with_columns(pl.col("centre") + log_booked + self.slope * unusual)


@dataclass(frozen=True)
class Measure:
    """The models of one measure: `plain` ignores booked times, and `overrun` corrects them."""

    plain: Model
    overrun: Overrun | None
    # For procedures that are made of parts: without the booked time, and with it.
    of_parts: Combinations | None = None
    of_booked_parts: Combinations | None = None

    def predict(self, cases: pl.DataFrame) -> pl.DataFrame:
        """Each case's `centre` and `sigma` on the log scale, its procedure's `records`, and `is_known`."""
        return _summary(self._plain(cases))

    def predict_booked(self, cases: pl.DataFrame, booked: pl.Series, as_logged: pl.Series) -> pl.DataFrame:
        """As `predict`, but drawing on each case's booked time.

        `booked` is the time booked for this measure, and `as_logged` the time for what the log's bookings
        cover.
        """
        plain = self._plain(cases).with_columns(log_booked=booked.log())
        doubt = pl.col("doubt")
        trust = (doubt / (doubt + BOOKING_VARIANCE)).clip(pl.col("records").eq(0).cast(float))
        blended = plain.with_columns(
            centre=pl.col("centre") + (trust * (_LOG_BOOKED - pl.col("centre"))).fill_null(0),
            doubt=pl.when(_LOG_BOOKED.is_null())
            .then(doubt)
            .otherwise(pl.min_horizontal(doubt, BOOKING_VARIANCE)),
            is_known=pl.col("is_known") & (_LOG_BOOKED.is_null() | (pl.col("records") > 0)),
        )
        if self.overrun is None:
            return _summary(blended)
        leaning = self.overrun.predict(cases, as_logged.log())
        leans = booked.is_not_null() & (2 * leaning["records"] >= plain["records"])
        first = _summary(leaning).with_columns(records=plain["records"], is_known=pl.lit(True))
        second = _summary(blended)
        chosen = pl.DataFrame([column.zip_with(leans, second[column.name]) for column in first])
        if self.of_booked_parts is None:
            return chosen
        centre = pl.when(booked.is_not_null()).then(self.of_booked_parts.predict(cases, as_logged.log()))
        own = pl.col("records") / (pl.col("records") + OWN_SPREAD_RECORDS)
        sigma = (own * pl.col("sigma") ** 2 + (1 - own) * self.of_booked_parts.sigma**2).sqrt()
        return chosen.with_columns(
            centre=pl.coalesce(centre, "centre"),
            sigma=pl.when(centre.is_not_null()).then(sigma).otherwise("sigma"),
            is_known=pl.col("is_known") | centre.is_not_null(),
        )

    def _plain(self, cases: pl.DataFrame) -> pl.DataFrame:
        predicted = self.plain.predict(cases)
        if self.of_parts is None:
            return predicted
        centre = pl.lit(self.of_parts.predict(cases))
        is_summed = centre.is_not_null()
        return predicted.with_columns(
            centre=pl.coalesce(centre, "centre"),
            doubt=pl.when(is_summed).then(pl.col("doubt").clip(upper_bound=PARTS_DOUBT)).otherwise("doubt"),
            # Its parts' records are evidence for a combination that was never logged.
            records=pl.when(is_summed).then(pl.col("records").clip(1)).otherwise("records"),
            is_known=pl.col("is_known") | is_summed,
        )


def fit_measure(records: pl.DataFrame, name: str) -> Measure | None:
    """Fits one measure, or returns None if no record has it. Only surgery and room times use bookings."""
    y = (pl.col(name) + OFFSETS[name]).log()
    sample = records.select(*KEYS, y=y, log_booked=pl.col("booked").log()).drop_nulls("y")
    if sample.is_empty():
        return None
    booked = sample.drop_nulls("log_booked")
    is_booked = not booked.is_empty()
    sound = without_outliers(sample)
    plain = fit(sound, PROCEDURE_VARIANCE)
    if name not in ("surgery", "room"):
        return Measure(plain, None)
    return Measure(
        plain,
        _fit_overrun(booked) if is_booked else None,
        fit_combinations(sound, with_bookings=False),
        fit_combinations(sound.drop_nulls("log_booked"), with_bookings=True) if is_booked else None,
    )


def _fit_overrun(sample: pl.DataFrame) -> Overrun:
    overruns = without_outliers(sample.with_columns(_Y - _LOG_BOOKED))
    overruns = overruns.with_columns(unusual=_LOG_BOOKED - _LOG_BOOKED.mean().over("procedure"))
    unusual = pl.col("unusual")
    covariance = (unusual * _Y).sum() + ASSUMED_SLOPE * ASSUMED_SLOPE_WEIGHT
    slope = overruns.select((covariance / ((unusual**2).sum() + ASSUMED_SLOPE_WEIGHT)).clip(-1, 0)).item()
    model = fit(overruns.with_columns(_Y - slope * unusual), BOOKING_VARIANCE, expected=0)
    return Overrun(model, overruns.group_by("procedure").agg(usual=_LOG_BOOKED.mean()), slope)


def _summary(predicted: pl.DataFrame) -> pl.DataFrame:
    return predicted.select(
        "centre", "records", "is_known", sigma=(pl.col("doubt") + pl.col("scatter")).sqrt()
    )
