"""What the front is drawn over: the cases that can be staffed, with promised and requested nurses seated."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from orpipe.model.clock import day_text, time_text
from orpipe.model.entities import NURSE_DUTIES
from orpipe.model.schedules import LeftOut, Placement
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.teams.first_roster import Aims, first_roster, with_requests
from orpipe.solvers.teams.problem import TeamsProblem
from orpipe.solvers.teams.roster.choices import CASES, MINUTES, WEEK, Choices, Roster
from orpipe.solvers.teams.roster.encoding import Encoding
from orpipe.solvers.teams.roster.rules import without_nurses
from orpipe.solvers.teams.search.tours import has_lists

# Of the effort, for seating the preferred nurses whom the plan did not.
REQUESTS_SHARE = 0.2


@dataclass(frozen=True)
class Staffed:
    """The staffed cases, with a valid roster. `is_proven` says that no better choice of cases exists."""

    encoding: Encoding
    choices: Choices
    roster: Roster
    left_out: list[LeftOut]
    promises_broken: int
    is_proven: bool


def staff(problem: TeamsProblem, encoding: Encoding, deadline: Deadline) -> Staffed:
    """Staffs cases with a booked nurse, then due ones, then all. Then it keeps promises and preferences."""
    choices, seed, promises = encoding.choices, problem.settings.seed, _promises(problem, encoding)
    promised = encoding.mask(p.staff(*NURSE_DUTIES) if p else () for p in promises)
    given = encoding.mask(p.staff(*NURSE_DUTIES) for p in encoding.placements)
    # After a plan, a list's own people already have all of it that they can.
    own = encoding.mask(_own_people(problem, p) for p in encoding.placements) & (
        given | (not problem.is_planned)
    )
    wishes = [promised & choices.allowed, (given & choices.requested | own) & choices.allowed]
    obstacles = [_obstacle(encoding, case) for case in range(len(encoding.placements))]
    is_possible = np.array([obstacle is None for obstacle in obstacles])
    roster, is_proven = given * choices.is_valid(given) * is_possible, True
    if is_possible.any():
        # Cases with booked nurses, due cases, and then all. Each counts by its priority, which may be 0.
        due = problem.week.urgency.priorities if not roster.any(axis=0).all() else {}
        worths = [
            (is_booked, due.get(case.case_id, 0), case.case_id in due, case.priority, 1)
            for is_booked, case in zip(choices.required.sum(axis=0) > 0, encoding.cases, strict=True)
        ]
        distinct = dict.fromkeys(zip(*worths, strict=True))
        aims = Aims(np.array(list(distinct), float), np.array(wishes)).of_cases(is_possible)
        start = roster.compress(is_possible, axis=1)
        roster[:, is_possible], is_proven = first_roster(
            choices.of_cases(is_possible), aims, start, seed, deadline
        )
    is_staffed = np.asarray(roster.any(axis=0))
    kept = choices.requiring((choices.required | wishes[0] | wishes[1]) & roster).of_cases(is_staffed)
    best = roster.compress(is_staffed, axis=1)
    if given.any() and not (problem.whole_lists and has_lists(kept, best)):
        best = with_requests(kept, best, seed, deadline.part(REQUESTS_SHARE))
        kept = kept.requiring(kept.required | (best & kept.requested))
    placements = (old or without_nurses(p) for p, old in zip(encoding.placements, promises, strict=True))
    return Staffed(
        Encoding(problem.week, tuple(compress(placements, is_staffed))),
        kept,
        best,
        [obstacles[case] or _shortage(encoding.placements[case]) for case in np.flatnonzero(~is_staffed)],
        sum(len(p.staff(*NURSE_DUTIES)) for p in promises if p) - int((promised & roster).sum()),
        is_proven,
    )


def _own_people(problem: TeamsProblem, p: Placement) -> frozenset[str]:
    own = problem.week.book.list_at(p.date, p.room_id or "", p.room_in)
    return own.staff if own else frozenset()


def _promises(problem: TeamsProblem, encoding: Encoding) -> list[Placement | None]:
    """Each case with its published nurses, if it is still at that time with that surgeon."""
    published = {(p.case_id, p.date, p.room_in, p.surgeon_id): p for p in problem.promised}
    olds = ((p, published.get((p.case_id, p.date, p.room_in, p.surgeon_id))) for p in encoding.placements)
    return [
        old and replace(p, crew=(*without_nurses(p).crew, *(m for m in old.crew if m.duty in NURSE_DUTIES)))
        for p, old in olds
    ]


def _obstacle(encoding: Encoding, case: int) -> LeftOut | None:
    """Why the case could not be staffed even if it were the only one."""
    choices, p = encoding.choices, encoding.placements[case]
    for limit in encoding.week.book.eligibility(encoding.cases[case]):
        # A case's own limits are for earlier stages. Those of all cases, such as the clock, hold here.
        is_outside = limit.on in (None, p.date) and not limit.earliest <= p.room_in <= limit.latest
        if limit.case_id is None and (is_outside or not limit.allows(p.date)):
            return limit.why.left_out(p.case_id)
    left = np.minimum(choices.limits[:, WEEK], choices.limits[:, choices.day[case]])
    able = choices.allowed[:, case] & (p.minutes <= left[:, MINUTES]) & (left[:, CASES] > 0)
    for reason, what, needed, count in (
        ("no_circulator", "to circulate", choices.circulators[case], able & ~choices.only_scrubs[:, case]),
        ("no_scrub", "to scrub", choices.scrubs[case], able & ~choices.only_circulates[:, case]),
        ("too_few_nurses", "nurses", choices.circulators[case] + choices.scrubs[case], able),
    ):
        if count.sum() < needed:
            detail = (
                f"It needs {needed} {what} on {_when(p)}. Skills, shifts, rest, working limits and pairs who "
                f"must never work together leave {count.sum()}."
            )
            return LeftOut(p.case_id, reason, detail)
    return None


def _shortage(p: Placement) -> LeftOut:
    detail = (
        f"Too few of the nurses who could take it on {_when(p)} are free and may work together: "
        "other cases need them at that time, or use up their rest or working limits."
    )
    return LeftOut(p.case_id, "nurses_busy", detail)


def _when(p: Placement) -> str:
    return f"{day_text(p.date)} {time_text(p.date, p.room_in)}-{time_text(p.date, p.room_out)}"
