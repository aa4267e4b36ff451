"""The paper's problem, for the baselines: one ward to a specialty, and no staff, pins or due dates."""

import datetime as dt
from collections import defaultdict

from benchmarks.trial import Score
from orpipe.model.clock import days_from
from orpipe.model.rules.beds import ward_choices
from orpipe.solvers.beds.objective import case_score, levelled_ward_days
from orpipe.solvers.beds.problem import BedsProblem

Key = tuple[str, str, dt.date]  # case, room, day


def summary(level: float, is_level_proven: bool, score: float) -> str:
    return f"level {level:.3g}{', proven' * is_level_proven}; score {score:.3f}"


class Instance:
    def __init__(self, problem: BedsProblem) -> None:
        week, hospital = problem.span, problem.span.hospital
        self.is_level_first = problem.settings.objective == "beds_first"
        self.cases = {case.case_id: case for case in week.waiting}
        self.days = list(week.sessions)
        self.specialties = sorted({case.specialty for case in week.waiting})
        self.blocks = {(s.room_id, d): s.close - s.open for d in self.days for s in week.sessions[d]}
        self.minutes = {i: hospital.room_minutes(case, None) for i, case in self.cases.items()}
        self.scores: dict[Key, float] = {
            (i, s.room_id, day): case_score(problem, case, day)
            for i, case in self.cases.items()
            for day in week.days_for(case)
            for s in week.sessions_for(case, day)
        }
        self.cells = levelled_ward_days(problem)
        # The admissions that fill a bed of each ward on each date.
        self.staying: dict[tuple[str, dt.date], list[Key]] = defaultdict(list)
        for key in self.scores:
            case = self.cases[key[0]]
            for date in days_from(key[2], case.stay_days):
                self.staying[str(ward_choices(hospital, case)[0][0]), date].append(key)
        self.free = {key: free for key in self.staying if (free := hospital.ward_day(*key).free) is not None}

    def result(self, taken: set[Key], bound: float | None, is_level_proven: bool, is_proven: bool) -> Score:
        level = min(
            (cell.occupied + len(taken.intersection(self.staying[cell.ward, cell.date]))) / cell.scale
            for cell in self.cells
        )
        score = sum(self.scores[key] for key in taken)
        return Score(summary(level, is_level_proven, score), score, bound, is_proven)
