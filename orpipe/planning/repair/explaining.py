"""What a day's events did to each published case, and to each person in it."""

from collections.abc import Iterator, Mapping, Sequence

from orpipe.model.clock import overlap, time_text
from orpipe.model.entities import NURSE_DUTIES
from orpipe.model.primitives.scope import work_of
from orpipe.model.schedules import Absence, Placement, Stint
from orpipe.planning.repair.log import DayLog
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.problem import Closure, Progress

# What a cause is of: (case, None) for its time and room, or (case, person) for that person's part in it.
Subject = tuple[str, str | None]


def event_causes(
    log: DayLog, progress: Progress, roster: Sequence[Stint], repaired: Mapping[str, Placement]
) -> dict[Subject, str]:
    """A sentence for each case or person that an event met, saying how. `roster` is as it was published."""
    begun, causes = {p.case_id: p for p in progress.begun}, dict[Subject, str]()
    for old in progress.schedule:
        case_id, new = old.case_id, repaired.get(old.case_id, old)
        if case_id in begun:
            cause = " ".join(_as_it_went(log, old, begun[case_id], progress.now))
            if new.surgeon_id != old.surgeon_id:
                causes[case_id, old.surgeon_id] = f"It was reported started with {new.surgeon_id}."
        else:
            cause = next(_hindrances(log, progress, old, new), "")
        if cause:
            causes[case_id, None] = cause
        stints = [(s.staff_id, s.start, s.end) for s in roster if s.case_id == case_id]
        people = {*old.people, *(who for who, _, _ in stints)}
        for away in (away for away in log.absences if away.staff_id in people):
            spans = [(a, b) for who, a, b in stints if who == away.staff_id] or [(old.room_in, old.room_out)]
            spans += [(new.room_in, new.room_out)] * (new.moments != old.moments)
            if any(overlap(*span, away.start, away.end) for span in spans):
                causes[case_id, away.staff_id] = _absent(old, away)
    return causes


def _as_it_went(log: DayLog, old: Placement, real: Placement, now: int) -> Iterator[str]:
    """Says how a begun case differed from its schedule.

    An unreported start is left to the case that caused it.
    """
    events, end = log.cases[old.case_id].events, time_text(old.date, real.room_out)
    if "started" in events and (real.room_in, real.room_id) != (old.room_in, old.room_id):
        yield f"It started at {events['started'].time} in {real.room_id}."
    if real.minutes == old.minutes:
        return
    if "finished" in events:
        yield f"It finished at {end}."
    elif real.room_out == now and real.minutes > old.minutes:
        yield f"It was not reported finished by {end}."
    elif log.cases[old.case_id].delays and real.minutes > old.minutes:
        yield f"It was reported delayed, and should now end at {end}."


def _hindrances(log: DayLog, progress: Progress, old: Placement, new: Placement) -> Iterator[str]:
    if (ready := progress.ready_at.get(old.case_id, 0)) > old.room_in:
        yield f"It was reported delayed, and cannot start before {time_text(old.date, ready)}."
    for shut in log.closures:
        if shut.room_id == old.room_id and overlap(old.room_in, old.room_out, shut.start, shut.end):
            yield f"{shut.room_id} is closed {_hours(old, shut)}."
    doctors = set(old.people).difference(old.staff(*NURSE_DUTIES))
    for busy in (busy for busy in work_of([old], is_day=True) if busy.who in doctors):
        for away in log.absences:
            if away.staff_id == busy.who and overlap(busy.start, busy.end, away.start, away.end):
                yield _absent(old, away)
    if any(p.case_id == old.case_id for p in progress.rebooked):
        yield "Its booking has changed."
    if old.case_id in progress.emergencies and new.room_in < old.room_in:
        yield "It is an emergency, and goes as soon as it can."


def _absent(p: Placement, away: Absence) -> str:
    return f"{away.staff_id} is absent {_hours(p, away)}."


def _hours(p: Placement, span: Absence | Closure) -> str:
    until = "" if span.end == NEVER else f" until {time_text(p.date, span.end)}"
    return f"from {time_text(p.date, span.start)}{until}"
