"""The season's patients, with surgeons who own lists and take leave, and patients who need notice.

Each Friday evening the next five weeks are planned, and whoever is in the plan has been told.
"""

import datetime as dt
import random
from collections import Counter
from dataclasses import asdict, dataclass, field

from benchmarks.season import world as season
from benchmarks.season.world import BEDS, CLOSE, MONDAY, OPEN, OVERTIME, ROOMS, SPECIALTIES, TURNOVER
from orpipe.model.clock import ONE_DAY, ONE_WEEK, days_from, monday_of

WEEKS_AHEAD, LIST_MINUTES, URGENT_DAYS = 5, CLOSE - OPEN, 28
# Ten surgeons' specialties. Each owns two lists a week, and is free on a third day to take a colleague's.
SURGEONS = [specialty for specialty, share in SPECIALTIES.items() for _ in range(round(10 * share))]
WORKDAYS = [[(surgeon + gap) % 5 for gap in (0, 2, 4)] for surgeon in range(len(SURGEONS))]
OWNERS = {
    (day, room): surgeon
    for day in range(5)
    for room, surgeon in zip(ROOMS, (n for n, days in enumerate(WORKDAYS) if day in days[:2]), strict=True)
}
# The chances that a surgeon, or a patient, is away in a week; and that a patient names a surgeon, can come at
# short notice, or is found unfit in the week before.
ON_LEAVE, AWAY, NAMED, SHORT_NOTICE, UNFIT = 0.11, 0.07, 0.65, 0.25, 0.03


@dataclass(eq=False)
class Patient(season.Patient):
    surgeon: int | None = None
    notice: int = 0
    not_before: dt.date | None = None
    # The Mondays of the weeks that they have said they cannot come in.
    away: set = field(default_factory=set)
    # No planner sees these two.
    true_away: set = field(default_factory=set)
    is_unfit: bool = False

    @property
    def minutes(self):
        return self.booked + TURNOVER


class Office:
    """A planner is called with it each week, and returns each (date, room)'s (patient, surgeon) in order."""

    def __init__(self, seed, weeks, load):
        rng, self._weeks = random.Random(f"office {seed}"), weeks
        self.log, listed = season.patients(seed, weeks, load)
        mondays = [MONDAY + n * ONE_WEEK for n in range(weeks + WEEKS_AHEAD)]
        self.leave = {(n, week) for n in range(len(SURGEONS)) for week in mondays if rng.random() < ON_LEAVE}
        fame = [rng.uniform(0.85, 1.15) for _ in SURGEONS]
        self._everyone = [Patient(**asdict(p)) for p in listed]
        for p in self._everyone:
            team = [n for n, specialty in enumerate(SURGEONS) if specialty == p.specialty]
            if rng.random() < NAMED:
                (p.surgeon,) = rng.choices(team, [fame[n] for n in team])
            p.notice = 2 if rng.random() < SHORT_NOTICE else 7 if p.allowed <= URGENT_DAYS else 21
            p.true_away = {week for week in mondays if rng.random() < AWAY}
            p.is_unfit = rng.random() < UNFIT
        # By patient, the date told and the date done; and each (date, patient, by whom) that was cancelled.
        self.told, self._done, self.cancelled = {}, {}, []
        self._in_beds, self._overtime = Counter(), 0

    def is_free(self, surgeon, date):
        return date.weekday() in WORKDAYS[surgeon] and (surgeon, monday_of(date)) not in self.leave

    def allows(self, p, date, surgeon):
        has_notice = self.told.get(p) == date or (date - self.today).days >= p.notice
        can_come = monday_of(date) not in p.away and date >= (p.not_before or date)
        return has_notice and can_come and p.surgeon in (None, surgeon) and p.specialty == SURGEONS[surgeon]

    def sessions(self, weeks=WEEKS_AHEAD):
        dates = days_from(self.monday, 7 * weeks)
        return [(date, room) for date in dates if date >= MONDAY and date.weekday() < 5 for room in ROOMS]

    def live(self, plan):
        rebooked = broken = 0
        for week in range(1 - WEEKS_AHEAD, self._weeks):
            self._open(MONDAY + week * ONE_WEEK)
            lists = plan(self)
            dates = {p: date for (date, _), own in lists.items() for p, _ in own}
            broken += self._faults(lists)
            rebooked += sum(dates.get(p) != date for p, date in self.told.items())
            self.told = {p: date for p, date in dates.items() if monday_of(date) not in p.true_away}
            for p in dates.keys() - self.told.keys():
                p.away.add(monday_of(dates[p]))
            for date, room in self.sessions(1):
                self._operate(date, [p for p, _ in lists.get((date, room), ())])
        end = MONDAY + self._weeks * ONE_WEEK
        late = [days for p in self._everyone if (days := (self._done.get(p, end) - p.due).days) > 0]
        return {
            "hours": round(sum(p.minutes for p in self._done) / 60),
            "late": len(late),
            "days_late": sum(late),
            "rebooked": rebooked,
            "cancelled": sum(by == "hospital" for *_, by in self.cancelled),
            "overtime_hours": round(self._overtime / 60),
            "broken": broken,
        }

    def _open(self, monday):
        """The Friday before, with its list and its census. An unfit patient loses a date in that week."""
        self.monday, self.today = monday, monday - 3 * ONE_DAY
        self.waiting = [p for p in self._everyone if p.listed <= self.today and p not in self._done]
        self.census = Counter(
            night
            for p, date in self._done.items()
            if (stayed := (monday - date).days) < p.true_stay
            for night in days_from(monday, max(1, p.stay - stayed))
        )
        for p in [p for p, date in self.told.items() if p.is_unfit and date < monday + ONE_WEEK]:
            p.is_unfit, p.not_before, p.allowed = False, self.today + 4 * ONE_WEEK, p.allowed + 42
            del self.told[p]

    def _operate(self, date, patients):
        now = OPEN
        for p in patients:
            if not self.told.pop(p, None):
                self.cancelled.append((date, p, "patient"))
            elif now + p.minutes > CLOSE + OVERTIME or (p.stay and self._in_beds[date] >= BEDS):
                self.cancelled.append((date, p, "hospital"))
                p.notice = 2
            else:
                now, self._done[p] = now + p.true_minutes + TURNOVER, date
                self._in_beds.update(days_from(date, p.true_stay))
        self._overtime += max(0, now - CLOSE)

    def _faults(self, lists):
        """The overfull lists, and the entries that no hospital could publish."""
        entries, faults = Counter(p for own in lists.values() for p, _ in own), 0
        for (date, room), own in lists.items():
            owner = OWNERS[date.weekday(), room]
            elsewhere = {who for other in ROOMS if other != room for _, who in lists.get((date, other), ())}
            faults += sum(p.minutes for p, _ in own) > LIST_MINUTES
            for p, who in own:
                may_have = who == owner or not self.is_free(owner, date)
                is_there = self.is_free(who, date) and who not in elsewhere
                faults += not (may_have and is_there and entries[p] == 1 and self.allows(p, date, who))
        return faults
