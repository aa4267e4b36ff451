"""Procedures made of parts, such as "bypass + valve". Each combination is rare, and its parts are not.

Two regressions: one adds up the parts' minutes, and one weighs that sum against the booked time, and allows
for each part, combination and surgeon.
"""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl

from orpipe.inputs.durations.outliers import MAD_TO_DEVIATION

Array = Any
_SEPARATOR = re.compile(r"[+&;,|/]|\s(?:and|with|plus)\s")
# The fewest records of combinations, and of a part, that are worth a model.
LEAST_COMBINED, LEAST_OF_PART = 20, 2
FOLDS, REWEIGHTINGS = 5, 5
# How far each kind of effect is assumed to stray from nothing, on the log scale, until the log shows it.
ASSUMED = {"trend": 0.4, "part": 0.05, "procedure": 0.04, "surgeon": 0.06, "surgeon's part": 0.02}
# A part's minutes are drawn towards the usual part's as if by this many records.
PART_PULL = 1.5
# Beyond this many robust deviations a record counts less, so that the fit tends to the median.
HUBER = 0.8


@lru_cache(maxsize=100_000)
def parts_of(procedure: str | None) -> tuple[str, ...]:
    """The distinct parts of a procedure's name, in lower case and sorted."""
    parts = (" ".join(part.split()) for part in _SEPARATOR.split((procedure or "").casefold()))
    return tuple(sorted(set(filter(None, parts))))


@dataclass(frozen=True)
class _Sum:
    """A procedure's minutes as a base plus an amount for each of its parts."""

    base: float
    usual: float
    extras: dict[str, float]
    least: float

    def log_minutes(self, procedures: Iterable[tuple[str, ...]]) -> Array:
        sums = [
            self.base + sum(self.usual + self.extras.get(part, 0) for part in parts) for parts in procedures
        ]
        return np.log(np.maximum(sums, self.least))


@dataclass(frozen=True)
class Combinations:
    """The fitted model of procedures that are made of parts."""

    known_parts: frozenset[str]
    parts_sum: _Sum
    effects: dict[Hashable, float]
    sigma: float
    # The logarithm of the usual booking, or None for a model that has no bookings.
    usual_booking: float | None

    def predict(self, cases: pl.DataFrame, log_booked: pl.Series | None = None) -> pl.Series:
        """The logarithm of each case's minutes.

        Null unless half its parts or more are known from combinations.
        """
        procedures = list(map(parts_of, cases["procedure"]))
        booked = np.zeros(len(cases)) if log_booked is None else log_booked.fill_null(np.nan).to_numpy()
        summed = self.parts_sum.log_minutes(procedures)
        rows = _features(procedures, cases["surgeon_id"], summed, booked, self.usual_booking)
        centres = summed + [sum(self.effects.get(key, 0) * x for key, x in row) for row in rows]
        is_known = [
            2 * len(self.known_parts.intersection(parts)) >= max(1, len(parts)) for parts in procedures
        ]
        return pl.Series(np.where(is_known, centres, np.nan), dtype=pl.Float64).fill_nan(None)


def fit_combinations(sample: pl.DataFrame, with_bookings: bool) -> Combinations | None:
    """Fits the model, or returns None if the log has too few combinations.

    `sample` has procedure, surgeon_id, `y` and `log_booked`.
    """
    counts = dict(sample["procedure"].value_counts().iter_rows())
    in_combinations: Counter[str] = Counter()
    for procedure in counts:
        if len(parts := parts_of(procedure)) > 1:
            in_combinations.update(parts)
    known = frozenset(part for part, count in in_combinations.items() if count >= LEAST_OF_PART)
    related = [procedure for procedure in counts if known.intersection(parts_of(procedure))]
    if sum(counts[procedure] for procedure in related if len(parts_of(procedure)) > 1) < LEAST_COMBINED:
        return None
    sample = sample.filter(pl.col("procedure").is_in(related)).sort(
        "procedure", "y", "surgeon_id", "log_booked"
    )
    procedures, y = list(map(parts_of, sample["procedure"])), sample["y"].to_numpy()
    # Each record's sum comes from the other records, or the second regression would trust it too much.
    folds, summed = np.arange(len(y)) % FOLDS, np.zeros(len(y))
    for fold in range(FOLDS):
        inside, outside = np.flatnonzero(folds == fold), np.flatnonzero(folds != fold)
        others = _fit_sum([procedures[n] for n in outside], y[outside])
        summed[inside] = others.log_minutes(procedures[n] for n in inside)
    booked = sample["log_booked"].fill_null(np.nan).to_numpy()
    usual = float(np.median(booked)) if with_bookings else None
    rows = _features(procedures, sample["surgeon_id"], summed, booked, usual)
    effects, sigma = _fit_effects(rows, y - summed)
    return Combinations(known, _fit_sum(procedures, y), effects, sigma, usual)


def _features(
    procedures: Sequence[tuple[str, ...]],
    surgeons: Iterable[str | None],
    summed: Array,
    booked: Array,
    usual: float | None,
) -> list[list[tuple[Hashable, float]]]:
    rows = []
    for parts, surgeon_id, total, log_booked in zip(procedures, surgeons, summed, booked, strict=True):
        trend = [1.0, float(len(parts) > 1)]
        if usual is not None:
            # A booking that is far from the parts' sum may be a slip, so the ends have slopes of their own.
            beyond = float(np.clip(log_booked - total, -1.5, 1.5))
            trend += [beyond, max(0, beyond - 0.3), min(0, beyond + 0.3), total - usual]
        row: list[tuple[Hashable, float]] = [(("trend", n), x) for n, x in enumerate(trend)]
        row += [(("part", part), 1.0) for part in parts] + [(("procedure", parts), 1.0)]
        if surgeon_id:
            row += [
                (("surgeon", surgeon_id), 1.0),
                *((("surgeon's part", surgeon_id, p), 1.0) for p in parts),
            ]
        rows.append(row)
    return rows


def _matrix(rows: Sequence[Sequence[tuple[Hashable, float]]]) -> tuple[Any, list[Any]]:
    from scipy.sparse import csr_array

    keys: dict[Hashable, int] = {}
    columns = [keys.setdefault(key, len(keys)) for row in rows for key, _ in row]
    values = [x for row in rows for _, x in row]
    return csr_array((values, columns, np.cumsum([0, *map(len, rows)])), (len(rows), len(keys))), list(keys)


def _ridge(matrix: Any, target: Array, weights: Array, penalties: Array) -> Array:
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import cg

    weighted = matrix.T.multiply(weights).tocsr()
    normal = weighted @ matrix + diags_array(penalties)
    return cg(normal, weighted @ target, rtol=1e-7, M=diags_array(1 / normal.diagonal()))[0]


def _robust(residuals: Array) -> tuple[Array, float]:
    """Huber's weights, and the deviation."""
    deviation = max(0.01, MAD_TO_DEVIATION * float(np.median(np.abs(residuals))))
    return np.minimum(1, HUBER * deviation / np.maximum(np.abs(residuals), 1e-9)), deviation


def _fit_sum(procedures: Sequence[tuple[str, ...]], y: Array) -> _Sum:
    rows = [[(0, 1.0), (1, float(len(parts))), *((part, 1.0) for part in parts)] for parts in procedures]
    matrix, keys = _matrix(rows)
    minutes, weights = np.exp(y), np.ones(len(y))
    penalties = np.array([1e-3, 1e-3, *[PART_PULL] * (len(keys) - 2)])
    least = float(np.quantile(minutes, 0.02))
    for _ in range(3):
        solved = _ridge(matrix, minutes, weights, penalties)
        fitted = np.maximum(matrix @ solved, least)
        # Long operations vary more, in minutes.
        weights = _robust(y - np.log(fitted))[0] * np.median(fitted) / fitted
    return _Sum(solved[0], solved[1], dict(zip(keys[2:], solved[2:], strict=True)), least)


def _fit_effects(
    rows: Sequence[Sequence[tuple[Hashable, float]]], target: Array
) -> tuple[dict[Hashable, float], float]:
    """The effects and the residual deviation, by a robust ridge regression.

    Each kind of effect's variance is learnt too, with the assumed one counting as three more effects.
    """
    matrix, keys = _matrix(rows)
    kinds = np.array([key[0] for key in keys])
    variances = np.array([ASSUMED[kind] ** 2 for kind in kinds])
    weights, deviation = _robust(target - np.median(target))
    for _ in range(REWEIGHTINGS):
        noise = deviation**2 * weights.mean()
        effects = _ridge(matrix, target, weights, noise / variances)
        evidence = matrix.T.power(2) @ weights
        learnt = evidence / (evidence + noise / variances)
        for kind in ASSUMED.keys() - {"trend"}:
            own = kinds == kind
            variances[own] = ((effects[own] ** 2).sum() + 3 * ASSUMED[kind] ** 2) / (learnt[own].sum() + 3)
        # Fitted records lie closer to the fit than new ones will.
        freedom = min(0.5, learnt.sum() / len(target))
        weights, deviation = _robust((target - matrix @ effects) / (1 - freedom))
    return dict(zip(keys, effects, strict=True)), deviation
