"""The real times of the cases that were reported started or finished."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from orpipe.model.clock import time_text
from orpipe.model.schedules import Placement, place
from orpipe.planning.repair.log import DayLog, Event
from orpipe.solvers.sequence.problem import SequenceProblem


def reported_cases(
    problem: SequenceProblem,
    log: DayLog,
    now: int,
    schedule: Mapping[str, Placement],
    first: Mapping[str, Placement],
) -> list[Placement]:
    """The cases that were reported started or finished, by start.

    An impossible report becomes a fault of the log.
    """
    started, finished = log.of_kind("started"), log.of_kind("finished")
    reported: list[Placement] = []
    for case_id, event in sorted((finished | started).items(), key=lambda pair: pair[1].minute):
        known = [by_case[case_id] for by_case in (schedule, first) if case_id in by_case]
        if case_id not in problem.hospital.cases:
            log.refuse(event, "case_id", "It is not in proposals. Correct it, or add it there.")
        elif p := _begin(problem, log, event, known, reported):
            p = after_surgeon(p, reported)
            late = sum(delay.minutes or 0 for delay in log.cases[case_id].delays if delay.minute >= p.room_in)
            end = finished.get(case_id)
            reported.append(_finish(log, p, end) if end else ending_at(p, p.room_out + late))
    overdue = [p if p.case_id in finished else ending_at(p, max(now, p.room_out)) for p in reported]
    return _one_at_a_time(problem, log, sorted(overdue, key=lambda p: p.room_in))


def operating(p: Placement) -> set[str]:
    """The case's surgeon and assistants."""
    return {*filter(None, [p.surgeon_id]), *p.staff("assistant")}


def after_surgeon(p: Placement, others: Iterable[Placement]) -> Placement:
    """Delays the incision while the case's surgeon or an assistant is still operating in another room."""
    earlier = (q for q in others if q.incision <= p.incision < q.closure and q.room_id != p.room_id)
    wait = max((q.closure - p.incision for q in earlier if operating(p) & operating(q)), default=0)
    return replace(p, incision=p.incision + wait, closure=p.closure + wait, room_out=p.room_out + wait)


def ending_at(p: Placement, room_out: int) -> Placement:
    """The case with this end. Its surgery takes up the difference, as far as it can."""
    incision = min(p.incision, room_out)
    closure = min(room_out, max(incision + 1, room_out - (p.room_out - p.closure)))
    return replace(p, incision=incision, closure=closure, room_out=room_out)


def _begin(
    problem: SequenceProblem, log: DayLog, event: Event, known: list[Placement], before: list[Placement]
) -> Placement | None:
    """The case from its real start, for as long as it should take."""
    hospital, case = problem.hospital, problem.hospital.cases[event.case_id or ""]
    start: int | None = event.minute
    if event.kind == "finished":
        known = [p for p in known if p.room_in < event.minute]
        start = _unreported_start(known[0], event, before) if known else None
    room_id = (event.kind == "started" and event.room_id) or (known[0].room_id if known else None)
    if start is None:
        log.refuse(event, "at", f"{case.case_id} had not begun by then. Correct it, or report its start.")
    elif room_id is None:
        log.refuse(event, "room_id", f"{case.case_id} has no room in the schedule. Say where it started.")
    else:
        if event.kind == "started" and log.is_closed(room_id, start):
            log.refuse(
                event, "room_id", f"{room_id} was reported closed then. Name the room that it went to."
            )
        elif event.kind == "started" and log.is_absent(event.staff_id, start):
            log.refuse(event, "staff_id", "They were reported absent then. Correct one of the two rows.")
        surgeon_id = _surgeon(problem, log, event, known, before)
        return place(
            hospital, case, problem.date, room_id, surgeon_id, start, crew=known[0].crew if known else ()
        )
    return None


def _unreported_start(p: Placement, finish: Event, before: Iterable[Placement]) -> int:
    """The start of a case that was only reported finished: as scheduled, or when its room came free."""
    exits = [q.room_out for q in before if q.room_id == p.room_id and q.room_out < finish.minute]
    return max([p.room_in, *exits])


def _surgeon(
    problem: SequenceProblem, log: DayLog, event: Event, known: list[Placement], before: list[Placement]
) -> str | None:
    hospital = problem.hospital
    if event.kind == "started" and event.staff_id and hospital.people[event.staff_id].role == "surgeon":
        return event.staff_id
    if known:
        return known[0].surgeon_id
    busy = {p.surgeon_id for p in before if p.closure > event.minute}

    def is_away(surgeon_id: str | None) -> bool:
        on_shift = surgeon_id is None or hospital.is_on_shift(
            surgeon_id, problem.date, event.minute, event.minute
        )
        return not on_shift or surgeon_id in busy or log.is_absent(surgeon_id, event.minute)

    return min(hospital.surgeons_for(hospital.cases[event.case_id or ""]), key=is_away, default=None)


def _finish(log: DayLog, p: Placement, event: Event) -> Placement:
    if event.minute <= p.room_in:
        log.refuse(event, "at", f"{p.case_id} started in this very minute. Correct one of the two times.")
    return ending_at(p, max(event.minute, p.room_in + 1))


def _one_at_a_time(problem: SequenceProblem, log: DayLog, reported: list[Placement]) -> list[Placement]:
    """Ends each case when the next starts in its room, and its surgery when its surgeon begins another."""
    started, finished = log.of_kind("started"), log.of_kind("finished")
    settled = []
    for position, p in enumerate(reported):
        later = reported[position + 1 :]
        following = next((q for q in later if q.room_id == p.room_id), None)
        if following and following.room_in < p.room_out:
            minutes = problem.hospital.room_minutes(problem.hospital.cases[p.case_id], p.surgeon_id)
            if p.case_id in finished or 2 * (following.room_in - p.room_in) < minutes:
                until = finished.get(p.case_id) or f"started at {time_text(p.date, p.room_in)}, not finished"
                message = f"{p.case_id} was still in {p.room_id} when {following.case_id} began: {until}."
                remedy = "Correct a time, or name the room that one of them went to."
                log.refuse(
                    (finished | started)[following.case_id],
                    "at",
                    f"{message} {remedy}",
                    (started | finished)[p.case_id],
                )
            p = ending_at(p, following.room_in)
        incisions = [
            q.incision
            for q in reported
            if p.incision < q.incision < p.closure and q.surgeon_id in operating(p)
        ]
        settled.append(replace(p, closure=min([p.closure, *incisions])))
    return settled
