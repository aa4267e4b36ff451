"""The booking clerk's rule."""

from collections import Counter, defaultdict

from benchmarks.office.world import LIST_MINUTES, OWNERS, SURGEONS, URGENT_DAYS
from benchmarks.season.world import BEDS, ROOMS
from orpipe.model.clock import days_from

# Held time is let go this many days before. A patient with over so many to spare can lose their place.
RELEASE_DAYS, SPARE_DAYS = 14, 35


class Clerk:
    """The earliest due date takes the first list with the time and a bed, but for a `held` share of each.

    An urgent patient may use that share and, if they would still be late, the places of those who can wait.
    """

    def __init__(self, held):
        self._held, self._lists, self._surgeons = held, defaultdict(list), {}

    def __call__(self, office):
        self._office, self._beds = office, Counter(office.census)
        for session in office.sessions():
            told, self._lists[session] = self._lists[session], []
            for p in (p for p in told if office.told.get(p) == session[0]):
                self._add(p, session)
            if session not in self._surgeons:
                self._surgeons[session] = self._surgeon(*session)
        sessions = [session for session in office.sessions() if self._surgeons[session] is not None]
        for p in sorted((p for p in office.waiting if p not in office.told), key=lambda p: p.due):
            self._book(p, [s for s in sessions if office.allows(p, s[0], self._surgeons[s])])
        return {s: [(p, self._surgeons[s]) for p in self._lists[s]] for s in sessions}

    def _surgeon(self, date, room):
        """The owner, or else the free surgeon with most minutes waiting."""
        office, owner = self._office, OWNERS[date.weekday(), room]
        busy = {self._surgeons.get((date, r), OWNERS[date.weekday(), r]) for r in ROOMS if r != room}
        free = [n for n in range(len(SURGEONS)) if office.is_free(n, date) and n not in busy]
        if owner in free:
            return owner
        return max(free, key=lambda n: sum(p.minutes for p in office.waiting if p.surgeon == n), default=None)

    def _book(self, p, sessions):
        sessions = [s for s in sessions if all(self._beds[night] < BEDS for night in days_from(s[0], p.stay))]
        chosen = next((s for s in sessions if self._spare(p, s) >= 0), None)
        if p.allowed <= URGENT_DAYS and (not chosen or chosen[0] > p.due):
            in_time = (s for s in reversed(sessions) if s[0] <= p.due)
            chosen = next((s for s in in_time if self._makes_room(p, s)), chosen)
        if chosen:
            self._add(p, chosen)

    def _makes_room(self, p, session):
        """Takes off the longest of those who can wait, if that is enough."""
        can_wait = [other for other in self._lists[session] if (other.due - session[0]).days > SPARE_DAYS]
        if self._spare(p, session) + sum(other.minutes for other in can_wait) < 0:
            return False
        can_wait.sort(key=lambda other: other.minutes)
        while self._spare(p, session) < 0:
            self._lists[session].remove(leaving := can_wait.pop())
            self._beds.subtract(days_from(session[0], leaving.stay))
        return True

    def _spare(self, p, session):
        is_held = p.allowed > URGENT_DAYS and (session[0] - self._office.today).days > RELEASE_DAYS
        booked = sum(other.minutes for other in (*self._lists[session], p))
        return (1 - self._held * is_held) * LIST_MINUTES - booked

    def _add(self, p, session):
        self._lists[session].append(p)
        self._beds.update(days_from(session[0], p.stay))
