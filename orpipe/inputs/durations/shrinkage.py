"""A nested model of one logarithm: site, specialty, procedure, surgeon, and the surgeon's own procedure.

Each group's mean is drawn towards its parent's, the more so the fewer records it has (empirical Bayes).
"""

from dataclasses import dataclass

import polars as pl

from orpipe.inputs.durations.records import KEYS

PAIR = ("procedure", "surgeon_id")
# Variances that are assumed until the records show otherwise.
CASE_VARIANCE = 0.25**2
SURGEON_VARIANCE = 0.1**2
# How many records of its own a procedure needs before its spread counts as much as the site's.
SPREAD_RECORDS = 8
# The mean is steadier on few records, and the median assumes no shape. At this many they count alike.
MEDIAN_RECORDS = 20

_N, _MEAN, _NOISE = pl.col("records"), pl.col("mean"), pl.col("noise")


@dataclass(frozen=True)
class Level:
    """Groups, each with its `value` and that value's `doubt` (a variance)."""

    groups: pl.DataFrame
    variance: float  # between groups: the doubt about one that has no record

    def lookup(self, name: str, *keys: str) -> pl.DataFrame:
        """The groups' keys and estimates, with `name` as a prefix, ready to join to cases."""
        return self.groups.select(*keys, pl.col("value", "doubt", "records").name.prefix(f"{name}_"))


@dataclass(frozen=True)
class Model:
    """The fitted levels. Those of surgeons and pairs are offsets from a procedure's value."""

    site: float
    case_variance: float
    specialties: Level
    procedures: Level
    surgeons: Level
    pairs: Level

    def predict(self, cases: pl.DataFrame) -> pl.DataFrame:
        """For each row of KEYS: `centre`, its `doubt`, one case's `scatter` about it, and the evidence."""
        found = cases.lazy().select(KEYS)
        for name, level, keys in (
            ("specialty", self.specialties, ["specialty"]),
            ("procedure", self.procedures, ["procedure"]),
            ("surgeon", self.surgeons, ["surgeon_id"]),
            ("pair", self.pairs, list(PAIR)),
        ):
            found = found.join(level.lookup(name, *keys).lazy(), on=keys, how="left", maintain_order="left")
        scatter = self.procedures.groups.lazy().select("procedure", "scatter")
        found = found.join(scatter, on="procedure", how="left", maintain_order="left")
        unseen = pl.col("specialty_doubt").fill_null(self.specialties.variance) + self.procedures.variance
        return found.select(
            centre=pl.coalesce("procedure_value", "specialty_value", self.site)
            + pl.sum_horizontal("surgeon_value", "pair_value"),
            doubt=pl.coalesce("procedure_doubt", unseen),
            scatter=pl.col("scatter").fill_null(self.case_variance)
            + pl.col("surgeon_doubt").fill_null(self.surgeons.variance)
            + pl.col("pair_doubt").fill_null(self.pairs.variance),
            records=pl.col("procedure_records").fill_null(0),
            is_known=pl.coalesce("procedure_value", "specialty_value").is_not_null(),
        ).collect()


def fit(sample: pl.DataFrame, group_variance: float, expected: float | None = None) -> Model:
    """Fits `y`. Procedures, specialties and the site are assumed to stray by `group_variance`."""
    y = pl.col("y")
    cells = (
        sample.group_by(PAIR)
        .agg(
            pl.col("specialty").first(),
            records=pl.len().cast(int),
            mean=y.mean(),
            median=y.median(),
            var=y.var(0),
        )
        .with_columns(
            mean=_MEAN + (pl.col("median") - _MEAN) * _N / (_N + MEDIAN_RECORDS), squares=pl.col("var") * _N
        )
    )
    pooled = cells.select((pl.col("squares").sum() + CASE_VARIANCE) / ((_N - 1).sum() + 1)).item()
    procedures = _procedures(cells, pooled)
    precision = 1 / (_NOISE + group_variance)
    pooling = {"mean": (_MEAN * precision).sum() / precision.sum(), "noise": 1 / precision.sum()}
    site, noise = procedures.select(**pooling).row(0)
    if expected is not None:
        site = expected + (site - expected) * group_variance / (group_variance + noise)
    by_specialty = procedures.drop_nulls("specialty").group_by("specialty").agg(_N.sum(), **pooling)
    specialties = _shrink(by_specialty, pl.lit(site), group_variance)
    parents = procedures.join(specialties.lookup("parent", "specialty"), on="specialty", how="left")
    by_procedure = _shrink(parents, pl.col("parent_value").fill_null(site), group_variance)
    return Model(site, pooled, specialties, by_procedure, *_surgeon_levels(cells, by_procedure, pooled))


def _procedures(cells: pl.DataFrame, pooled: float) -> pl.DataFrame:
    scatter = (pl.col("squares").sum() + SPREAD_RECORDS * pooled) / ((_N - 1).sum() + SPREAD_RECORDS)
    return (
        cells.group_by("procedure")
        .agg(pl.col("specialty").first(), _N.sum(), mean=(_MEAN * _N).sum() / _N.sum(), scatter=scatter)
        .with_columns(noise=pl.col("scatter") / _N)
    )


def _surgeon_levels(cells: pl.DataFrame, procedures: Level, pooled: float) -> tuple[Level, Level]:
    """A surgeon's pace over all procedures, then what is left for each of them."""
    residuals = (
        cells.drop_nulls("surgeon_id")
        .join(procedures.groups.select("procedure", "value"), on="procedure")
        .select(*PAIR, _N, mean=_MEAN - pl.col("value"), noise=pooled / _N)
    )
    precision = 1 / (_NOISE + SURGEON_VARIANCE)
    paces = residuals.group_by("surgeon_id").agg(
        _N.sum(), mean=(_MEAN * precision).sum() / precision.sum(), noise=1 / precision.sum()
    )
    surgeons = _shrink(paces, pl.lit(0.0), SURGEON_VARIANCE)
    rest = residuals.join(surgeons.lookup("pace", "surgeon_id"), on="surgeon_id")
    return surgeons, _shrink(rest.with_columns(_MEAN - pl.col("pace_value")), pl.lit(0.0), SURGEON_VARIANCE)


def _shrink(groups: pl.DataFrame, parent: pl.Expr, assumed: float) -> Level:
    """Draws each group's mean towards its parent's.

    The variance between groups is found by moments, with `assumed` counting as one more group.
    """
    say = (assumed / (assumed + _NOISE)) ** 2
    excess = (say * ((_MEAN - parent) ** 2 - _NOISE)).sum().clip(0)
    variance = groups.select((excess + assumed) / (say.sum() + 1)).item()
    weight = variance / (variance + _NOISE)
    shrunk = groups.with_columns(value=parent + weight * (_MEAN - parent), doubt=(1 - weight) * variance)
    return Level(shrunk, variance)
