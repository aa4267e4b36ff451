"""All that the problem implies: the posts to fill, who may fill them, and when they may change."""

from dataclasses import dataclass
from typing import Literal

from orpipe.model.clock import DAY, minute_of
from orpipe.model.entities import Demand
from orpipe.model.primitives.scope import Scope
from orpipe.model.rules import compile_rules
from orpipe.model.rules.demand import demand_of
from orpipe.model.schedules import Placement, Stint
from orpipe.solvers.nurses.problem import NursesProblem
from orpipe.solvers.nurses.roster.carrying import carry_over, settle_past
from orpipe.solvers.nurses.roster.hours import breaks_due, hours_of
from orpipe.solvers.nurses.roster.spans import (
    Span,
    by_nurse,
    length,
    spans_of,
    union,
    within,
    without,
    work_of,
)

PostDuty = Literal["circulator", "scrub"]
POST_DUTIES: tuple[PostDuty, ...] = ("circulator", "scrub")
NO_LIMIT = 10**6
# On a list, the scrub is not relieved in a case that is shorter than this.
SHORT_CASE_MINUTES = 180


@dataclass(frozen=True, slots=True, eq=False)
class Post:
    """One duty of one case. `start` and `end` are its room time, of which some parts may need nobody."""

    case_id: str
    duty: PostDuty
    demand: tuple[Demand, ...]
    start: int
    end: int

    @property
    def people(self) -> int:
        """The most that it needs at once."""
        return max(part.people for part in self.demand)

    @property
    def spans(self) -> list[Span]:
        """When it needs anyone."""
        return union((part.start, part.end) for part in self.demand)

    @property
    def is_unbroken(self) -> bool:
        """Whether, on a list, it should never change hands."""
        return self.duty == "scrub" and self.end - self.start < SHORT_CASE_MINUTES

    def needs_relief(self, minute: int) -> bool:
        """Whether someone who leaves at this minute must be replaced."""
        before, after = (
            sum(d.people for d in self.demand if d.start <= at < d.end) for at in (minute - 1, minute)
        )
        return 0 < before <= after

    def stint(self, staff_id: str, start: int, end: int) -> Stint:
        return Stint(staff_id, self.case_id, self.duty, start, end)


@dataclass(frozen=True, slots=True)
class Limits:
    """What the daily and weekly limits leave for this day, less any learning that is past."""

    minutes: int
    cases: int


class Day:
    """What the solvers and the checker know of the problem, in minutes and names."""

    def __init__(self, problem: NursesProblem) -> None:
        self.problem, self.hospital = problem, (hospital := problem.hospital)
        self.period, self.is_repair = problem.settings.period_minutes, problem.now is not None
        # The first minute that is still to be decided.
        self.opens = _first_open_minute(problem)
        self.placements = {p.case_id: p for p in problem.placements}
        cases = tuple(hospital.cases[case_id] for case_id in self.placements)
        self.book = compile_rules(Scope(hospital, (problem.date,), cases, is_day=True))
        # A case with no room counts as a room of its own.
        self.rooms: dict[str | None, tuple[str | None, str | None]] = {
            p.case_id: (p.room_id, None if p.room_id else p.case_id) for p in problem.placements
        }
        self.posts = tuple(
            Post(p.case_id, duty, demand, p.room_in, p.room_out)
            for p in problem.placements
            for duty in POST_DUTIES
            if (demand := demand_of(hospital, hospital.cases[p.case_id], duty, p.room_in, p.room_out))
        )
        self.post_index: dict[tuple[str | None, str], int] = {
            (post.case_id, post.duty): index for index, post in enumerate(self.posts)
        }
        self.nurses = {person.staff_id: person for person in hospital.with_role("nurse", "scrub_tech")}
        self.hours = {staff_id: hours_of(problem, self.book, staff_id) for staff_id in self.nurses}
        self.barred = {p.case_id: self._barred(p) for p in problem.placements}
        self._qualified: dict[tuple[str, int, str], set[str]] = {}
        # The roster being repaired, or else the week's chosen teams.
        self.wished = [
            stint
            for stint in (carry_over(problem) if self.is_repair else self._teams())
            if stint.staff_id in self.nurses and self.has_place(stint)
        ]
        self.keeps_teams = problem.settings.keep_teams and bool(self.wished) and not self.is_repair
        self.keeps_lists = problem.keeps_lists
        # Whether staying with a list takes the place of the paper's deviations.
        asks_for_paper = problem.settings.method == "pool" or not problem.settings.keep_teams
        self.ranks_by_lists = self.keeps_lists and not asks_for_paper and not self.is_repair
        settled = settle_past(problem, self.opens, self.wished, self.hours) if self.is_repair else ()
        self.past = tuple(filter(self.has_place, settled))
        taken = by_nurse(stint for stint in self.past if stint.duty == "break")
        self.available = {s: without(own.present, spans_of(taken[s])) for s, own in self.hours.items()}
        self.breaks = list(breaks_due(problem, self.opens, self.hours, taken))
        past = by_nurse(self.past)
        self.limits = {staff_id: self._limits(staff_id, past[staff_id]) for staff_id in self.nurses}
        self.reliefs = self._reliefs()
        self.fillers = {post: self._fillers(post) for post in self.posts}
        for stint in work_of(self.past):
            for post in self.posts_of(stint.case_id):
                if post.duty != stint.duty:
                    self.fillers[post].discard(stint.staff_id)

    def posts_of(self, case_id: str | None) -> list[Post]:
        """The case's posts: none, one or two."""
        places = (self.post_index.get((case_id, duty)) for duty in POST_DUTIES)
        return [self.posts[index] for index in places if index is not None]

    def has_place(self, stint: Stint) -> bool:
        """False for a duty that the stint's case does not need."""
        return stint.duty not in POST_DUTIES or (stint.case_id, stint.duty) in self.post_index

    def is_requested(self, stint: Stint) -> bool:
        """Whether the stint's case would rather have this nurse, or is on the nurse's own list."""
        p = self.placements[stint.case_id or ""]
        return stint.staff_id in self.book.preferred_staff(self.hospital.cases[p.case_id]) | self._list_staff(
            p
        )

    def _list_staff(self, p: Placement) -> frozenset[str]:
        owned = self.book.list_at(p.date, p.room_id or "", p.room_in)
        return owned.staff if owned else frozenset()

    def _barred(self, p: Placement) -> frozenset[str]:
        """Those who may not be on the case, whichever other nurses are."""
        fixed = (p.surgeon_id, *p.staff("anaesthetist", "assistant"))
        return self.book.barred_staff(self.hospital.cases[p.case_id]).union(*map(self.book.apart_from, fixed))

    def _fillers(self, post: Post) -> set[str]:
        case = self.hospital.cases[post.case_id]
        kind = (case.specialty, case.complexity, post.duty)
        if kind not in self._qualified:
            self._qualified[kind] = {
                s for s, nurse in self.nurses.items() if nurse.is_qualified(case, post.duty)
            }
        return self._qualified[kind] - self.barred[post.case_id]

    def _teams(self) -> list[Stint]:
        """A list's own nurses, and the week's for the places that they leave."""
        own = {post: team for p in self.placements.values() for post, team in self._own_team(p).items()}
        wished = [post.stint(who, *span) for post, team in own.items() for who in team for span in post.spans]
        taken = by_nurse(wished)
        for post in self.posts:
            planned = self.placements[post.case_id].staff(post.duty)
            free = [who for who in planned if not within(spans_of(taken[who]), post.start, post.end)]
            if post in own:
                free = free[: post.people - len(own[post])]
            wished += [post.stint(who, *span) for who in free for span in post.spans]
        return wished

    def _own_team(self, p: Placement) -> dict[Post, list[str]]:
        """A post for each of the list's nurses who is in: least choice first, and as the week had it."""
        choices = {
            who: [post for post in self.posts_of(p.case_id) if who in self._fillers(post)]
            for who in sorted(self._list_staff(p) & self.nurses.keys())
            if within(self.hours[who].regular, p.room_in, p.room_out)
        }
        team: dict[Post, list[str]] = {}
        for who in sorted(choices, key=lambda who: (len(choices[who]), who not in p.people)):
            if posts := [post for post in choices[who] if len(team.get(post, ())) < post.people]:
                team.setdefault(max(posts, key=lambda post: who in p.staff(post.duty)), []).append(who)
        return team

    def _limits(self, staff_id: str, past: list[Stint]) -> Limits:
        """A day that has already gone beyond a limit may go no further."""

        def left(unit: Literal["minutes", "cases"]) -> int:
            budgets = (self.book.person_budget(staff_id, unit, date) for date in (self.problem.date, None))
            return min((budget.left for budget in budgets if budget), default=NO_LIMIT)

        done, learnt = work_of(past), [stint for stint in past if stint.duty == "learner"]
        cases = {stint.case_id for stint in done}
        return Limits(
            max(left("minutes") - length(spans_of(learnt)), length(spans_of(done))),
            max(left("cases") - len({stint.case_id for stint in learnt} - cases), len(cases)),
        )

    def _reliefs(self) -> frozenset[int]:
        """When a nurse may leave in mid-case."""
        first = min((post.start for post in self.posts), default=0)
        last = max((post.end for post in self.posts), default=0)
        edges = {self.opens, *range(first - first % self.period, last, self.period)}
        for staff_id, own in self.hours.items():
            edges.update(edge for shift in own.shifts for edge in (shift.start, shift.end))
            edges.update(edge for span in self.available[staff_id] for edge in span)
        for post in self.posts:
            edges |= {edge for part in post.demand for edge in (part.start, part.end)} - {
                post.start,
                post.end,
            }
        return frozenset(edge for edge in edges if first < edge < last)


def _first_open_minute(problem: NursesProblem) -> int:
    if problem.now is not None:
        return problem.now
    clock = problem.hospital.standing.now
    return max(-DAY, minute_of(problem.date, clock)) if clock else -DAY
