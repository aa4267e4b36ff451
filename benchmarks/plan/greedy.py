"""A plain rule: the most urgent, then the longest case first, each at the free start where it earns most."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from benchmarks.trial import Score
from orpipe.model.clock import overlap
from orpipe.model.entities import CREW_DUTIES, Case
from orpipe.model.schedules import Member, Placement, place
from orpipe.model.violations import require_none
from orpipe.solvers.plan.figures import check, figures
from orpipe.solvers.plan.objective import Objective
from orpipe.solvers.plan.problem import PlanProblem


def plan(problem: PlanProblem) -> list[Placement]:
    """For named surgeons, shifts, skills and beds, which is all that the sites have."""
    week, hospital, objective = problem.week, problem.week.hospital, Objective(problem, problem.week.waiting)
    diary: dict[tuple[object, object], list[Placement]] = defaultdict(list)
    spent: Counter[object] = Counter()

    def is_free(who: str | None, p: Placement) -> bool:
        return not any(overlap(p.room_in, p.room_out, q.room_in, q.room_out) for q in diary[who, p.date])

    def can_work(who: str, p: Placement) -> bool:
        return is_free(who, p) and hospital.is_on_shift(who, p.date, p.room_in, p.room_out)

    def staffed(case: Case, p: Placement) -> Placement | None:
        crew: dict[str, Member] = {}
        people = sorted(
            hospital.people.values(), key=lambda person: person.staff_id not in case.requested_staff
        )
        for duty in CREW_DUTIES:
            for _ in range(hospital.needs(case, duty)):
                able = (x.staff_id for x in people if x.staff_id not in crew and x.is_qualified(case, duty))
                if (who := next((who for who in able if can_work(who, p)), None)) is None:
                    return None
                crew[who] = Member(who, duty)
        return replace(p, crew=tuple(sorted(crew.values())))

    placements = []
    for case in sorted(week.waiting, key=lambda case: (-case.priority, -case.surgery_minutes)):
        minutes, spots = hospital.room_minutes(case, case.surgeon_id), []
        for date in week.days_for(case):
            modes = week.book.modes(case, date)
            mode = next(
                (m for m in modes if all(a.left is None or spent[a] + n <= a.left for a, n in m.charges)),
                None,
            )
            for s in week.sessions_for(case, date) if mode else ():
                for start in range(s.open, s.close - minutes + 1, problem.settings.slot_minutes):
                    p = place(
                        hospital, case, date, s.room_id, case.surgeon_id, start, mode.ward if mode else None
                    )
                    if is_free(s.room_id, p) and (not p.surgeon_id or can_work(p.surgeon_id, p)):
                        spots.append((p, mode))
        for p, mode in sorted(spots, key=lambda spot: objective.of(spot[0]), reverse=True):
            if mode and (whole := staffed(case, p)):
                placements.append(whole)
                spent.update(dict(mode.charges))
                for who in (p.room_id, *whole.people):
                    diary[who, p.date].append(whole)
                break
    return placements


def score(problem: PlanProblem, placements: Sequence[Placement]) -> Score:
    require_none("greedy plan", check(problem, placements))
    values = figures(Objective(problem, problem.week.waiting), placements)
    return Score(
        ", ".join(f"{name} {values[name]:g}" for name in ("priority", "margin", "blend")), values["blend"]
    )


def solve(problem: PlanProblem, seconds: float) -> Score:
    return score(problem, plan(problem))
