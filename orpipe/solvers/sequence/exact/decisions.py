"""The model's variables, the times that follow from them, and the schedule that they hold."""

import math
from collections.abc import Collection, Generator, Iterator, Mapping
from typing import Any, TypeVar

from pyomo.environ import (
    Binary,
    ConcreteModel,
    ConstraintList,
    NonNegativeReals,
    Var,
    VarList,
    quicksum,
    value,
)

from orpipe.model.schedules import Member, Placement
from orpipe.solvers.sequence.day.jobs import Day, Job

T = TypeVar("T")
# A linear expression, or a whole number where there is no choice.
Term = Any
Rows = Iterator[Term]
# Yields rows, and returns a term that they define.
Defined = Generator[Term, None, Term]


class Decisions:
    """Binaries for whether each job is done and for its room, surgeon, ward and doctors, and its start."""

    def __init__(self, day: Day, all_done: bool) -> None:
        self.day = day
        windows = [window for room in day.rooms for window in room.windows]
        self.opens, self.ends = min(start for start, _ in windows), max(end for _, end in windows)
        self.model = model = ConcreteModel()
        model.choices, model.amounts = VarList(domain=Binary), VarList(domain=NonNegativeReals)
        model.start = Var([job.case_id for job in day.jobs], bounds=(self.opens, self.ends))
        model.chosen_once = ConstraintList()
        self.done = {job: 1 if all_done else model.choices.add() for job in day.jobs}
        self.room = {job: self.choose(job.rooms, self.done[job]) for job in day.jobs}
        self.surgeon = {job: self.choose(job.surgeons, self.done[job]) for job in day.jobs}
        self.mode = {job: self.choose(job.modes, self.done[job]) for job in day.jobs}
        self.posts = {
            job: [(post, self.choose(post.eligible, self.done[job])) for post in job.doctors]
            for job in day.jobs
        }
        # Who is held for each job's room time, and who for its surgery.
        self.crew = {job: self._holders(job, operating=False) for job in day.jobs}
        self.operating = {job: self._holders(job, operating=True) for job in day.jobs}

    def _holders(self, job: Job, operating: bool) -> dict[str, Term]:
        posts: list[Mapping[Any, Term]] = [self.surgeon[job]] if operating else []
        posts += [holders for post, holders in self.posts[job] if (post.duty == "assistant") == operating]
        return {s: quicksum(post.get(s, 0) for post in posts) for holders in posts for s in holders if s}

    def choose(self, options: Collection[T], count: Term) -> dict[T, Term]:
        """`count` of the options, which is one or none."""
        if len(options) == 1:
            return dict.fromkeys(options, count)
        chosen = {option: self.model.choices.add() for option in options}
        self.model.chosen_once.add(quicksum(chosen.values()) == count)
        return chosen

    def amount(self, most: float | None = None) -> Term:
        """A new variable that is not negative."""
        variable = self.model.amounts.add()
        variable.setub(most)
        return variable

    def start(self, job: Job) -> Term:
        return self.model.start[job.case_id]

    def incision(self, job: Job) -> Term:
        return self.start(job) + job.case.prep_minutes

    def closure(self, job: Job) -> Term:
        return self.incision(job) + quicksum(job.surgeons[s] * q for s, q in self.surgeon[job].items())

    def end(self, job: Job) -> Term:
        return self.closure(job) + job.case.cleanup_minutes

    def moment(self, job: Job, number: int) -> Term:
        """The job's entry, incision, closure or exit, from 0 to 3."""
        return (self.start, self.incision, self.closure, self.end)[number](job)

    def room_minutes_if(self, job: Job, chosen: Term) -> Defined:
        """The job's room time if `chosen`, and else 0."""
        shortest, longest = (pick(map(job.room_minutes, job.surgeons)) for pick in (min, max))
        if shortest == longest:
            return shortest * chosen
        extra, own = self.amount(), self.end(job) - self.start(job)
        yield extra >= own - shortest - (longest - shortest) * (1 - chosen)
        yield extra <= (longest - shortest) * chosen
        yield shortest * chosen + extra <= own
        return shortest * chosen + extra

    def unless(self, *conditions: Term) -> Term:
        """Enough minutes to void a row, for each condition that does not hold."""
        minutes = self.ends - self.opens + self.day.book.pause_minutes
        return minutes * (len(conditions) - quicksum(conditions))

    def placements(self) -> list[Placement]:
        """The schedule that the variables hold."""
        placements = []
        for job in self.day.jobs:
            if value(self.done[job]) > 0.5:
                room, surgeon_id, mode = (
                    _chosen(self.room[job]),
                    _chosen(self.surgeon[job]),
                    _chosen(self.mode[job]),
                )
                # All times differ by whole minutes at least, so rounding every start down keeps each rule.
                start = math.floor(value(self.start(job)) + 0.01)
                crew = (Member(_chosen(holders), post.duty) for post, holders in self.posts[job])
                placements.append(self.day.place(job, room, surgeon_id, start, mode, crew))
        return placements


def _chosen(options: Mapping[T, Term]) -> T:
    return max(options, key=lambda option: value(options[option]))
