"""The paper's kind of day, as both baselines read it: rooms, surgeons, and every case to be done."""

from dataclasses import dataclass

from benchmarks.trial import Score
from orpipe.model.entities import Case, Session
from orpipe.solvers.sequence.problem import SequenceProblem


@dataclass(frozen=True, eq=False)
class Surgery:
    case: Case
    rooms: list[Session]
    minutes: dict[str, int]  # by surgeon


def surgeries_of(problem: SequenceProblem) -> list[Surgery]:
    hospital = problem.hospital
    return [
        Surgery(
            case,
            [session for session in hospital.sessions(problem.date) if session.takes(case)],
            {s: hospital.surgery_minutes(case, s) for s in hospital.surgeons_for(case) if s},
        )
        for case in problem.cases
    ]


def score(cases: int, cost: float | None, bound: float | None, is_proven: bool) -> Score:
    summary = "no schedule" if cost is None else f"{cases} cases, cost {cost:,.2f}"
    return Score(summary, cost, bound, is_proven)
