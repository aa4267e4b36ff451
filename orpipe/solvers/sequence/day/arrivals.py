"""A patient is not brought forward past the time at which they were told to arrive."""

from collections.abc import Iterable, Iterator

from orpipe.model.clock import minute_of, time_text
from orpipe.model.primitives.kinds import Eligibility, Why
from orpipe.model.rules.time_window import last_start
from orpipe.model.schedules import Placement
from orpipe.model.violations import Violation
from orpipe.solvers.sequence.problem import SequenceProblem


def primitives(problem: SequenceProblem) -> Iterator[Eligibility]:
    """The earliest start of each patient who was told a time."""
    for case_id, minute in _arrivals(problem).items():
        when = time_text(problem.date, minute)
        detail = f"The patient was told to arrive at {when}. Book an earlier start, if they can come sooner."
        yield Eligibility(Why("not_arrived", "not_arrived", detail), case_id, earliest=minute)


def check(problem: SequenceProblem, placements: Iterable[Placement]) -> Iterator[Violation]:
    """Yields each case that starts before its patient is there."""
    arrivals = _arrivals(problem)
    for p in placements:
        if p.room_in < (minute := arrivals.get(p.case_id, p.room_in)):
            message = f"The patient of {p.case_id} was told to arrive at {time_text(p.date, minute)}."
            yield Violation("not_arrived", message, p.case_id)


def can_be_called(problem: SequenceProblem) -> bool:
    """Whether the day is still to come, so that a patient can be told another time."""
    now = problem.hospital.standing.now
    return problem.progress is None and (now is None or minute_of(problem.date, now) < 0)


def _arrivals(problem: SequenceProblem) -> dict[str, int]:
    """Whoever asks for an earlier start, by a booking or by the case's own hours, tells the patient."""
    present, arrivals = problem.scope.present, {}
    for case in problem.cases:
        if case.case_id in problem.arrivals and case.case_id not in present:
            pin = problem.hospital.pins.get(case.case_id)
            asked = (
                minute
                for minute in (pin.start if pin else None, last_start(case, problem.date))
                if minute is not None
            )
            arrivals[case.case_id] = min([problem.arrivals[case.case_id], *asked])
    return arrivals
