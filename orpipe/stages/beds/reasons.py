"""Why each case that was not admitted is still waiting."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from orpipe.domain.entities import Case
from orpipe.domain.schedules import LeftOut
from orpipe.periods.week import Week
from orpipe.stages.beds.annealing import NONE, Integers
from orpipe.stages.beds.space import Selection, Space
from orpipe.stages.beds.staffing import Staffing

BEDS, SURGEON, CREW, ROOM, BLOCK = (1 << bit for bit in range(5))
_KINDS = {"ward_beds": BEDS, "crew_time": CREW, "crew_limits": CREW, "room_time": ROOM}
_SHORTAGES = {
    BEDS: ("no_bed", "no ward for it has a bed free throughout its stay"),
    SURGEON: ("surgeon_full", "no surgeon who may take it has time left, within their shifts and limits"),
    CREW: ("staff_full", "the anaesthetists or nurses who could do it are fully used"),
}


def reasons(space: Space, selection: Selection, staffing: Staffing) -> Iterator[LeftOut]:
    """The selection must be topped up, so that something blocks every option."""
    o = space.options
    blocked: dict[int, set[int]] = defaultdict(set)
    for key in np.unique(o.case * 2 * BLOCK + _blockers(space, selection)).tolist():
        blocked[key // (2 * BLOCK)].add(key % (2 * BLOCK))
    for index in np.flatnonzero(selection.option == NONE).tolist():
        case = o.cases[index]
        why = (
            _shortage(case, blocked[index])
            if index in blocked
            else _no_option(o.problem.week, case, staffing)
        )
        yield LeftOut(case.case_id, *why)


def _blockers(space: Space, selection: Selection) -> Integers:
    """For each option, the kinds of limit that stand in its way."""
    o = space.options
    left = o.capacity - space.used(selection)
    kinds = np.array([_KINDS.get(limit.rule, SURGEON) for limit in o.limits], np.int64)[o.loads.indices]
    blockers = np.zeros(len(o.case), np.int64)
    is_over = (kinds != ROOM) & (o.loads.data > left[o.loads.indices])
    np.bitwise_or.at(blockers, o.entry_option[is_over], kinds[is_over])
    has_block, has_time = np.zeros((2, len(o.case)), bool)
    sizes = np.diff(o.first_unit)[o.group]
    for position in range(sizes.max(initial=0)):
        unit = o.first_unit[o.group] + np.minimum(position, sizes - 1)
        is_open = (selection.owner[unit] == o.specialty) | (selection.owner[unit] == NONE)
        options, amounts = o.entry_option[kinds == ROOM], o.loads.data[kinds == ROOM]
        is_full = amounts > left[o.loads.indices[kinds == ROOM] + o.shift[unit[options]]]
        has_block |= is_open
        has_time |= is_open & (np.bincount(options[is_full], minlength=len(o.case)) == 0)
    return blockers | np.where(has_time, 0, np.where(has_block, ROOM, BLOCK))


def _shortage(case: Case, blockers: set[int]) -> tuple[str, str]:
    for kind, (reason, text) in _SHORTAGES.items():
        if all(found & kind for found in blockers):
            return reason, f"On each day that it could go, {text}."
    if all(found & BLOCK for found in blockers):
        return (
            "no_block",
            f"Other specialties have every room, on every day, in which this {case.specialty} case could go.",
        )
    with_time = [found for found in blockers if not found & (ROOM | BLOCK)]
    if not with_time:
        return "blocks_full", f"The {case.specialty} blocks that it could go in have too little time left."
    short = [why for kind, why in _SHORTAGES.items() if any(found & kind for found in with_time)]
    return short[0][
        0
    ], f"Where a {case.specialty} block has time for it, {', or '.join(text for _, text in short)}."


def _no_option(week: Week, case: Case, staffing: Staffing) -> tuple[str, str]:
    """A case with an obstacle never has an option."""
    if obstacle := week.obstacle(case):
        return obstacle.reason, obstacle.detail
    hospital, needs = week.hospital, staffing.needs(case)
    if not any(
        end - start >= hospital.room_minutes(case, surgeon_id)
        for date in week.days_for(case)
        for session in week.sessions_for(case, date)
        for surgeon_id in hospital.surgeons_for(case)
        for start, end in staffing.windows(needs, surgeon_id, date, (session.open, session.close))
    ):
        return (
            "no_team",
            "From no start on the grid are a room, a surgeon and a full crew all there for long enough.",
        )
    return (
        "no_block",
        f"No {case.specialty} block has enough free time in a room and at an hour that suit it.",
    )
