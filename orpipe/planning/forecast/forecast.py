"""Plays the waiting list forward many times, booking each week in the chain's order of aims."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orpipe.model.clock import ONE_WEEK
from orpipe.model.entities import Case
from orpipe.model.rules.after_case import first_day
from orpipe.model.tables.schema import Row
from orpipe.planning.forecast.arrivals import LAST_RUN_BEFORE, Arrivals, Patient
from orpipe.solvers.week.diary import Diary
from orpipe.solvers.week.due import deadline
from orpipe.solvers.week.week import Week

MOST_RUNS, LEAST_RUNS, PATIENT_WEEKS = 60, 12, 1_000_000
# How much two runs differ in a case's worth and its urgency, since a week's search also seeks a good fit.
WORTH_SPREAD, DUE_SPREAD_DAYS = 0.3, 5
# How much a run's lists are fuller or emptier than expected, where durations vary.
FILL_SPREAD = 0.025
# A week's search packs lists better than booking one case at a time does, by about this share of a session.
PACKING_GAIN = 0.05


def run_count(week: Week, weeks: int) -> int:
    return max(LEAST_RUNS, min(MOST_RUNS, PATIENT_WEEKS // max(1, len(week.waiting) * weeks)))


def forecast(
    week: Week,
    weeks: int,
    arrivals: Arrivals,
    seed: int = 0,
    on_run: Callable[[], None] = lambda: None,
    closed: Collection[dt.date] = (),
    surgeons: Mapping[str, str | None] | None = None,
) -> dict[str, list[Row]]:
    """`week.waiting` have no date yet. Listed cases that are published for these weeks keep theirs.

    The weeks that start on the `closed` Mondays take nobody else, but for those who are booked in them.
    `surgeons` are those of the published cases.
    """
    hospital, end = week.hospital, week.monday + weeks * ONE_WEEK
    dated = {
        c: date for c, date in hospital.standing.dates.items() if c in hospital.cases and date >= week.monday
    }
    listed = [*week.waiting, *(hospital.cases[case_id] for case_id in dated)]
    patients = [Patient(case, case.priority, case.listed_on, case.due_by) for case in listed]
    cases = {case.case_id: case for case in (*week.waiting, *(case for case, *_ in arrivals.pool))}
    hospital = replace(hospital, cases={**hospital.cases, **cases})
    diary = Diary(hospital, week.monday, weeks, list(cases.values()), week.ahead.packing)
    is_varied = bool(week.ahead.margin_days)
    days, counts = [], []
    chosen = [Counter[str | None]() for _ in patients]
    for run in range(run_count(week, weeks)):
        random = np.random.default_rng([seed, run])
        everyone = [*patients, *arrivals.drawn(random, end)]
        fill = week.ahead.packing.fill + (random.normal(PACKING_GAIN, FILL_SPREAD) if is_varied else 0)
        diary.clear(min(1.0, fill))
        played = _Run(week, diary, everyone, dated, random)
        dates = played.play(weeks, closed)
        for number, surgeon_id in played.surgeons.items():
            chosen[number][surgeon_id] += 1
        days.append([(date or dt.date.max).toordinal() for date in dates[: len(patients)]])
        counts.append(_counts(week.monday, weeks, everyone, dates))
        on_run()

    def with_source(row: Row, case: Case, runs: Counter[str | None]) -> Row:
        pin = hospital.pins.get(case.case_id)
        is_given = case.case_id in dated or (pin is not None and pin.date == row["expected_date"])
        likely = (surgeons or {}).get(case.case_id) or next((who for who, _ in runs.most_common(1)), None)
        return {**row, "is_given": is_given, "surgeon_id": likely or case.surgeon_id}

    outlook = _outlook(patients, np.array(days).reshape(len(days), -1), end)
    return {
        "outlook": list(map(with_source, outlook, listed, chosen)),
        "waiting_forecast": list(_waiting(counts)),
    }


class _Run:
    def __init__(
        self, week: Week, diary: Diary, everyone: Sequence[Patient], dated: dict[str, dt.date], random: Any
    ) -> None:
        self._week, self._diary, self._everyone = week, diary, everyone
        self._dated = dict(dated)
        # Who operates on each listed patient, by their number.
        self.surgeons: dict[int, str | None] = {}
        self._due = [p.due_by if p.is_new else deadline(p.case) for p in everyone]
        self._dates = [None if p.is_new else dated.get(p.case.case_id) for p in everyone]
        self._minutes = [week.hospital.room_minutes(p.case, p.case.surgeon_id) for p in everyone]
        # Where all goes by the book, the same list gives the same plan.
        is_certain = not week.ahead.margin_days and not any(p.is_new for p in everyone)
        whims = random.standard_normal((2, len(everyone))) * (not is_certain)
        self._whim = np.exp(WORTH_SPREAD * whims[0])
        self._aims = [
            due and due + dt.timedelta(days=round(DUE_SPREAD_DAYS * whim))
            for due, whim in zip(self._due, whims[1], strict=True)
        ]
        self._first_days = random.integers(7, size=len(everyone)) * (not is_certain)

    def play(self, weeks: int, closed: Collection[dt.date]) -> list[dt.date | None]:
        for monday in (self._week.monday + n * ONE_WEEK for n in range(weeks)):
            days = [date for date in self._diary.dates if monday <= date < monday + ONE_WEEK]
            for number in self._in_order(monday):
                if monday not in closed or self._is_booked(number):
                    self._book(number, days)
        return self._dates

    def _is_booked(self, number: int) -> bool:
        p = self._everyone[number]
        return not p.is_new and p.case.case_id in self._week.hospital.pins

    def _book(self, number: int, days: list[dt.date]) -> None:
        p, due = self._everyone[number], self._due[number]
        if p.is_new and p.listed_on:
            first = p.listed_on + dt.timedelta(days=p.case.notice_days)
        else:
            first = first_day(self._week.hospital, p.case, self._dated)
        # A case that is in no hurry may get any day of its week.
        turn = 0 if not days or (due and due < days[-1]) else self._first_days[number] % len(days)
        days = days[turn:] + days[:turn]
        date = self._dates[number] = self._diary.book(p.case, (day for day in days if day >= first))
        if date and not p.is_new:
            self._dated[p.case.case_id], self.surgeons[number] = date, self._diary.last_surgeon

    def _in_order(self, monday: dt.date) -> list[int]:
        """Booked cases, then the due and the pressing by date, then by score for each minute."""
        everyone = self._everyone
        undone = [n for n, date in enumerate(self._dates) if date is None]
        cut_off = monday - LAST_RUN_BEFORE
        present = {n for n in undone if not everyone[n].is_new or (everyone[n].listed_on or monday) < cut_off}
        urgent = set(self._urgent(monday, undone, present))

        def order(n: int) -> tuple:
            p = everyone[n]
            waited = max(1, (monday - (p.listed_on or monday)).days)
            worth = p.priority * waited * self._whim[n] / self._minutes[n]
            is_due = (self._due[n] or dt.date.max) < monday + ONE_WEEK
            aim = self._due[n] if is_due else self._aims[n] if n in urgent else None
            return not self._is_booked(n), not is_due, max(aim or dt.date.max, monday), -worth

        return sorted(present, key=order)

    def _urgent(self, monday: dt.date, undone: list[int], present: set[int]) -> Iterator[int]:
        """The look-ahead in sums: as many minutes of the earliest due as later weeks lack."""
        ahead, hospital = self._week.ahead, self._week.hospital
        margin = dt.timedelta(days=ahead.margin_days)
        last = monday + (ahead.weeks + 1) * ONE_WEEK + margin
        queues: dict[str | None, list[tuple[dt.date, int]]] = defaultdict(list)
        for n in undone:
            p = self._everyone[n]
            if (aim := self._aims[n]) and aim < last:
                queues[p.case.specialty if hospital.block_hours else None].append((aim - margin, n))
        for specialty, queue in queues.items():
            queue.sort()
            supply = self._diary.minutes_by(monday + ONE_WEEK, 7 * ahead.weeks + 1, specialty)
            demand = np.cumsum([self._minutes[n] for _, n in queue])
            offsets = [(date - monday - ONE_WEEK).days for date, _ in queue]
            short = max(demand - [supply[offset] if offset >= 0 else 0 for offset in offsets])
            for _, n in queue:
                if short <= 0:
                    break
                if n in present:
                    short -= self._minutes[n]
                    yield n


def _counts(
    monday: dt.date, weeks: int, everyone: Sequence[Patient], dates: Sequence[dt.date | None]
) -> dict[tuple[dt.date, str], tuple[int, int]]:
    """Those waiting, and those of them past their date, at the end of each week."""
    counts: dict[tuple[dt.date, str], tuple[int, int]] = {}
    specialties = sorted({p.case.specialty for p in everyone})
    for start in (monday + n * ONE_WEEK for n in range(weeks)):
        end = start + ONE_WEEK
        left = [
            p
            for p, date in zip(everyone, dates, strict=True)
            if (date is None or date >= end) and not (p.is_new and (p.listed_on or end) >= end)
        ]
        waiting = Counter(p.case.specialty for p in left)
        overdue = Counter(p.case.specialty for p in left if p.due_by and p.due_by < end)
        counts |= {(start, specialty): (waiting[specialty], overdue[specialty]) for specialty in specialties}
    return counts


def _outlook(patients: Sequence[Patient], days: Any, end: dt.date) -> Iterator[Row]:
    earliest, likely, latest = np.quantile(days, (0.1, 0.5, 0.9), axis=0, method="higher").tolist()

    def date(ordinal: int) -> dt.date | None:
        return dt.date.fromordinal(ordinal) if ordinal < dt.date.max.toordinal() else None

    for n, p in enumerate(patients):
        # One who has no date yet is known to be late only if their due date lies within the forecast.
        when = np.where(days[:, n] == dt.date.max.toordinal(), end.toordinal(), days[:, n])
        late = float(np.mean(when > p.due_by.toordinal())) if p.due_by else 0.0
        yield {
            "case_id": p.case.case_id,
            "expected_date": date(likely[n]),
            "late_probability": round(late, 3),
            "date_p10": date(earliest[n]),
            "date_p90": date(latest[n]),
        }


def _waiting(counts: Sequence[dict[tuple[dt.date, str], tuple[int, int]]]) -> Iterator[Row]:
    for key in sorted({key for run in counts for key in run}):
        waiting, overdue = np.array([run.get(key, (0, 0)) for run in counts]).T
        low, high = np.quantile(waiting, (0.1, 0.9))
        yield {
            "future_week": key[0],
            "specialty": key[1],
            "waiting": round(float(waiting.mean()), 1),
            "overdue": round(float(overdue.mean()), 1),
            "waiting_p10": int(np.floor(min(low, waiting.mean()))),
            "waiting_p90": int(np.ceil(max(high, waiting.mean()))),
        }
