"""Fills a day greedily: whatever can start soonest goes next, and the order of preference breaks ties."""

import heapq
import math
from collections.abc import Sequence

from orpipe.domain.schedules import Member, Placement, place
from orpipe.simulation.diaries import person_diary, room_diary
from orpipe.simulation.policies import Choice
from orpipe.stages.sequence.problem import SequenceProblem


def dispatch(
    problem: SequenceProblem, preferred: Sequence[Sequence[Choice]], fixed: Sequence[Placement]
) -> list[Placement]:
    """The `fixed` cases stay as they are. A case that fits nowhere is left out."""
    day = _Day(problem, min((choice.room_minutes for own in preferred for choice in own), default=0))
    for p in fixed:
        day.book(p)
    # Bookings only ever delay a case, so each key is a lower bound, to be checked when it comes up.
    queue = [(0, rank) for rank, own in enumerate(preferred) if own[0].case.case_id not in day.placed]
    while queue:
        start, rank = heapq.heappop(queue)
        if (later := day.try_to_start(preferred[rank], start)) < math.inf:
            heapq.heappush(queue, (int(later), rank))
    return list(day.placed.values())


class _Day:
    def __init__(self, problem: SequenceProblem, shortest_case: int) -> None:
        self.problem = problem
        self.sessions = problem.hospital.sessions(problem.date)
        self.rooms = [room_diary(session) for session in self.sessions]
        people = problem.hospital.with_role("surgeon", "anaesthetist")
        self.people = {person.staff_id: person_diary(problem, person.staff_id) for person in people}
        self.placed: dict[str, Placement] = {}
        self._shortest_case = shortest_case
        self._anaesthetists = [self.people[p.staff_id] for p in people if p.role == "anaesthetist"]
        self._openings: dict[tuple[int, bool], float] = {}

    def try_to_start(self, choices: Sequence[Choice], start: int) -> float:
        """Books the first choice that can start then. Returns when to try again: infinite for never."""
        opening = self._opening(start, self.problem.hospital.needs(choices[0].case, "anaesthetist") > 0)
        if opening > start:
            return opening
        retry = math.inf
        for choice in choices:
            later = self._not_before(choice, start)
            if later == start:
                self.book(self._placement(choice, start))
                return math.inf
            retry = min(retry, later)
        return retry

    def book(self, p: Placement) -> None:
        self.placed[p.case_id] = p
        self._openings.clear()
        for session, diary in zip(self.sessions, self.rooms, strict=True):
            if session.room_id == p.room_id:
                diary.book(p.room_in, p.room_out)
        if p.surgeon_id in self.people:
            self.people[p.surgeon_id].book(p.incision, p.closure, self.problem.settings.pause_minutes)
        for staff_id in self.people.keys() & p.staff("anaesthetist"):
            self.people[staff_id].book(p.room_in, p.room_out)

    def _opening(self, start: int, needs_anaesthetist: bool) -> float:
        """When any case at all could start. Worked out once, it turns most cases away at little cost."""
        key = (start, needs_anaesthetist)
        if key not in self._openings:
            pools = (self.rooms, self._anaesthetists) if needs_anaesthetist else (self.rooms,)
            self._openings[key] = max(
                min(d.earliest(start, self._shortest_case) for d in pool) for pool in pools
            )
        return self._openings[key]

    def _not_before(self, choice: Choice, start: int) -> float:
        """`start` if the choice can start then. Otherwise a later time, before which it cannot."""
        prep, minutes = choice.case.prep_minutes, choice.room_minutes
        if choice.surgeon_id is not None:
            incision = self.people[choice.surgeon_id].earliest(start + prep, choice.surgery_minutes)
            if incision > start + prep:
                return incision - prep
        room = min(self.rooms[i].earliest(start, minutes) for i in choice.sessions)
        return room if room > start else max([start, *self._crew(choice, start).values()])

    def _placement(self, choice: Choice, start: int) -> Placement:
        room = next(i for i in choice.sessions if self.rooms[i].earliest(start, choice.room_minutes) == start)
        crew = tuple(Member(staff_id, "anaesthetist") for staff_id in self._crew(choice, start))
        hospital, date = self.problem.hospital, self.problem.date
        return place(
            hospital, choice.case, date, self.sessions[room].room_id, choice.surgeon_id, start, crew=crew
        )

    def _crew(self, choice: Choice, start: int) -> dict[str, float]:
        """The booked anaesthetists and enough of the others, each with the time from which they are free."""
        minutes = choice.room_minutes
        wanted = self.problem.hospital.needs(choice.case, "anaesthetist") - len(choice.booked_anaesthetists)
        others = ((self.people[s].earliest(start, minutes), s) for s in choice.other_anaesthetists)
        booked = {s: self.people[s].earliest(start, minutes) for s in choice.booked_anaesthetists}
        return booked | {staff_id: free for free, staff_id in heapq.nsmallest(wanted, others)}
