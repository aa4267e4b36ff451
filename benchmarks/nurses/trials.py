"""The nurses stage's targets. The score is the sum of excesses over the minima's lower bounds."""

from benchmarks.nurses.periods import summarise
from benchmarks.trial import MONDAY, Score, Trial
from orpipe.model.bookings import booked_placements
from orpipe.model.hospital import Hospital
from orpipe.model.settings import Settings
from orpipe.solvers.nurses.objective import MINIMA, Deviations, sum_of_excesses
from orpipe.solvers.nurses.problem import NursesProblem
from orpipe.solvers.outcome import Outcome

MINIMA_OF_NURSES_28 = Deviations(shortage=0, overtime=1, switches=2, rooms=1, cases=2, handovers=0)


def _problem(hospital: Hospital, settings: Settings) -> NursesProblem:
    return NursesProblem(hospital, MONDAY, settings.nurses, booked_placements(hospital, [MONDAY])[0])


def _deviations(outcome: Outcome) -> Deviations:
    return Deviations(*(int(outcome.kpi(name).value) for name in Deviations._fields))


def _service(outcome: Outcome) -> tuple[float, float]:
    return outcome.kpi("uncovered_minutes").value, outcome.kpi("breaks_missed").value


def _score(outcome: Outcome) -> Score:
    floor = Deviations(*(int(outcome.kpi(name).bound or 0) for name in MINIMA))
    return summarise(*_service(outcome), _deviations(outcome), floor)


def _meets_28(outcome: Outcome) -> bool:
    return _service(outcome) == (0, 0) and sum_of_excesses(_deviations(outcome), MINIMA_OF_NURSES_28) <= 3.5


def _meets_100(outcome: Outcome) -> bool:
    worst = _deviations(outcome)
    return _service(outcome) == (0, 0) and worst.rooms <= 3 and worst.handovers <= 2


TRIALS = (
    Trial("nurses-28", "nurses-28", "full cover; sum of excesses ≤ 3.5", 15, _problem, _score, _meets_28),
    Trial(
        "nurses-100",
        "nurses-100",
        "full cover, every break; at most 3 rooms and 2 handovers",
        60,
        _problem,
        _score,
        _meets_100,
    ),
)
