"""New patients, drawn from those who joined the list of late."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from orpipe.model.clock import ONE_WEEK
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.solvers.week.ahead import recent_arrivals

# A week's last run is this long before its Monday. Whoever is listed later waits for another week.
LAST_RUN_BEFORE = dt.timedelta(days=3)
MOST_WEEKS_WATCHED = 12
LOGGED_WEEKS, LEAST_LOGGED = 26, 20


@dataclass(frozen=True, slots=True)
class Listing:
    """A patient joining the list, as the list or an earlier publication has it."""

    case_id: str
    specialty: str
    procedure: str | None
    room_minutes: int
    priority: float
    listed_on: dt.date
    due_by: dt.date | None


@dataclass(frozen=True, slots=True)
class Patient:
    """One who waits. `case` says what their operation needs; a newcomer borrows it from a listed case."""

    case: Case
    priority: float
    listed_on: dt.date | None
    due_by: dt.date | None
    is_new: bool = False


@dataclass(frozen=True, eq=False)
class Arrivals:
    # Patients like those to come, each with the days that they were allowed.
    pool: Sequence[tuple[Case, float, dt.timedelta | None]] = ()
    per_week: float = 0
    # The day after the last on which anyone is known to have joined.
    since: dt.date = dt.date.min
    # The patients that the rate was counted from. The fewer, the wider the forecast's range.
    evidence: int = 0

    def drawn(self, random: np.random.Generator, until: dt.date, is_doubted: bool = True) -> list[Patient]:
        """In order of listing. With `is_doubted`, the rate and the mix are drawn too."""
        if not self.pool or until <= self.since:
            return []
        weights = random.exponential(size=len(self.pool)) if is_doubted else np.ones(len(self.pool))
        rate = self.per_week * (random.gamma(self.evidence) / self.evidence if is_doubted else 1)
        days = (until - self.since).days
        count = random.poisson(rate * days / 7)
        patients = []
        kinds = random.choice(len(self.pool), count, p=weights / weights.sum())
        for kind, day in zip(kinds, sorted(random.integers(days, size=count)), strict=True):
            case, priority, allowed = self.pool[kind]
            listed_on = self.since + dt.timedelta(days=int(day))
            due_by = None if allowed is None else listed_on + allowed
            patients.append(Patient(case, priority, listed_on, due_by, is_new=True))
        return patients


def learn_arrivals(
    hospital: Hospital,
    monday: dt.date,
    records: pl.DataFrame,
    remembered: Iterable[Listing] = (),
    watched_since: dt.date | None = None,
) -> Arrivals:
    """By `listed_on` where it shows a steady stream, and else by the pace of the case log's `records`.

    The list has lost the patients who were done, so only its last weeks are whole. The site's own
    publications since `watched_since` remember the rest.
    """
    likes = _Likes(hospital)
    recent, span = recent_arrivals(hospital, monday)
    listings = {
        item.case_id: item for item in (*remembered, *_listings(hospital)) if item.listed_on <= monday
    }
    latest = max((item.listed_on for item in listings.values()), default=monday)
    since = max(latest + dt.timedelta(days=1), monday - ONE_WEEK)
    if recent:
        watched = min(latest - (watched_since or latest) + ONE_WEEK, MOST_WEEKS_WATCHED * ONE_WEEK)
        span = max(span, watched // ONE_WEEK * ONE_WEEK)
        joined = sorted(
            (i for i in listings.values() if i.listed_on > latest - span), key=lambda i: i.case_id
        )
        pool = [
            (case, item.priority, None if item.due_by is None else item.due_by - item.listed_on)
            for item in joined
            if (
                case := likes.of(
                    item.specialty, item.procedure, item.room_minutes, len(item.case_id) + item.listed_on.day
                )
            )
        ]
        return Arrivals(pool, len(pool) / (span / ONE_WEEK), since, len(pool))
    return _from_the_log(records, likes, since)


def _from_the_log(records: pl.DataFrame, likes: "_Likes", since: dt.date) -> Arrivals:
    dated = records.drop_nulls("date")
    if dated.is_empty():
        return Arrivals()
    last = dated.select(pl.col("date").max()).item()
    done = dated.filter(pl.col("date") > last - LOGGED_WEEKS * ONE_WEEK).sort("date", "procedure")
    weeks = ((last - done["date"][0]).days + 1) / 7
    minutes = pl.coalesce("room", "surgery", "booked", 0)
    rows = done.select("specialty", "procedure", minutes).iter_rows()
    cases = [case for number, row in enumerate(rows) if (case := likes.of(row[0], row[1], row[2], number))]
    if len(cases) < LEAST_LOGGED or weeks < 2:
        return Arrivals()
    pool = [(c, c.priority, c.due_by - c.listed_on if c.due_by and c.listed_on else None) for c in cases]
    return Arrivals(pool, len(pool) / weeks, since, len(pool))


def _listings(hospital: Hospital) -> Iterator[Listing]:
    for c in hospital.cases.values():
        if c.listed_on:
            minutes = hospital.room_minutes(c, c.surgeon_id)
            yield Listing(c.case_id, c.specialty, c.procedure, minutes, c.priority, c.listed_on, c.due_by)


class _Likes:
    """The listed cases that can stand for a patient who is not on the list."""

    def __init__(self, hospital: Hospital) -> None:
        self._cases: dict[tuple[str, str | None], dict[int, list[Case]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for case in hospital.cases.values():
            if case.case_id not in hospital.pins:
                minutes = hospital.room_minutes(case, case.surgeon_id)
                self._cases["specialty", case.specialty][minutes].append(case)
                if case.procedure:
                    self._cases["procedure", case.procedure][minutes].append(case)

    def of(self, specialty: str | None, procedure: str | None, minutes: float, turn: int) -> Case | None:
        by_minutes = self._cases.get(("procedure", procedure)) or self._cases.get(("specialty", specialty))
        if not by_minutes:
            return None
        nearest = by_minutes[min(by_minutes, key=lambda own: abs(own - minutes))]
        return _without_dates(nearest[turn % len(nearest)])


def _without_dates(case: Case) -> Case:
    """Under another name, so that the listed patient's own absences and holds do not pass to a newcomer."""
    dates = dict.fromkeys(("not_before", "not_after", "after_case", "requested_date", "requested_start"))
    return replace(case, case_id=f"like {case.case_id}", **dates)  # type: ignore[arg-type]
