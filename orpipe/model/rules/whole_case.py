"""A case is done once at most, and whole."""

from collections import Counter
from collections.abc import Iterator

from orpipe.model.primitives.kinds import Rule
from orpipe.model.primitives.scope import Schedule
from orpipe.model.violations import Violation


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each case that is placed twice, or whose prep, surgery or cleanup has the wrong length."""
    for case_id, count in Counter(item.case_id for item in schedule.done).items():
        if count > 1:
            yield Violation("case_once", f"{case_id} is planned {count} times.", case_id)
    for p in schedule.placements:
        case = schedule.case(p)
        surgery = schedule.hospital.surgery_minutes(case, p.surgeon_id)
        needed = (case.prep_minutes, surgery, case.cleanup_minutes)
        given = (p.incision - p.room_in, p.closure - p.incision, p.room_out - p.closure)
        if given != needed:
            message = f"{p.case_id} has {given} minutes of prep, surgery and cleanup, and needs {needed}."
            yield Violation("case_whole", message, p.case_id)


RULE = Rule(check)
