"""The sequence stage, as the pipeline calls it."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

from orpipe.model.clock import time_text
from orpipe.model.hospital import Hospital
from orpipe.model.schedules import LeftOut, Placement
from orpipe.model.settings.sequence import SequenceSettings
from orpipe.model.violations import require_none
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.outcome import Kpi, Outcome
from orpipe.solvers.sequence.bound import least_cost
from orpipe.solvers.sequence.check import check
from orpipe.solvers.sequence.day.arrivals import can_be_called
from orpipe.solvers.sequence.day.jobs import Day
from orpipe.solvers.sequence.day.making import day_of
from orpipe.solvers.sequence.objective import cost, paper_prices
from orpipe.solvers.sequence.pins import require_sound_pins
from orpipe.solvers.sequence.problem import SequenceProblem, schedule_row
from orpipe.solvers.sequence.reasons import Reasons
from orpipe.solvers.sequence.role_breaks import RoleBreaks
from orpipe.solvers.sequence.search.annealer import Annealer
from orpipe.solvers.sequence.search.encoding import Encoding
from orpipe.solvers.sequence.solve import Result, solve

# The rest of the effort goes on reasons, checking and rows.
SOLVING_SHARE = 0.95
# The default effort lies between these. It grows with each case of a planned day, and faster without a plan,
# though only from the few cases that the least effort is enough for.
LEAST_SECONDS, MOST_SECONDS = 1.5, 36.0
SECONDS_PER_PLANNED_CASE, SECONDS_PER_OPEN_CASE, FEW_CASES = 0.05, 0.2, 9
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Sequenced:
    """A checked schedule, with any cases that have begun."""

    day: Day
    result: Result
    placements: list[Placement]
    left_out: list[LeftOut]


def warm_up() -> None:
    """Compiles the kernel or loads it, by running it on an empty day."""
    nowhere = Hospital({}, {}, frozenset(), {}, {}, {}, {}, {}, {}, {}, {})
    day = day_of(SequenceProblem(nowhere, dt.date(2000, 1, 3), SequenceSettings(), ()))
    Annealer(Encoding(day), 0).cool(1, Deadline(1))


def default_time_limit(problem: SequenceProblem) -> float:
    """The effort in seconds, by the number of cases."""
    cases = len(problem.cases)
    unplanned = LEAST_SECONDS + SECONDS_PER_OPEN_CASE * (cases - FEW_CASES)
    seconds = SECONDS_PER_PLANNED_CASE * cases if problem.planned else unplanned
    return min(max(LEAST_SECONDS, seconds), MOST_SECONDS)


def run(problem: SequenceProblem, deadline: Deadline) -> Outcome:
    """Schedules the day, and returns its tables and figures."""
    found = schedule(problem, deadline)
    lost = {case.case_id for case in found.left_out if case.reason == "not_arrived"}
    if not lost or not can_be_called(problem):
        return outcome_of(found)
    # A call the day before is better than a cancellation.
    told = problem.arrivals
    found = schedule(replace(problem, arrivals={c: told[c] for c in told if c not in lost}), deadline)
    calls = [
        f"{p.case_id} can be done only by starting at {time_text(p.date, p.room_in)}, and the patient was "
        f"told to arrive at {time_text(p.date, told[p.case_id])}. Call them."
        for p in found.placements
        if p.room_in < told.get(p.case_id, 0) and p.case_id in lost
    ]
    outcome = outcome_of(found)
    return replace(outcome, warnings=[*calls, *outcome.warnings])


def schedule(problem: SequenceProblem, deadline: Deadline) -> Sequenced:
    """Solves and checks the day. A repair calls this, since it needs the placements themselves."""
    day = day_of(problem)
    if problem.progress is None:
        require_sound_pins(day)
    else:
        begun = tuple(map(day.wards.with_bed, problem.begun))
        problem = replace(problem, progress=replace(problem.progress, begun=begun))
    result = solve(day, deadline.part(SOLVING_SHARE))
    placements = sorted([*problem.begun, *result.solution.placements], key=lambda p: (p.room_id, p.room_in))
    left_out = Reasons(day, result.solution.placements).left_out()
    require_none("sequence", check(problem, placements, left_out))
    # An emergency that cannot go must not keep a bed from a case that can.
    stranded = [case for case in left_out if case.case_id in day.book.scope.emergencies]
    if stranded and day.wards.unhoused:
        gone = {case.case_id for case in stranded}
        rest = schedule(
            replace(problem, cases=tuple(c for c in problem.cases if c.case_id not in gone)), deadline
        )
        return replace(rest, left_out=[*rest.left_out, *stranded])
    return Sequenced(day, result, placements, left_out)


def outcome_of(found: Sequenced) -> Outcome:
    """The tables, figures and warnings of a schedule."""
    day, solution = found.day, found.result.solution
    costs = cost(day.problem, found.placements)
    bound, is_optimal = _bound(found, costs.total)
    kpis = [
        Kpi("cases", len(found.placements)),
        Kpi("cost", round(costs.total, 2), None if bound is None else round(bound, 2)),
        *(Kpi(name, round(figure, 2)) for name, figure in asdict(costs).items()),
    ]
    lost = list(Reasons(day, solution.placements).lost_requests())
    warnings = [str(row["detail"]) for row in lost]
    warnings += day.wards.warnings(found.placements)
    warnings += _late_emergencies(found)
    rows = {"daily_schedule": [schedule_row(p) for p in found.placements], "lost_requests": lost}
    if day.problem.hospital.own_duties:
        breaks = RoleBreaks(day, solution.placements)
        rows["role_breaks"] = breaks.rows()
        warnings += [f"{who} has no time for a break, and nobody to relieve them." for who in breaks.missed]
    if solution.shortage and day.problem.progress is None:
        warnings.append("No order was found that leaves enough staff for every case and every break.")
    return Outcome(
        rows,
        kpis,
        "cost",
        is_optimal,
        found.left_out,
        warnings,
    )


def _late_emergencies(found: Sequenced) -> Iterator[str]:
    problem = found.day.problem
    starts = {p.case_id: p.room_in for p in found.result.solution.placements}
    since = f" left at {time_text(problem.date, problem.progress.now)}" if problem.progress else ""
    lost = {case.case_id for case in found.left_out}
    for case_id, latest in problem.emergencies.items():
        if case_id in lost:
            yield f"The emergency {case_id} fits nowhere within the hours and limits{since}."
        elif 0 < latest < starts.get(case_id, 0):
            due, start = (time_text(problem.date, minute) for minute in (latest, starts[case_id]))
            yield f"The emergency {case_id} had to start by {due}, and cannot before {start}."


def _bound(found: Sequenced, total: float) -> tuple[float | None, bool]:
    """On the cost of these cases with no more requests lost, and whether no schedule at all is better."""
    day, solution, proven = found.day, found.result.solution, found.result.bound
    if day.problem.progress:  # It minimises its own measure of movement, and not this cost.
        return None, not day.jobs
    bound = least_cost(
        replace(day, prices=paper_prices(day.problem)), [day.by_id[p.case_id] for p in solution.placements]
    )
    least_price = 0.0 if any(solution.left_out) else bound
    if proven is not None:
        bound, least_price = max(bound, proven - (solution.price - total)), max(least_price, proven)
    has_most_cases = proven is not None or not any(solution.left_out)
    price = total if day.problem.keeps_lists else max(total, solution.price) + solution.team_price
    return bound, has_most_cases and not solution.shortage and price <= least_price + _ROUNDING
