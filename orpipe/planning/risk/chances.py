"""The risks of a week's plan, by replaying its lists and adding up its patients' chances of a bed."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orpipe.model.clock import moment
from orpipe.model.entities import Session
from orpipe.model.schedules import Placement
from orpipe.model.settings.ahead import RiskSettings
from orpipe.model.tables.schema import Row
from orpipe.planning.risk.spread import RoomTime, Spread
from orpipe.solvers.arrays import Floats, Mask
from orpipe.solvers.week.week import Week

# The draws in which a list is replayed. A stated chance then has a standard error below 0.008.
REPLAYS = 4000
# To relieve a ward-day, a patient who is less likely than this to be there is taken out last.
LIKELY_THERE = 0.1


@dataclass(frozen=True, eq=False)
class Replay:
    """What becomes of a list. Each array has a value for each draw."""

    end: Floats
    overtime: Floats
    # By case, in the list's order.
    is_cancelled: list[Mask]
    # The room's cases that day, up to this list's last.
    cases_so_far: int

    @property
    def overruns(self) -> Mask:
        """Whether it runs past closing, or has a case cancelled."""
        return np.any([self.overtime > 0, *self.is_cancelled], axis=0)


# The latest list that has been replayed in each date and room.
ByRoomDay = dict[tuple[dt.date, str], Replay]


def drawn(time: RoomTime, normals: Floats) -> Floats:
    """Room times in whole minutes, from draws of the standard normal."""
    return np.round(time.fixed + time.median * np.exp(time.sigma * normals))


def replay(
    session: Session, cases: Sequence[Placement], minutes: Sequence[Floats], slot: int, earlier: Replay | None
) -> Replay:
    """Each case follows the last at once, unless the plan leaves a gap before it: then it waits for its time.

    The first waits for the `earlier` list of that room and day to end. One whose booked time would pass the
    session's overtime is cancelled.
    """
    clock = np.maximum(np.full(len(minutes[0]), float(cases[0].room_in)), earlier.end if earlier else 0)
    planned_end, is_cancelled = cases[0].room_in, []
    for p, taken in zip(cases, minutes, strict=True):
        start = np.maximum(clock, p.room_in) if p.room_in - planned_end >= slot else clock
        is_cancelled.append(start + p.minutes > max(p.room_out, session.close + session.overtime))
        clock, planned_end = np.where(is_cancelled[-1], clock, start + taken), p.room_out
    before = len(cases) + (earlier.cases_so_far if earlier else 0)
    return Replay(clock, np.maximum(0, clock - session.close), is_cancelled, before)


class Chances:
    """States a timed plan's risks. All lists are replayed on the same draws, so a seed fixes every figure."""

    def __init__(self, week: Week, spread: Spread, slot_minutes: int, seed: int = 0) -> None:
        self._week, self._spread, self._slot = week, spread, slot_minutes
        self._random = np.random.default_rng(seed)
        self._normals: list[Floats] = []

    def of_list(self, session: Session, cases: Sequence[Placement], earlier: Replay | None = None) -> Replay:
        """Replays these cases in this session, after the room's `earlier` list of that day."""
        first = earlier.cases_so_far if earlier else 0
        while len(self._normals) < first + len(cases):
            self._normals.append(self._random.standard_normal(REPLAYS))
        times = [self._spread.room_time(self._week.hospital.cases[p.case_id], p.surgeon_id) for p in cases]
        return replay(session, cases, list(map(drawn, times, self._normals[first:])), self._slot, earlier)

    def in_wards(self, placements: Sequence[Placement]) -> dict[tuple[str, dt.date], dict[str, float]]:
        """Each patient's chance of being in each ward that has a limit, on each day."""
        hospital = self._week.hospital
        present: dict[tuple[str, dt.date], dict[str, float]] = defaultdict(dict)
        for p in placements:
            case = hospital.cases[p.case_id]
            for ward, date, chance in self._spread.in_bed(case, p.surgeon_id, p.date, p.ward, p.icu):
                present[ward, date][p.case_id] = chance
        return {day: present[day] for day in sorted(present) if hospital.ward_day(*day).free is not None}

    def of_ward(self, ward: str, date: dt.date, chances: Sequence[float]) -> float:
        """The exact chance that more of these patients are there than it has free beds."""
        counts = np.ones(1)
        for chance in chances:
            counts = np.convolve(counts, (1 - chance, chance))
        return float(counts[(self._week.hospital.ward_day(ward, date).free or 0) + 1 :].sum())

    def rows(self, placements: Sequence[Placement], settings: RiskSettings) -> dict[str, list[Row]]:
        """`week_risk` and `ward_risk`, and a warning if a [risk] limit is passed."""
        self._learn(placements)
        lists: list[Row] = []
        wards: list[Row] = []
        warnings = []
        latest: ByRoomDay = {}
        for (date, session), cases in self._week.by_session(placements).items():
            room_day = date, session.room_id
            replayed = latest[room_day] = self.of_list(session, cases, latest.get(room_day))
            lists.append(
                {
                    "date": date,
                    "room_id": session.room_id,
                    "overtime_probability": round(float(np.mean(replayed.overtime > 0)), 4),
                    "expected_overtime_minutes": round(float(replayed.overtime.mean()), 1),
                    "expected_cancellations": round(float(np.mean(replayed.is_cancelled, axis=1).sum()), 4),
                    "closes_at": moment(date, session.close),
                }
            )
            if (chance := replayed.overruns.mean()) > (settings.overrun or 1):
                warnings.append(f"{session.room_id} on {date} ({chance:.0%} against overrun)")
        for (ward, date), present in self.in_wards(placements).items():
            chance = self.of_ward(ward, date, list(present.values()))
            expected = self._week.hospital.ward_day(ward, date).occupied + sum(present.values())
            row = {"date": date, "ward": ward, "full_probability": round(chance, 4)}
            wards.append(row | {"expected_occupied": round(expected, 1)})
            if chance > (settings.full_ward or 1):
                warnings.append(f"ward {ward} on {date} ({chance:.0%} against full_ward)")
        message = f"Booked, promised or due cases take these past a [risk] limit: {', '.join(warnings)}."
        return {"week_risk": lists, "ward_risk": wards, "warnings": [{"message": message}] * bool(warnings)}

    def beyond_limits(
        self,
        placements: Sequence[Placement],
        settings: RiskSettings,
        worth: Callable[[str], tuple[float, ...]],
        kept: set[str],
    ) -> Iterator[str]:
        """The cases to take out so that the [risk] limits hold. None of them is in `kept`.

        A list loses its last cases, and a ward those of least `worth`.
        """
        self._learn(placements)
        staying = []
        latest: ByRoomDay = {}
        for (date, session), cases in self._week.by_session(placements).items():
            earlier = latest.pop((date, session.room_id), None)
            while settings.overrun and cases:
                replayed = latest[date, session.room_id] = self.of_list(session, cases, earlier)
                # The others keep their starts, so it is the last case that frees time.
                last = next((p for p in reversed(cases) if p.case_id not in kept), None)
                if last is None or replayed.overruns.mean() <= settings.overrun:
                    break
                cases.remove(last)
                del latest[date, session.room_id]
                yield last.case_id
            staying += cases
        gone: set[str] = set()
        for day, present in self.in_wards(staying).items() if settings.full_ward else ():
            while True:
                there = {case_id: chance for case_id, chance in present.items() if case_id not in gone}
                free = there.keys() - kept
                if not free or self.of_ward(*day, list(there.values())) <= (settings.full_ward or 1):
                    break
                least = min(free, key=lambda c: (there[c] < LIKELY_THERE, worth(c), c))
                gone.add(least)
                yield least

    def _learn(self, placements: Sequence[Placement]) -> None:
        self._spread.learn((self._week.hospital.cases[p.case_id], p.surgeon_id) for p in placements)
