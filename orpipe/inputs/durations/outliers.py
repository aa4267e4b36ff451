"""Finds typing errors in the case log."""

import math

import polars as pl

MAD_TO_DEVIATION = 1.4826
DEVIATIONS = 4
# However regular the log, a case may really take twice or half the usual time.
LEAST_LIMIT = math.log(2.5)
# The fewest records whose median outvotes one error.
QUORUM = 3

_Y = pl.col("y")


def without_outliers(sample: pl.DataFrame) -> pl.DataFrame:
    """Drops the records whose logarithm `y` is far from what is usual for their procedure and surgeon."""
    judged = (
        sample.lazy()
        .with_columns(
            peers=pl.len().over("procedure"),
            usual=_Y.median().over("procedure"),
            of_specialty=_Y.median().over("specialty"),
        )
        .collect()
    )
    common, rare = judged.filter(pl.col("peers") >= QUORUM), judged.filter(pl.col("peers") < QUORUM)
    within = _limit(common, _Y - pl.col("usual"))
    between = _limit(judged, _Y - pl.col("of_specialty"))
    if common.is_empty():
        within = between
    kept = _kept_of_common(common, within), _kept_of_rare(rare, within, max(within, between))
    return pl.concat(part.select(sample.columns) for part in kept)


def _limit(records: pl.DataFrame, deviation: pl.Expr) -> float:
    typical = records.select(deviation.abs().median()).item() or 0
    return max(LEAST_LIMIT, DEVIATIONS * MAD_TO_DEVIATION * typical)


def _kept_of_common(records: pl.DataFrame, limit: float) -> pl.DataFrame:
    """A value that is usual for its own surgeon is no error, however it differs from the others'."""
    is_far = (_Y - pl.col("usual")).abs() > limit
    pair = ("procedure", "surgeon_id")
    far = records.filter(is_far)
    own = (
        records.join(far, on=pair, how="semi")
        .group_by(pair)
        .agg(own=_Y.median(), count=pl.len())
        .filter(pl.col("count") >= QUORUM)
    )
    excused = far.join(own, on=pair, maintain_order="left").filter((_Y - pl.col("own")).abs() <= limit)
    return pl.concat([records.filter(~is_far), excused.select(records.columns)])


def _kept_of_rare(records: pl.DataFrame, within: float, between: float) -> pl.DataFrame:
    """The specialty casts the deciding vote between two records that disagree, and judges a lone one."""
    off = (_Y - pl.col("of_specialty")).abs()
    disagree = (_Y.max() - _Y.min()).over("procedure") > within * math.sqrt(2)
    is_outvoted = disagree & (off > off.min().over("procedure"))
    return records.filter(~is_outvoted & ((off <= between) | (pl.col("peers") > 1)))
