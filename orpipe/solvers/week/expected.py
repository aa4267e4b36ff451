"""The patients whom later runs will have to fit into a span, by those who were lately listed.

They are of two kinds. *Urgent* patients are allowed too little time to wait for a week that is not booked
yet. *Standby* patients need much less notice than most, and so can fill what the urgent ones leave.
"""

import datetime as dt
import statistics
from collections import Counter
from collections.abc import Sequence

from orpipe.model.clock import ONE_WEEK, monday_of
from orpipe.model.entities import Case
from orpipe.solvers.week.ahead import recent_arrivals
from orpipe.solvers.week.span import Span

# A patient is urgent unless they can wait this long beyond the span: a week for a list, and a second try.
URGENT_BEYOND_DAYS = 14
# The least evidence: so many urgent patients, in the listings of at least so many weeks.
LEAST_URGENT, LEAST_WEEKS = 3, 2
# A standby patient needs at least this much less notice than the median.
SHORTER_NOTICE_DAYS = 7
# They get no date this long beyond their notice, which leaves a second run to refill a date that they refuse.
STANDBY_REACH_DAYS = 14
# While the next run could still give a day to anyone, too much held costs nothing. So it holds for a busy
# week, of this many times the usual patients.
BUSY_WEEK = 1.5
# A rehearsal is taken to be planned this long before it starts.
_USUAL_LEAD = dt.timedelta(days=3)

# What decides which lists a case can have: its specialty, surgeon and rooms.
Kind = tuple[str, str | None, tuple[str, ...]]


class Expected:
    """`urgent` is empty where there is no evidence."""

    def __init__(self, span: Span) -> None:
        self._hospital, now = span.hospital, span.hospital.standing.now
        self._today = now.date() if now else span.monday - _USUAL_LEAD
        self._reach = (span.days[-1] - self._today).days + URGENT_BEYOND_DAYS
        notices = [case.notice_days for case in self._hospital.cases.values() if not self.is_urgent(case)]
        self._usual_notice = statistics.median_high(notices or [0])
        recent, period = recent_arrivals(self._hospital, self._today, LEAST_WEEKS, LEAST_URGENT)
        latest = max((case.listed_on for case in recent if case.listed_on), default=self._today)
        # How many patients a week each stands for. One who was allowed only days has soon left the list.
        self._weekly: dict[Case, float] = {}
        for case in recent:
            if case.listed_on and (self.is_urgent(case) or self.is_standby(case)):
                seen = min(period, max(ONE_WEEK, (case.due_by or dt.date.max) - case.listed_on))
                if case.listed_on > latest - seen:
                    self._weekly[case] = ONE_WEEK / seen
        urgent = [case for case in self._weekly if self.is_urgent(case)]
        self.urgent = urgent if len(urgent) >= LEAST_URGENT else []

    def is_urgent(self, case: Case) -> bool:
        """By the days from its listing to its due date."""
        return bool(case.listed_on and case.due_by and 0 <= (case.due_by - case.listed_on).days < self._reach)

    def is_standby(self, case: Case) -> bool:
        """Whether it is not urgent, and needs much less notice than most."""
        return case.notice_days <= self._usual_notice - SHORTER_NOTICE_DAYS and not self.is_urgent(case)

    def is_left_for_later(self, case: Case, date: dt.date) -> bool:
        """Whether a later run is the one to give this day to an urgent or standby patient."""
        next_run = self._today + ONE_WEEK
        least = STANDBY_REACH_DAYS if self.is_standby(case) else ONE_WEEK.days
        return monday_of(date) > next_run and (date - self._today).days >= case.notice_days + least

    def to_come(self, date: dt.date) -> dict[Case, float]:
        """Patients like those who are still to be given this day, and how many of each come in a week."""
        is_far = (date - self._today - ONE_WEEK).days >= max(self._usual_notice, ONE_WEEK.days)
        factor = BUSY_WEEK if is_far else 1
        return {case: factor * n for case, n in self._weekly.items() if self.is_left_for_later(case, date)}

    def mix(self) -> dict[Case, float]:
        """A case of each kind, and that kind's share of the patients to come.

        A few weeks' patients say little of each surgeon. So their shares are drawn towards those of the whole
        list, by as much as chance could explain the difference (the James-Stein estimate).
        """
        listed: Sequence[Case] = list(self._hospital.cases.values())
        own, everyone = Counter(map(_kind, self._weekly)), Counter(map(_kind, listed))
        usual = {kind: count * own.total() / len(listed) for kind, count in everyone.items()}
        chi_square = sum((own[kind] - count) ** 2 / count for kind, count in usual.items())
        trust = max(0, 1 - (len(usual) - 1) / chi_square) if chi_square else 0
        return {
            case: (trust * own[kind] + (1 - trust) * usual[kind]) / own.total()
            for kind, case in {_kind(case): case for case in listed}.items()
        }


def _kind(case: Case) -> Kind:
    return case.specialty, case.surgeon_id, case.rooms
