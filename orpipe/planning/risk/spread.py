"""How much each case's room time and stay vary."""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import polars as pl

from orpipe.inputs.durations import Estimates
from orpipe.inputs.durations.records import OFFSETS
from orpipe.model.clock import days_from
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.model.rules.beds import stays_of
from orpipe.model.tables.inputs import PROPOSALS

# A day in a bed is left out if it is less likely than this, or this many days after surgery.
LEAST_CHANCE, LONGEST_STAY = 0.005, 366
_NORMAL = NormalDist()


class _Key(NamedTuple):
    """The columns of `proposals` on which a case's estimates depend."""

    procedure: str | None
    specialty: str
    surgeon_id: str | None
    prep_minutes: int
    surgery_minutes: int
    cleanup_minutes: int


@dataclass(frozen=True, slots=True)
class RoomTime:
    """`fixed` minutes, and a lognormal part that has the variance of prep, surgery and cleanup together."""

    fixed: float
    median: float
    sigma: float

    @property
    def mean(self) -> float:
        """In minutes."""
        return self.fixed + self.median * math.exp(self.sigma**2 / 2)

    @property
    def variance(self) -> float:
        """In minutes squared."""
        return _variance(self.median, self.sigma)


class Spread:
    """The distributions that the case log gives a hospital's cases."""

    def __init__(self, hospital: Hospital, estimates: Estimates, default: float) -> None:
        """`default` is the spread of what the log does not know."""
        self._hospital, self._estimates, self._default = hospital, estimates, default
        self._times: dict[_Key, RoomTime] = {}
        self._stays: dict[_Key, tuple[float | None, float | None]] = {}

    def learn(self, cases: Iterable[tuple[Case, str | None]]) -> None:
        """Looks these cases and surgeons up at once, which is much quicker than one by one."""
        asked = list({key: None for pair in cases if (key := self._key(*pair)) not in self._times})
        if not asked:
            return
        frame = pl.DataFrame(asked, {name: PROPOSALS.schema[name] for name in _Key._fields}, orient="row")
        for key, row in zip(asked, self._estimates.distributions(frame).iter_rows(named=True), strict=True):
            sigma, prep, cleanup = (
                self._default if row[f"{part}_spread"] is None else row[f"{part}_spread"]
                for part in ("surgery", "prep", "cleanup")
            )
            # A log that never timed prep or cleanup says nothing of how they vary, so they are as booked.
            is_logged = row["surgery_spread"] is not None
            around = [
                (minutes, 0 if is_logged and row[f"{part}_spread"] is None else spread)
                for minutes, part, spread in (
                    (key.prep_minutes, "prep", prep),
                    (key.cleanup_minutes, "cleanup", cleanup),
                )
            ]
            self._times[key] = _summed((row["surgery_median"], sigma), around)
            self._stays[key] = row["stay_median"], row["stay_spread"]

    def room_time(self, case: Case, surgeon_id: str | None) -> RoomTime:
        """The distribution of its room time with this surgeon."""
        self.learn([(case, surgeon_id)])
        return self._times[self._key(case, surgeon_id)]

    def _stay(self, case: Case, surgeon_id: str | None, planned_days: int) -> tuple[float, float, float]:
        """The mean and sigma of log(days + offset), and that offset. The plan and the log count alike."""
        self.learn([(case, surgeon_id)])
        median, sigma = self._stays[self._key(case, surgeon_id)]
        if median is None or sigma is None:
            return math.log(planned_days), self._default, 0
        offset = OFFSETS["stay"]
        return (math.log(planned_days + offset) + math.log(median + offset)) / 2, sigma, offset

    def in_bed(
        self, case: Case, surgeon_id: str | None, date: dt.date, ward: str | None, icu: str | None
    ) -> Iterator[tuple[str, dt.date, float]]:
        """Each ward and day, with the chance that the patient is there. Only the end of the stay varies."""
        stays = stays_of(case, date, ward, icu)
        varies = bool(stays) and stays[-1].date >= date
        for stay in stays[: len(stays) - varies]:
            yield from ((stay.ward, day, 1.0) for day in days_from(stay.date, stay.days))
        if varies:
            last = stays[-1]
            first = (last.date - date).days
            centre, sigma, offset = self._stay(case, surgeon_id, first + last.days)
            for night in range(first, LONGEST_STAY):
                beyond = (centre - math.log(night + 0.5 + offset)) / max(sigma, 1e-6)
                if (chance := _NORMAL.cdf(beyond) if night else 1.0) < LEAST_CHANCE:
                    return
                yield last.ward, date + dt.timedelta(days=night), chance

    def _key(self, case: Case, surgeon_id: str | None) -> _Key:
        surgery = self._hospital.surgery_minutes(case, surgeon_id)
        return _Key(
            case.procedure, case.specialty, surgeon_id, case.prep_minutes, surgery, case.cleanup_minutes
        )


def _variance(median: float, sigma: float) -> float:
    """Of a lognormal distribution."""
    return median**2 * math.exp(sigma**2) * math.expm1(sigma**2)


def _summed(surgery: tuple[float, float], around: Sequence[tuple[float, float]]) -> RoomTime:
    """One distribution with the mean and variance of the sum. Each part is a median and a sigma."""
    mean = surgery[0] * math.exp(surgery[1] ** 2 / 2)
    variance = sum(_variance(*part) for part in (surgery, *around))
    sigma = math.sqrt(math.log1p(variance / mean**2))
    fixed = sum(median * math.exp(spread**2 / 2) for median, spread in around)
    return RoomTime(fixed, mean * math.exp(-(sigma**2) / 2), sigma)
