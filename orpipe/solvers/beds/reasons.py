"""Why each case that was not admitted is still waiting."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from orpipe.model.entities import Block, Case
from orpipe.model.primitives.kinds import Why
from orpipe.model.schedules import LeftOut
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.beds.choices.options import Options
from orpipe.solvers.beds.choices.room_days import Seat
from orpipe.solvers.beds.choices.totals import BEDS, CREW, SURGEON
from orpipe.solvers.week.hours import Grid, common
from orpipe.solvers.week.lists import RISK

NO_BLOCK, NO_TIME, HAS_TIME = range(3)


def reasons(
    limits: Limits,
    options: Options,
    seats: Sequence[Seat],
    blocks: Sequence[Block],
    too_risky: Collection[str] | None,
) -> Iterator[LeftOut]:
    """`too_risky` are those that were taken out for their risk, or None if risk played no part."""
    o, week = options, limits.week
    dates = {seat.admission.case_id: seat.admission.date for seat in seats}
    room = _room_time(o, seats, blocks, limits.slot)
    best_room = np.full(len(o.cases), -1)
    np.maximum.at(best_room, o.case, room)
    left = o.left_after(limits.used_by(seat[:2] for seat in seats))
    is_over = (o.loads.indices < o.shared) & (o.loads.data > left[o.loads.indices])
    always, with_time = _shortages(o, is_over, room == HAS_TIME)
    fitting = set(o.case[np.setdiff1d(np.flatnonzero(room == HAS_TIME), o.entry_option[is_over])].tolist())
    waits = {
        after.case_id: after.why
        for after in week.book.afters
        if after.before_id not in dates or (max(week.sessions) - dates[after.before_id]).days < after.days
    }
    for number, case in enumerate(o.cases):
        if case.case_id in dates:
            continue
        if case.case_id in (too_risky or ()):
            yield RISK.left_out(case.case_id)
        elif best_room[number] < 0 and (obstacle := week.obstacle(case)):
            yield obstacle
        elif case.case_id in waits:
            yield waits[case.case_id].left_out(case.case_id)
        elif best_room[number] < 0:
            yield LeftOut(case.case_id, *_no_option(limits, case))
        elif too_risky is not None and number in fitting:
            yield RISK.left_out(case.case_id)
        else:
            yield LeftOut(
                case.case_id, *_shortage(case, best_room[number], always[number], with_time[number])
            )


def _room_time(o: Options, seats: Sequence[Seat], blocks: Sequence[Block], slot: int) -> np.ndarray:
    """For each option, the most that a room-day of its group offers its specialty."""
    open_ids, held = {case.case_id for case in o.cases}, defaultdict(list)
    for seat in seats:
        held[seat.admission.date, seat.admission.room_id].append(seat)
    owners = {(b.date, b.room_id, b.start): b.specialty for b in blocks}
    free = np.full((len(o.first_unit) - 1, len(o.specialties)), -1)
    for group, r in zip(o.unit_group.tolist(), o.room_days, strict=True):
        where = (r.date, r.session.room_id)
        inside = [[x for x in held[where] if s.start <= x.window[0] < s.end] for s in r.stretches]
        owner = r.owner or (owners.get((*where, r.session.open)) if any(inside) else None)
        minutes = [
            min(s.free, s.free if s.budget is None else s.budget)
            - sum(-(-x.minutes // slot) * slot for x in own if x.admission.case_id in open_ids)
            for s, own in zip(r.stretches, inside, strict=True)
        ]
        for number, specialty in enumerate(o.specialties):
            if owner in (None, specialty):
                free[group, number] = max(free[group, number], *minutes, 0)
    own = free[o.group, o.specialty]
    return np.where(own < 0, NO_BLOCK, np.where(own < o.minutes, NO_TIME, HAS_TIME))


def _shortages(
    o: Options, is_over: np.ndarray, has_time: np.ndarray
) -> tuple[dict[int, list[Why]], dict[int, list[Why]]]:
    """By case, what blocks all of its options, and what blocks any for which a room has time."""
    limits = o.loads.indices
    kinds: dict[tuple[str, str], list[int]] = {(why.reason, why.detail): [] for why in (BEDS,)}
    for number in np.unique(limits[is_over]).tolist():
        kinds.setdefault((o.limits[number].why.reason, o.limits[number].why.detail), []).append(number)
    counts = np.bincount(o.case, minlength=len(o.cases))
    always, with_time = defaultdict(list), defaultdict(list)
    people = [SURGEON.reason, CREW.reason]
    for kind in sorted(kinds, key=lambda kind: people.index(kind[0]) if kind[0] in people else -1):
        blocked, why = np.unique(o.entry_option[is_over & np.isin(limits, kinds[kind])]), Why("", *kind)
        if why.reason == SURGEON.reason and not o.is_complete:
            why = replace(why, detail="the surgeons who were tried for it have no time to spare")
        for case in np.flatnonzero(np.bincount(o.case[blocked], minlength=len(o.cases)) == counts).tolist():
            always[case].append(why)
        for case in np.unique(o.case[blocked[has_time[blocked]]]).tolist():
            with_time[case].append(why)
    return always, with_time


def _shortage(case: Case, room: int, always: Sequence[Why], with_time: Sequence[Why]) -> tuple[str, str]:
    if always:
        return always[0].reason, f"On each day that it could go, {always[0].detail}."
    if room == NO_BLOCK:
        return (
            "no_block",
            f"Other specialties have every room, on every day, in which this {case.specialty} case could go.",
        )
    if with_time:
        short = ", or ".join(why.detail for why in with_time)
        return with_time[0].reason, f"Where a {case.specialty} block has time for it, {short}."
    return "blocks_full", f"The {case.specialty} blocks that it could go in have too little time left."


def _no_option(limits: Limits, case: Case) -> tuple[str, str]:
    week, hours = limits.week, limits.hours
    sessions = {
        (date, s.open, s.close) for date in week.days_for(case) for s in week.sessions_for(case, date)
    }
    ways = ((who, *session) for session in sorted(sessions) for who in week.book.surgeons_for(case))
    if any(hours.windows(case, who, date, (a, b), Grid(a, limits.slot)) for who, date, a, b in ways):
        return (
            "no_block",
            f"No {case.specialty} block has enough free time in a room and at an hour that suit it.",
        )
    for date, *opening in sorted(sessions):
        for who in week.book.surgeons_for(case):
            together = common(hours.team(hours.needs(case), who, date), [(opening[0], opening[1])])
            if any(end - start >= week.hospital.room_minutes(case, who) for start, end in together):
                for number, _ in hours.confining(case, date):
                    return week.book.timed[number].why.reason, week.book.timed[number].why.detail
    return (
        "no_team",
        "From no start that it may have are a room, a surgeon and a full crew all there for long enough.",
    )
