"""A generated log of heart operations, many of them combinations: our errors beside gradient boosting's.

python -m benchmarks.heart_log
"""

import datetime as dt

import numpy as np
import polars as pl
from tabulate import tabulate

from orpipe.inputs.durations.accuracy import errors_from
from orpipe.inputs.durations.records import measured
from orpipe.model.tables.inputs import HISTORY

PARTS, SURGEONS, TESTED = 45, 14, 4000
CUT_OFF = dt.date(2026, 1, 1)


def heart_log(learnt: int, seed: int = 0, tested: int = TESTED) -> pl.DataFrame:
    """`learnt` records before CUT_OFF, and `tested` from it on.

    Parts add minutes, less when done together. A booking knows the parts roughly, and some of the patient's
    own difficulty; it is rounded, now and then a slip, and too short for the longest operations.
    """
    random, count = np.random.default_rng(seed), learnt + tested
    frequency = 1 / np.arange(1, PARTS + 1) ** 1.5
    minutes, misjudged = random.lognormal(4.3, 0.55, PARTS), random.lognormal(0, 0.3, PARTS)
    sizes = random.choice([1, 2, 3, 4], count, p=[0.58, 0.28, 0.1, 0.04])
    parts = [random.choice(PARTS, size, replace=False, p=frequency / frequency.sum()) for size in sizes]

    def together(own: np.ndarray) -> float:
        return 120 + own.max() + 0.65 * (own.sum() - own.max())

    surgeon = random.integers(SURGEONS, size=count)
    seen, unseen = random.normal(0, 0.09, count), random.standard_t(6, count) * 0.17
    pace = random.normal(0, 0.08, SURGEONS)[surgeon]
    actual = [together(minutes[own]) for own in parts] * np.exp(pace + seen + unseen)
    usual = np.array([together((minutes * misjudged)[own]) for own in parts])
    booked = 215 * (usual / 220) ** 0.75 * np.exp(seen + random.normal(0, 0.1, count))
    booked *= random.choice([1, 0.1, 2], count, p=[0.985, 0.01, 0.005])
    given = pl.DataFrame(
        {
            "procedure": [" + ".join(f"part {part}" for part in own) for own in parts],
            "specialty": "cardiac",
            "surgeon_id": surgeon,
            "surgery_minutes": actual.round().clip(20, 1200),
            "booked_minutes": (5 * (booked / 5).round()).clip(5, 1200),
            "date": [CUT_OFF - dt.timedelta(days=1)] * learnt + [CUT_OFF] * tested,
        }
    )
    return pl.concat(
        [HISTORY.frame(), given.cast({c: HISTORY.schema[c] for c in given.columns})], how="diagonal"
    )


def errors(log: pl.DataFrame) -> dict[str, float]:
    """Mean absolute errors, in minutes."""
    (ours,) = errors_from(measured(log), CUT_OFF)
    actual, is_learnt = log["surgery_minutes"].to_numpy(), (log["date"] < CUT_OFF).to_numpy()
    learnt = pl.col("surgery_minutes").filter(pl.col("date") < CUT_OFF)
    medians = (
        log.select(pl.coalesce(learnt.median().over("procedure"), learnt.median())).to_series().to_numpy()
    )
    return {
        "booked": ours["booked_error"],
        "median": float(np.abs(medians - actual)[~is_learnt].mean()),
        "boosting": float(np.abs(_boosted(log, is_learnt) - actual[~is_learnt]).mean()),
        "orpipe": ours["estimate_error"],
    }


def _boosted(log: pl.DataFrame, is_learnt: np.ndarray) -> np.ndarray:
    """It is given each part as a column, their number, the surgeon and the booked time."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    parts = pl.col("procedure").str.split(" + ")
    has_part = (parts.list.contains(f"part {part}").alias(str(part)) for part in range(PARTS))
    columns = log.select(pl.col("surgeon_id").cast(int), "booked_minutes", parts.list.len(), *has_part)
    x = columns.cast(float).to_numpy()
    model = HistGradientBoostingRegressor(
        loss="absolute_error",
        learning_rate=0.06,
        max_iter=250,
        max_depth=4,
        min_samples_leaf=10,
        categorical_features=[0],
        random_state=0,
    )
    return model.fit(x[is_learnt], log["surgery_minutes"].to_numpy()[is_learnt]).predict(x[~is_learnt])


if __name__ == "__main__":
    means = [
        {"records learnt": size}
        | pl.DataFrame(errors(heart_log(size, seed)) for seed in range(3)).mean().row(0, named=True)
        for size in (60, 240, 1000, 3270)
    ]
    print(tabulate(means, "keys", "github", floatfmt=".1f"))
