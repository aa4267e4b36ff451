"""Drawn durations. A case has the same normal deviates under every policy, so it runs long in all or none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from orpipe.inputs.durations import Estimates
from orpipe.model.entities import Case
from orpipe.model.schedules import Placement
from orpipe.model.settings.risk import SimulationSettings
from orpipe.model.tables.inputs import PROPOSALS

Minutes = NDArray[np.float64]  # one value for each replay
PARTS = ("prep", "surgery", "cleanup")
_ASKED = ("procedure", "specialty", "surgeon_id", *(f"{part}_minutes" for part in PARTS))
_ALMOST_NEVER = 1e-300


@dataclass(frozen=True)
class Part:
    """A lognormal duration."""

    median: float
    spread: float

    def draw(self, deviate: Minutes) -> Minutes:
        """A duration for each standard normal deviate."""
        return self.median * np.exp(self.spread * deviate)

    def draw_beyond(self, elapsed: int, deviate: Minutes) -> Minutes:
        """Given that it has lasted `elapsed` minutes already."""
        if elapsed > 0 and self.spread > 0 and self.median > 0:
            from scipy.special import ndtr, ndtri

            chance_to_last = ndtr(np.log(self.median / elapsed) / self.spread)
            deviate = -ndtri(np.maximum(chance_to_last * ndtr(-deviate), _ALMOST_NEVER))
        return np.maximum(self.draw(deviate), elapsed)


class Draws:
    """The durations of these placements in every replay."""

    def __init__(
        self,
        cases: Mapping[str, Case],
        placements: Sequence[Placement],
        estimates: Estimates,
        settings: SimulationSettings,
        now: int | None,
    ) -> None:
        self._now, self.replays = now, settings.replays
        distinct = {_key(p): p for p in placements}
        asked = [(cases[c].procedure, cases[c].specialty, *rest) for c, *rest in distinct]
        frame = pl.DataFrame(asked, {name: PROPOSALS.schema[name] for name in _ASKED}, orient="row")
        learnt = estimates.distributions(frame).fill_null(settings.default_spread).iter_rows(named=True)
        self._parts = {
            key: self._parts_of(distinct[key], row) for key, row in zip(distinct, learnt, strict=True)
        }
        case_ids = sorted({p.case_id for p in placements})
        deviate = np.random.default_rng(settings.seed).standard_normal(
            (len(case_ids), len(PARTS), settings.replays)
        )
        self._deviates = dict(zip(case_ids, deviate, strict=True))

    def durations(self, p: Placement, replays: slice) -> list[Minutes]:
        """Prep, surgery and cleanup. A part that is over took what the schedule says."""
        durations = []
        starts, ends = (p.room_in, p.incision, p.closure), (p.incision, p.closure, p.room_out)
        deviates = self._deviates[p.case_id][:, replays]
        for part, deviate, start, end in zip(self._parts[_key(p)], deviates, starts, ends, strict=True):
            if self._now is None or self._now <= start:
                durations.append(part.draw(deviate))
            elif self._now < end:
                durations.append(part.draw_beyond(self._now - start, deviate))
            else:
                durations.append(np.full_like(deviate, end - start))
        return durations

    def _parts_of(self, p: Placement, learnt: Mapping[str, float]) -> tuple[Part, ...]:
        # The schedule knows of a begun case's delays, and history does not.
        has_begun = self._now is not None and p.room_in <= self._now
        return (
            Part(p.incision - p.room_in, learnt["prep_spread"]),
            Part(p.closure - p.incision if has_begun else learnt["surgery_median"], learnt["surgery_spread"]),
            Part(p.room_out - p.closure, learnt["cleanup_spread"]),
        )


def _key(p: Placement) -> tuple[str, str | None, int, int, int]:
    return p.case_id, p.surgeon_id, p.incision - p.room_in, p.closure - p.incision, p.room_out - p.closure
