"""A case has its surgeon and a whole crew, each qualified for their duty."""

from collections.abc import Iterator

from orpipe.model.entities import Case, Duty, Person
from orpipe.model.primitives.kinds import Rule
from orpipe.model.primitives.scope import Schedule
from orpipe.model.violations import Violation


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each unqualified surgeon or crew member, and each duty with the wrong number of people."""
    hospital = schedule.hospital
    for p in schedule.placements:
        case = schedule.case(p)
        if p.surgeon_id not in hospital.surgeons_for(case):
            message = f"{p.surgeon_id} may not operate on" if p.surgeon_id else "No surgeon has"
            yield Violation("surgeon_qualified", f"{message} {p.case_id}.", p.case_id, p.surgeon_id)
        for duty in schedule.duties:
            given, needed = set(p.staff(duty)), hospital.needs(case, duty)
            if len(given) != needed:
                message = f"{p.case_id} has {len(given)} of the {needed} it needs as {duty}."
                yield Violation("crew_complete", message, p.case_id)
            for who in sorted(given):
                yield from check_skill(hospital.people[who], case, duty)


def check_skill(person: Person, case: Case, duty: Duty) -> Iterator[Violation]:
    """Yields a violation if the person is not qualified. The nurses stage checks its rosters with it too."""
    if not person.is_qualified(case, duty):
        who = person.staff_id
        message = f"{who} is no {duty} for {case.case_id} ({case.specialty}, level {case.complexity})."
        yield Violation("staff_qualified", message, case.case_id, who)


RULE = Rule(check)
