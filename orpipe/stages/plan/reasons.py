"""Says what keeps each case out, by testing it against an empty week and then against the plan."""

from orpipe.domain.entities import Case
from orpipe.domain.schedules import LeftOut
from orpipe.periods.week import Week
from orpipe.stages.plan.search import layout as at

_IN_ANY_PLAN = {
    at.NO_BED_AT_ALL: (
        "no_bed",
        "No ward for {specialty} has a bed for its {stay} from any day it could go.",
    ),
    at.NO_ROOM: ("no_room", "No room for it is open for all its {minutes} minutes at a time it could start."),
    at.NO_SURGEON: ("surgeon_unavailable", "No start suits both a room and the hours of {surgeon}."),
    at.SURGEON_LIMIT: ("surgeon_limit", "Its {minutes} minutes alone exceed a limit of {surgeon}."),
    at.NO_BED: ("no_bed", "No bed is free for its {stay} from a day with a room and {surgeon}."),
    at.NO_ANAESTHETIST: (
        "no_anaesthetist",
        "Whenever it has a room and a surgeon, too few qualified anaesthetists can stay throughout.",
    ),
    at.NO_NURSES: (
        "no_nurses",
        "Whenever it has a room and a surgeon, too few qualified nurses who may work with that surgeon "
        "can work all its {minutes} minutes.",
    ),
    at.NO_BOOKED: (
        "booked_staff",
        "Those booked for it are off shift, not qualified, or more than it needs.",
    ),
}
_IN_THIS_PLAN = {
    at.NO_BED_AT_ALL: (
        "beds_full",
        "The beds for {specialty} are taken on some day of any {stay} it could have.",
    ),
    at.NO_ROOM: ("rooms_full", "No room for it has {minutes} free minutes in one piece."),
    at.NO_SURGEON: ("surgeon_busy", "Whenever a room has time for it, {surgeon} is operating or away."),
    at.SURGEON_LIMIT: (
        "surgeon_limit",
        "A room is free, but it would take {surgeon} over a daily or weekly limit.",
    ),
    at.NO_BED: ("beds_full", "On the days with a room and a surgeon free, no bed is free for its {stay}."),
    at.NO_ANAESTHETIST: (
        "anaesthetists_busy",
        "When a room and a surgeon are free, the qualified anaesthetists are busy, away or at a limit.",
    ),
    at.NO_NURSES: (
        "nurses_busy",
        "When a room and a surgeon are free, the nurses who could take it are busy, away or at a limit.",
    ),
    at.FITS: ("loses_money", "It would fit, but it has priority 0 and a negative margin."),
}


def never_fits(week: Week, case: Case, blocker: int) -> LeftOut:
    """For a case that this test stops even in an empty week."""
    return week.obstacle(case) or _left_out(week, case, *_IN_ANY_PLAN[blocker])


def crowded_out(week: Week, case: Case, blocker: int) -> LeftOut:
    return _left_out(week, case, *_IN_THIS_PLAN[blocker])


def _left_out(week: Week, case: Case, reason: str, sentence: str) -> LeftOut:
    surgeons = week.hospital.surgeons_for(case)
    detail = sentence.format(
        specialty=case.specialty,
        stay=f"{case.stay_days}-day stay",
        minutes=min(week.hospital.room_minutes(case, surgeon_id) for surgeon_id in surgeons),
        surgeon=surgeons[0] if len(surgeons) == 1 else "each surgeon who may take it",
    )
    return LeftOut(case.case_id, reason, detail)
