"""The sequence stage, as the pipeline calls it."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import asdict

from orpipe.domain.hospital import Hospital
from orpipe.domain.rules import require_none
from orpipe.domain.schedules import LeftOut, Placement, placement_row
from orpipe.settings.sequence import SequenceSettings
from orpipe.solving.deadline import Deadline
from orpipe.stages.outcome import Kpi, Outcome
from orpipe.stages.sequence import reasons, rules
from orpipe.stages.sequence.day import day_of
from orpipe.stages.sequence.encoding import Encoding
from orpipe.stages.sequence.pins import require_sound_pins
from orpipe.stages.sequence.problem import SequenceProblem
from orpipe.stages.sequence.search import Search
from orpipe.stages.sequence.solve import Solution, solve

# The rest of the time goes on reasons, checking and rows.
SOLVING_SHARE = 0.95


def warm_up() -> None:
    nowhere = Hospital({}, {}, frozenset(), {}, {}, {}, {}, {}, {}, {}, {})
    day = day_of(SequenceProblem(nowhere, dt.date.min, SequenceSettings(), ()))
    Search(Encoding(day), seed=0).cool(1, Deadline(1))


def default_time_limit(problem: SequenceProblem) -> float:
    seconds_per_case = 0.1 if problem.planned else 0.2
    return min(1.5 + seconds_per_case * max(0, len(problem.cases) - 9), 36.0)


def run(problem: SequenceProblem, deadline: Deadline) -> Outcome:
    return outcome_of(problem, *schedule(problem, deadline))


def schedule(problem: SequenceProblem, deadline: Deadline) -> tuple[Solution, list[Placement], list[LeftOut]]:
    """The checked schedule, with any cases that have begun, and the cases left out of it."""
    day = day_of(problem)
    if problem.progress is None:
        require_sound_pins(day)
    solution = solve(day, deadline.share(SOLVING_SHARE))
    placements = [*(problem.progress.begun if problem.progress else ()), *solution.draft.placements]
    left_out = reasons.left_out(day, solution.draft.placements)
    require_none("sequence", rules.check(problem, placements, left_out))
    return solution, sorted(placements, key=lambda p: (p.room_id, p.room_in)), left_out


def outcome_of(
    problem: SequenceProblem, solution: Solution, placements: Sequence[Placement], left_out: Sequence[LeftOut]
) -> Outcome:
    cost = rules.cost(problem, placements)
    # A repair minimises its own measure of movement, so its bound says nothing of this cost.
    bound = None if problem.progress or solution.bound is None else round(min(solution.bound, cost.total), 2)
    kpis = [
        Kpi("cases", len(placements)),
        Kpi("cost", round(cost.total, 2), bound),
        *(Kpi(name, round(figure, 2)) for name, figure in asdict(cost).items()),
    ]
    rows = [{**placement_row(p), "anaesthetist_ids": list(p.staff("anaesthetist"))} for p in placements]
    warnings = []
    if solution.draft.shortage and problem.progress is None:
        warnings.append("No order was found that leaves enough nurses for every case and every break.")
    return Outcome({"daily_schedule": rows}, kpis, "cost", solution.is_optimal, left_out, warnings)
