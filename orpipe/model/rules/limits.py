"""A person's most minutes in a day and in a week, and most cases in a day."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Mapping

from orpipe.model.clock import (
    day_text,
    monday_of,
)
from orpipe.model.primitives.kinds import (
    PersonBudget,
    Rule,
    Why,
)
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.schedules import Admission
from orpipe.model.stretches import Busy, Worked, days_worked
from orpipe.model.violations import Violation

_WORDS = {
    "max_day_minutes": "minutes on",
    "max_week_minutes": "minutes in the week of",
    "max_day_cases": "cases on",
}


def primitives(scope: Scope) -> Iterator[PersonBudget]:
    """Yields what each person has left of each limit, after their work in other periods."""
    spent = _totals(scope.hospital.standing.days_worked)
    for who, person in scope.hospital.people.items():
        reason = "surgeon_limit" if person.role == "surgeon" else "staff_limit"
        if (limit := person.max_week_minutes) is not None:
            why = Why("max_week_minutes", reason, f"It would take {who} over {limit} minutes in the week.")
            for monday in scope.mondays:
                left = limit - spent["max_week_minutes", who, monday]
                yield PersonBudget(why, who, "minutes", None, max(0, left), monday)
        for rule, unit in (("max_day_minutes", "minutes"), ("max_day_cases", "cases")):
            if (limit := getattr(person, rule)) is not None:
                why = Why(rule, reason, f"It would take {who} over {limit} {unit} in a day.")
                for date in scope.dates:
                    yield PersonBudget(why, who, unit, date, max(0, limit - spent[rule, who, date]))  # type: ignore[arg-type]


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each limit that a person's work exceeds, counting what they do in other periods."""
    hospital = schedule.hospital
    work = list(schedule.work)
    for item in schedule.done:
        if isinstance(item, Admission) and item.surgeon_id:
            minutes = hospital.room_minutes(schedule.case(item), item.surgeon_id)
            work.append(Busy(item.surgeon_id, item.case_id, item.date, 0, minutes))
    spent = _totals(hospital.standing.days_worked)
    for (rule, who, date), own in _totals(days_worked(work)).items():
        total, limit = own + spent[rule, who, date], getattr(hospital.people[who], rule)
        if limit is not None and total > limit:
            message = f"{who} has {total} {_WORDS[rule]} {day_text(date)}, and may have {limit}."
            excess = None if rule == "max_day_cases" else total - limit
            yield Violation(rule, message, staff_id=who, minutes=excess)


def _totals(days: Mapping[tuple[str, dt.date], Worked]) -> Counter[tuple[str, str, dt.date]]:
    totals: Counter[tuple[str, str, dt.date]] = Counter()
    for (who, date), worked in days.items():
        totals["max_day_minutes", who, date] = worked.minutes
        totals["max_week_minutes", who, monday_of(date)] += worked.minutes
    totals.update({("max_day_cases", who, date): worked.cases for (who, date), worked in days.items()})
    return totals


RULE = Rule(check, primitives)
