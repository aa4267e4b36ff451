"""A person rests between the cases of two operating days. A night's list belongs to the date it opens."""

from collections import defaultdict
from collections.abc import Iterator

from orpipe.model.primitives.kinds import Away, Rest, Rule, Why
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.rules.around import away_on_each_date
from orpipe.model.stretches import Busy, clashes
from orpipe.model.violations import Violation


def primitives(scope: Scope) -> Iterator[Rest | Away]:
    """Yields each person's rest, and the minutes that it bars round their cases in other periods."""
    rests = {
        who: Rest(Why("min_rest", "rest", f"{who} needs {minutes} minutes' rest between days."), who, minutes)
        for who, person in scope.hospital.people.items()
        if (minutes := person.min_rest_minutes)
    }
    yield from rests.values()
    for busy in scope.hospital.standing.people:
        if rest := rests.get(busy.who):
            start, end = busy.at_work
            resting = Away(
                rest.why, "person", busy.who, busy.date, start - rest.minutes, end + rest.minutes, True
            )
            yield from (away for away in away_on_each_date(scope, resting) if away.date != busy.date)


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each rest that is too short, if one of its two cases is in this schedule."""
    hospital, own = schedule.hospital, {(busy.who, busy.case_id) for busy in schedule.work}
    work: dict[str, list[Busy]] = defaultdict(list)
    for busy in (*schedule.work, *hospital.standing.people):
        if (person := hospital.people.get(busy.who)) and person.min_rest_minutes:
            work[busy.who].append(Busy(busy.who, busy.case_id, busy.date, *busy.at_work))
    for who, stretches in work.items():
        rest = hospital.people[who].min_rest_minutes
        for first, second, short in clashes(stretches, rest):
            if first.date != second.date and own & {(who, first.case_id), (who, second.case_id)}:
                message = (
                    f"{who} needs {rest} minutes' rest between {first} and {second}, and is {short} short."
                )
                yield Violation("min_rest", message, second.case_id, who, None, short, first.case_id)


RULE = Rule(check, primitives)
