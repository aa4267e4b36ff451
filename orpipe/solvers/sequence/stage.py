"""The sequence stage, as the pipeline calls it."""

import datetime as dt
from dataclasses import asdict, dataclass, replace

from orpipe.model.hospital import Hospital
from orpipe.model.schedules import LeftOut, Placement
from orpipe.model.settings.sequence import SequenceSettings
from orpipe.model.violations import require_none
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.outcome import Kpi, Outcome
from orpipe.solvers.sequence.bound import least_cost
from orpipe.solvers.sequence.check import check
from orpipe.solvers.sequence.day.jobs import Day
from orpipe.solvers.sequence.day.making import day_of
from orpipe.solvers.sequence.objective import cost
from orpipe.solvers.sequence.pins import require_sound_pins
from orpipe.solvers.sequence.problem import SequenceProblem, crewed_row
from orpipe.solvers.sequence.reasons import Reasons
from orpipe.solvers.sequence.search.encoding import Encoding
from orpipe.solvers.sequence.search.lane import Lane
from orpipe.solvers.sequence.solve import Solution, solve

# The rest of the effort goes on reasons, checking and rows.
SOLVING_SHARE = 0.95
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Sequenced:
    """A checked schedule, with any cases that have begun."""

    day: Day
    solution: Solution
    placements: list[Placement]
    left_out: list[LeftOut]


def warm_up() -> None:
    nowhere = Hospital({}, {}, frozenset(), {}, {}, {}, {}, {}, {}, {}, {})
    day = day_of(SequenceProblem(nowhere, dt.date(2000, 1, 3), SequenceSettings(), ()))
    Lane(Encoding(day), 0).cool(1, Deadline(1))


def default_time_limit(problem: SequenceProblem) -> float:
    cases = len(problem.cases)
    return min(max(1.5, 0.05 * cases if problem.planned else 1.5 + 0.2 * (cases - 9)), 36.0)


def run(problem: SequenceProblem, deadline: Deadline) -> Outcome:
    return outcome_of(schedule(problem, deadline))


def schedule(problem: SequenceProblem, deadline: Deadline) -> Sequenced:
    day = day_of(problem)
    if problem.progress is None:
        require_sound_pins(day)
    else:
        begun = tuple(map(day.wards.with_bed, problem.begun))
        problem = replace(problem, progress=replace(problem.progress, begun=begun))
    solution = solve(day, deadline.part(SOLVING_SHARE))
    settled = replace(solution.draft, placements=day.wards.settled(solution.draft.placements))
    solution = replace(solution, draft=settled)
    placements = sorted([*problem.begun, *solution.draft.placements], key=lambda p: (p.room_id, p.room_in))
    left_out = Reasons(day, solution.draft.placements).left_out()
    require_none("sequence", check(problem, placements, left_out))
    # An emergency that cannot go must not keep a bed from a case that can.
    stranded = [case for case in left_out if case.case_id in day.book.scope.emergencies]
    if stranded and day.wards.unhoused:
        gone = {case.case_id for case in stranded}
        rest = schedule(
            replace(problem, cases=tuple(c for c in problem.cases if c.case_id not in gone)), deadline
        )
        return replace(rest, left_out=[*rest.left_out, *stranded])
    return Sequenced(day, solution, placements, left_out)


def outcome_of(found: Sequenced) -> Outcome:
    day, draft = found.day, found.solution.draft
    costs = cost(day.problem, found.placements)
    bound, is_optimal = _bound(found, costs.total)
    kpis = [
        Kpi("cases", len(found.placements)),
        Kpi("cost", round(costs.total, 2), None if bound is None else round(bound, 2)),
        *(Kpi(name, round(figure, 2)) for name, figure in asdict(costs).items()),
    ]
    lost = list(Reasons(day, draft.placements).lost_requests())
    warnings = [str(row["detail"]) for row in lost]
    warnings += day.wards.warnings(found.placements)
    if draft.shortage and day.problem.progress is None:
        warnings.append("No order was found that leaves enough nurses for every case and every break.")
    schedule = [{**crewed_row(p), "ward": p.ward, "icu": p.icu} for p in found.placements]
    return Outcome(
        {"daily_schedule": schedule, "lost_requests": lost},
        kpis,
        "cost",
        is_optimal,
        found.left_out,
        warnings,
    )


def _bound(found: Sequenced, total: float) -> tuple[float | None, bool]:
    """On the cost of these cases with no more requests lost, and whether no schedule at all is better."""
    day, draft, proven = found.day, found.solution.draft, found.solution.bound
    if day.problem.progress:  # It minimises its own measure of movement, and not this cost.
        return None, not day.jobs
    bound = least_cost(day, [day.by_id[p.case_id] for p in draft.placements])
    least_price = 0.0 if any(draft.left_out) else bound
    if proven is not None:
        bound, least_price = max(bound, proven - (draft.price - total)), max(least_price, proven)
    has_most_cases = proven is not None or not any(draft.left_out)
    price = max(total, draft.price) + draft.team_price
    return bound, has_most_cases and not draft.shortage and price <= least_price + _ROUNDING
