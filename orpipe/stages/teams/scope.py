"""What the front is drawn over: the cases that can be staffed, with the promised nurses in their seats."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from orpipe.domain.clock import clock_text, day_text
from orpipe.domain.entities import NURSE_DUTIES
from orpipe.domain.schedules import LeftOut, Placement
from orpipe.solving.deadline import Deadline
from orpipe.stages.teams.choices import Choices, Mask, Roster
from orpipe.stages.teams.problem import TeamsProblem
from orpipe.stages.teams.rules import check_teams
from orpipe.stages.teams.staffing import aims_for, first_roster
from orpipe.stages.teams.theatre import Theatre


@dataclass(frozen=True)
class Scope:
    considered: list[str]  # every case that needs a nurse
    theatre: Theatre  # of those that are staffed
    choices: Choices
    roster: Roster
    left_out: list[LeftOut]
    promises_broken: int
    is_proven: bool


def scope_of(problem: TeamsProblem, theatre: Theatre, deadline: Deadline) -> Scope:
    promises = _promises(problem, theatre)
    choices = theatre.choices
    promised_names = [old.staff(*NURSE_DUTIES) if old else () for old in promises]
    promised = theatre.mask(promised_names)
    obstacles = [_obstacle(theatre, case) for case in range(len(theatre.placements))]
    is_possible = np.array([obstacle is None for obstacle in obstacles])
    roster, is_proven = np.zeros_like(promised), True
    if is_possible.any():
        cases = [theatre.hospital.cases[p.case_id] for p in theatre.placements]
        is_due = [case.case_id in problem.week.due for case in cases]
        aims = aims_for(choices, is_due, [case.priority for case in cases], promised)
        roster[:, is_possible], is_proven = first_roster(
            choices.of_cases(is_possible),
            aims.of_cases(is_possible),
            _given(theatre).compress(is_possible, axis=1),
            problem.settings.seed,
            deadline,
        )
    is_staffed = np.asarray(roster.any(axis=0))
    placements = [
        replace(p, crew=old.crew) if old else p for p, old in zip(theatre.placements, promises, strict=True)
    ]
    return Scope(
        considered=[p.case_id for p in theatre.placements],
        theatre=Theatre(theatre.hospital, tuple(compress(placements, is_staffed))),
        choices=choices.requiring((choices.required | promised) & roster).of_cases(is_staffed),
        roster=roster.compress(is_staffed, axis=1),
        left_out=[
            obstacles[case] or _shortage(theatre, case) for case in np.flatnonzero(~is_staffed).tolist()
        ],
        promises_broken=sum(map(len, promised_names)) - int((promised & roster).sum()),
        is_proven=is_proven,
    )


def _promises(problem: TeamsProblem, theatre: Theatre) -> list[Placement | None]:
    """Each case as it was published, if it is still at that time with that surgeon."""
    published = {(p.case_id, p.date, p.room_in, p.surgeon_id): p for p in problem.promised}
    return [published.get((p.case_id, p.date, p.room_in, p.surgeon_id)) for p in theatre.placements]


def _given(theatre: Theatre) -> Roster:
    """The nurses that the cases came with, if they keep every rule."""
    is_valid = next(check_teams(theatre.hospital, theatre.placements), None) is None
    return theatre.mask(p.staff(*NURSE_DUTIES) if is_valid else () for p in theatre.placements)


def _obstacle(theatre: Theatre, case: int) -> LeftOut | None:
    """Why the case could not be staffed even if it were the only one."""
    choices, p = theatre.choices, theatre.placements[case]
    most_minutes = np.minimum(choices.max_day_minutes, choices.max_week_minutes)
    able: Mask = choices.allowed[:, case] & (p.minutes <= most_minutes) & (choices.max_day_cases > 0)
    for reason, what, needed, count in (
        ("no_circulator", "to circulate", choices.circulators[case], able & ~choices.only_scrubs[:, case]),
        ("no_scrub", "to scrub", choices.scrubs[case], able & ~choices.only_circulates[:, case]),
        ("too_few_nurses", "nurses", choices.circulators[case] + choices.scrubs[case], able),
    ):
        if count.sum() < needed:
            detail = (
                f"It needs {needed} {what} on {_when(p)}. Skills, shifts, working limits and pairs who must "
                f"never work together leave {count.sum()}."
            )
            return LeftOut(p.case_id, reason, detail)
    return None


def _shortage(theatre: Theatre, case: int) -> LeftOut:
    p = theatre.placements[case]
    detail = (
        f"Too few of the nurses who could take it on {_when(p)} are free: "
        "other cases need them at that time, or use up their working limits."
    )
    return LeftOut(p.case_id, "nurses_busy", detail)


def _when(p: Placement) -> str:
    return f"{day_text(p.date)} {clock_text(p.room_in)}-{clock_text(p.room_out)}"
