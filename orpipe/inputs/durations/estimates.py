"""What the case log teaches, and how it changes the input tables."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist

import polars as pl

from orpipe.inputs.durations.accuracy import recent_errors
from orpipe.inputs.durations.forecast import (
    UNBOOKED,
    Forecaster,
    fit_forecaster,
    spread,
    surgery_value,
    turnaround_value,
    value,
)
from orpipe.inputs.durations.measure import Measure
from orpipe.inputs.durations.records import earlier, measured
from orpipe.inputs.durations.shrinkage import PAIR
from orpipe.model.rules.beds import LENGTH_OF_STAY
from orpipe.model.settings.risk import DurationsSettings
from orpipe.model.tables.inputs import PROPOSALS
from orpipe.model.tables.schema import Row

# Every version of every period stores its estimates, so only the best recorded are listed.
MOST_LISTED = 1000

_SURGERY, _PREP, _CLEANUP = pl.col("surgery_minutes"), pl.col("prep_minutes"), pl.col("cleanup_minutes")
_AROUND = pl.sum_horizontal(_PREP, _CLEANUP)
_IS_BARE = _SURGERY.is_not_null() & _PREP.is_null() & _CLEANUP.is_null()


@dataclass(frozen=True, eq=False)
class Estimates:
    """The records of the case log, and the model fitted to them."""

    records: pl.DataFrame
    forecaster: Forecaster
    settings: DurationsSettings

    @property
    def has_durations(self) -> bool:
        """Whether the log timed any surgery or room time, and not only stays or turnarounds."""
        return bool(self.forecaster.measures.keys() & {"surgery", "room"})

    def apply(self, tables: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
        """The same tables, with the gaps in proposals filled and, if so set, booked times replaced."""
        applied = dict(tables)
        proposals = tables["proposals"]
        if self.forecaster.measures:
            proposals = self._timed(
                proposals.with_columns(covers_room=_IS_BARE & self._books_room(proposals))
            )
        if (times := tables.get("surgeon_times")) is not None:
            if self.forecaster.measures and self.settings.replace_booked:
                applied["surgeon_times"] = times = self._own_times(times, proposals)
            proposals = _with_listed_times(proposals, times)
        return applied | {"proposals": proposals.select(tables["proposals"].columns)}

    def rows(self) -> dict[str, list[Row]]:
        """The rows of the published tables `duration_estimates` and `duration_errors`."""
        measures = self.forecaster.measures
        return {
            "duration_estimates": [row for name in measures for row in _listed(name, measures[name])],
            "duration_errors": recent_errors(self.records),
        }

    def distributions(self, cases: pl.DataFrame) -> pl.DataFrame:
        """For cases as planned, after `apply`: the surgery's likely median, and each part's spread.

        `cases` has procedure, specialty, surgeon_id and the three planned times. A spread is null where the
        log says nothing.
        """
        # With no prep or cleanup planned, the surgery stands for the whole room time.
        is_whole = (_AROUND == 0) & ("room" in self.forecaster.measures)

        def surgery(quantile: float) -> pl.Expr:
            return pl.when(is_whole).then(value("room", quantile)).otherwise(surgery_value(_AROUND, quantile))

        figures = {"median": surgery(0.5), "spread": spread(surgery(0.5), surgery(0.9))}
        quantile = self.settings.quantile
        unbooked = self.forecaster.forecast(cases.with_columns(**UNBOOKED))
        filled = unbooked.select(
            fill=_whole("surgery_minutes", surgery(quantile)), fill_spread=figures["spread"]
        )
        forecast = self.forecaster.forecast(cases.with_columns(covers_room=is_whole)).hstack(filled)
        # A time that is an estimate already must not be corrected twice.
        was_filled = (pl.col("fill") == _SURGERY).fill_null(False)
        sigma = pl.when(was_filled).then("fill_spread").otherwise(figures["spread"])
        own_median = _SURGERY * (-NormalDist().inv_cdf(quantile) * sigma).exp()
        median = (
            pl.when(was_filled | self.settings.replace_booked).then(own_median).otherwise(figures["median"])
        )
        if self.settings.booked_covers == "room":  # The surgery alone says too little of a room time.
            median = pl.when(is_whole | (_AROUND > 0)).then(median)
        return forecast.select(
            surgery_median=pl.coalesce(median, _SURGERY),
            surgery_spread=sigma,
            **{f"{part}_spread": spread(value(part), value(part, 0.9)) for part in ("prep", "cleanup")},
            stay_median=value("stay"),
            stay_spread=pl.when("stay_is_known").then("stay_sigma"),
        )

    def _books_room(self, proposals: pl.DataFrame) -> bool:
        if self.settings.booked_covers == "auto":
            return self.forecaster.books_room(proposals.filter(_IS_BARE))
        return self.settings.booked_covers == "room"

    def _timed(self, cases: pl.DataFrame) -> pl.DataFrame:
        quantile = self.settings.quantile
        # A booked room time gives way only to another room time, never to the surgery alone.
        can_split = ~pl.col("covers_room") | ("room" in self.forecaster.measures)
        is_replaced = surgery_value(_AROUND).is_not_null() & can_split & self.settings.replace_booked
        is_open = is_replaced | ~pl.col("covers_room")

        def chosen(column: str, estimate: pl.Expr) -> pl.Expr:
            given, learnt = pl.col(column), _whole(column, estimate)
            gap_filled = pl.when(is_open).then(pl.coalesce(given, learnt)).otherwise(given)
            return pl.when(is_replaced).then(pl.coalesce(learnt, given)).otherwise(gap_filled).alias(column)

        return (
            self.forecaster.forecast(cases)
            .with_columns(
                chosen(f"{part}_minutes", turnaround_value(part, quantile)) for part in ("prep", "cleanup")
            )
            .with_columns(
                chosen("surgery_minutes", surgery_value(_AROUND, quantile)),
                pl.coalesce(LENGTH_OF_STAY, _whole(LENGTH_OF_STAY, value("stay", quantile))),
            )
            .select(cases.columns)
        )

    def _own_times(self, times: pl.DataFrame, proposals: pl.DataFrame) -> pl.DataFrame:
        """Each surgeon's own time is replaced as that of a typical proposal of the procedure would be."""
        typical = proposals.group_by("procedure").agg(
            pl.col("specialty").min(),
            pl.col("prep_minutes", "cleanup_minutes", LENGTH_OF_STAY).median().cast(pl.Int64),
            pl.col("covers_room").all(),
        )
        cases = times.join(typical, on="procedure", how="left", maintain_order="left")
        return self._timed(cases.with_columns(pl.col("covers_room").fill_null(False))).select(times.columns)


def learn(history: pl.DataFrame, before: dt.date, settings: DurationsSettings) -> Estimates:
    """Fits the estimates to the log's records from before this date, and to those with no date."""
    records = earlier(measured(history), before)
    return Estimates(records, fit_forecaster(records), settings)


def _whole(column: str, estimate: pl.Expr) -> pl.Expr:
    """The estimate as a whole number within the range that this column of proposals allows."""
    declared = PROPOSALS.column(column)
    return estimate.round().clip(declared.low, declared.high).cast(pl.Int64)


def _with_listed_times(proposals: pl.DataFrame, times: pl.DataFrame) -> pl.DataFrame:
    """Fills a surgery time that is still empty with its procedure's median in surgeon_times."""
    listed = times.group_by("procedure").agg(listed=_SURGERY.median().round().cast(pl.Int64))
    joined = proposals.join(listed, on="procedure", how="left", maintain_order="left")
    return joined.with_columns(pl.coalesce(_SURGERY, "listed"))


def _listed(name: str, measure: Measure) -> list[Row]:
    nobody = pl.lit(None, pl.String)
    levels = measure.plain.procedures.groups.with_columns(surgeon_id=nobody), measure.plain.pairs.groups
    groups = pl.concat(
        level.select(*PAIR, "records").top_k(MOST_LISTED, by=["records", *PAIR]) for level in levels
    ).sort(PAIR)
    predicted = measure.predict(groups.with_columns(specialty=nobody))
    median, p90 = value(name), value(name, 0.9)
    figures = predicted.select(pl.all().name.prefix(f"{name}_")).select(
        median=median.round(1),
        p10=value(name, 0.1).round(1),
        p90=p90.round(1),
        spread=spread(median, p90).round(3),
    )
    return list(groups.hstack(figures).with_columns(measure=pl.lit(name)).to_dicts())
