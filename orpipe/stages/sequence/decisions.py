"""The model's variables, the times that follow from them, and the schedule that they hold."""

import math
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

from pyomo.core import Binary, ConcreteModel, ConstraintList, NonNegativeReals, Var, VarList, quicksum, value

from orpipe.domain.schedules import Member, Placement, place
from orpipe.stages.sequence.day import Day, Job

T = TypeVar("T")
# A linear expression, or a whole number where there is no choice.
Term = Any


class Decisions:
    def __init__(self, day: Day, all_done: bool, order: Mapping[str, int] | None) -> None:
        self.day, self.order = day, order
        windows = [window for room in day.rooms for window in room.windows]
        self.opens, self.ends = min(start for start, _ in windows), max(end for _, end in windows)
        self.model = model = ConcreteModel()
        model.choices, model.amounts = VarList(domain=Binary), VarList(domain=NonNegativeReals)
        model.start = Var([job.case_id for job in day.jobs], bounds=(self.opens, self.ends))
        model.chosen_once = ConstraintList()
        self.done = {job: 1 if all_done else model.choices.add() for job in day.jobs}
        self.room = {job: self.choose(job.rooms, self.done[job]) for job in day.jobs}
        self.surgeon = {job: self.choose(job.surgeons, self.done[job]) for job in day.jobs}
        self.posts = {
            job: [self.choose(post.eligible, self.done[job]) for post in job.posts] for job in day.jobs
        }
        self.crew = {
            job: {s: quicksum(post.get(s, 0) for post in posts) for holders in posts for s in holders}
            for job, posts in self.posts.items()
        }

    def choose(self, options: Collection[T], count: Term) -> dict[T, Term]:
        """`count` of the options, which is one or none."""
        if len(options) == 1:
            return dict.fromkeys(options, count)
        chosen = {option: self.model.choices.add() for option in options}
        self.model.chosen_once.add(quicksum(chosen.values()) == count)
        return chosen

    def amount(self, most: float | None = None) -> Term:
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

    def unless(self, *conditions: Term) -> Term:
        """Enough minutes to void a row, for each condition that does not hold."""
        minutes = self.ends - self.opens + self.day.problem.settings.pause_minutes
        return minutes * (len(conditions) - quicksum(conditions))

    def placements(self) -> list[Placement]:
        problem, placements = self.day.problem, []
        for job in self.day.jobs:
            if value(self.done[job]) > 0.5:
                room_id, surgeon_id = _chosen(self.room[job]).session.room_id, _chosen(self.surgeon[job])
                # All times differ by whole minutes at least, so rounding every start down keeps each rule.
                start = math.floor(value(self.start(job)) + 0.01)
                holders = zip(self.posts[job], job.posts, strict=True)
                crew = tuple(Member(_chosen(holder), post.duty) for holder, post in holders)
                p = place(problem.hospital, job.case, problem.date, room_id, surgeon_id, start, crew=crew)
                placements.append(p)
        return placements


def _chosen(options: Mapping[T, Term]) -> T:
    return max(options, key=lambda option: value(options[option]))
