"""Adds notices up to the latest state of each case."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from orpipe.feeds.notices import CLOSED, Instant, Notice, local

_BOOKINGS = ("SIU", "Appointment")
# Of these a request's value wins. Of the rest, an appointment's.
_REQUESTS_CELLS = ("procedure", "priority", "listed_on", "due_by")


@dataclass(slots=True)
class State:
    """Of one appointment, request or procedure, and then of the case that they make together."""

    kind: str
    feed: str
    origin: str = ""
    status: str = "booked"
    # When the status last changed, and when anything did.
    status_at: Instant | None = None
    sent: Instant | None = None
    first_sent: Instant | None = None
    cells: dict[str, str] = field(default_factory=dict)
    start: Instant | str | None = None
    moved_at: Instant | None = None
    # Each with their role.
    people: dict[str, str] = field(default_factory=dict)
    surgeon: str | None = None
    milestones: dict[str, Instant] = field(default_factory=dict)
    # The room named with the report that it began.
    begun_in: str | None = None
    # When, and by how many minutes, it grew longer after it began.
    overruns: list[tuple[Instant, int]] = field(default_factory=list)
    # False while all that is known of it is the echo of our own plan, or a procedure's record.
    is_listed: bool = False
    patient_id: str | None = None

    @property
    def started(self) -> Instant | None:
        return self.milestones.get("room_in") or self.milestones.get("started")

    @property
    def finished(self) -> Instant | None:
        return self.milestones.get("room_out") or self.milestones.get("finished")

    @property
    def is_live(self) -> bool:
        return self.status not in CLOSED and self.status != "held"


def threads_of(notices: Iterable[Notice]) -> dict[str, list[Notice]]:
    """By key, oldest first: by their own time, and then by arrival. A repeated message counts once."""
    threads: dict[str, list[Notice]] = defaultdict(list)
    seen = set()
    for notice in notices:
        if notice.feed == "fhir" or notice.digest not in seen:
            seen.add(notice.digest)
            threads[notice.key].append(notice)
    for thread in threads.values():
        if len(thread) > 1 and all(notice.sent for notice in thread):
            thread.sort(key=lambda notice: notice.sent or 0)
    return dict(threads)


def case_ids(threads: Mapping[str, Sequence[Notice]]) -> dict[str, str]:
    """For each key that is about a case. What is based on a request takes that request's id."""

    def given(key: str) -> str | None:
        return next((n.case_id for n in reversed(threads.get(key, ())) if n.case_id), None)

    ids = {}
    for key, thread in threads.items():
        if thread[0].kind not in ("Slot", "Schedule"):
            parent = next((notice.parent for notice in reversed(thread) if notice.parent), None)
            known = given(parent) if parent and parent in threads else given(key)
            ids[key] = known or (parent or key).partition("/")[2]
    return ids


def cases_of(
    threads: Mapping[str, Sequence[Notice]], ids: Mapping[str, str], echoes: Collection[str], zone: ZoneInfo
) -> dict[str, State]:
    """`echoes` are the digests of notices that repeat what we sent."""
    parts: dict[str, list[State]] = defaultdict(list)
    for key, case_id in ids.items():
        state = State(threads[key][0].kind, threads[key][0].feed)
        for notice in threads[key]:
            _update(state, notice, notice.digest in echoes, zone)
        parts[case_id].append(state)
    return {case_id: case for case_id, states in parts.items() if (case := _combined(states))}


def date_of(start: Instant | str, zone: ZoneInfo) -> dt.date:
    return dt.date.fromisoformat(start) if isinstance(start, str) else local(start, zone).date()


def _update(state: State, notice: Notice, is_echo: bool, zone: ZoneInfo) -> None:
    at = notice.sent or notice.arrived
    state.origin, state.patient_id = notice.origin, notice.patient_id or state.patient_id
    status = notice.status
    if is_echo:
        _follow_our_plan(state, notice)
        status = status if status in ("started", "finished") else None
    else:
        state.first_sent, state.sent = state.first_sent or notice.sent, notice.sent
        state.is_listed = state.kind != "Procedure"
        if status != "removed" or notice.cells:
            _take_details(state, notice, at, zone)
        if status is None and notice.start and state.status in ("waiting", "withdrawn", "removed"):
            status = "booked"
    had_begun = state.started
    if state.kind == "SIU" and at:
        if status in ("started", "finished"):
            state.milestones.setdefault(status, at)
        elif status:
            state.milestones.pop("finished", None)
    state.milestones |= notice.milestones
    if state.started and not had_begun:
        state.begun_in = notice.cells.get("room_id") or None
    if state.kind == "SIU" and "room_out" in state.milestones and (status or state.status) not in CLOSED:
        status = "finished"
    if status and (status != state.status or state.status_at is None):
        state.status, state.status_at = status, at


def _take_details(state: State, notice: Notice, at: Instant | None, zone: ZoneInfo) -> None:
    """A resource says everything anew. A message leaves what it does not mention."""
    cells = dict(notice.cells)
    before, after = state.cells.get("surgery_minutes", ""), cells.get("surgery_minutes", "")
    is_moved = notice.start != state.start and (notice.start is not None or state.feed == "fhir")
    if is_moved:
        if state.started and notice.start and date_of(notice.start, zone) > date_of(state.started, zone):
            state.milestones, state.overruns = {}, []  # booked anew after it was given up
        state.start, state.moved_at = notice.start or None, at
    if state.started and at and before.isdecimal() and after.isdecimal():
        # The length stays as it was when the case began, or its delay would count twice.
        cells["surgery_minutes"] = before
        if (more := int(after) - int(before) - sum(minutes for _, minutes in state.overruns)) > 0:
            state.overruns.append((at, more))
    if state.feed == "fhir":
        state.cells, state.milestones = {}, {}
    for name, text in notice.dropped.items():
        if state.cells.get(name) == text:
            del state.cells[name]
    state.cells |= cells
    if notice.lists_everyone:
        state.people = {}
    elif notice.people_removed:
        state.people = {p: role for p, role in state.people.items() if p not in notice.people_removed}
    elif notice.people:
        # Many senders mark everyone as added, and say nothing of whom they replace.
        roles = {role for _, role in notice.people}
        state.people = {person: role for person, role in state.people.items() if role not in roles}
    state.people.update((person, role) for person, role in notice.people)


def _follow_our_plan(state: State, notice: Notice) -> None:
    """An echo pins nothing new. But what was pinned before is no longer where the hospital has it."""
    if notice.status == "withdrawn":
        state.start = None
        return
    if state.start and isinstance(state.start, float):
        state.start = notice.start
    for name in ("room_id", "priority"):
        if notice.cells.get(name) and (name == "priority" or state.cells.get(name)):
            state.cells[name] = notice.cells[name]
    if notice.people:
        still = {person for person, _ in notice.people}
        state.people = {person: role for person, role in state.people.items() if person in still}


def _combined(states: Sequence[State]) -> State | None:
    """None if nothing but our own plan is known."""
    states = [s for s in states if s.is_listed or s.status in ("started", *CLOSED)]
    if not states:
        return None
    for state in states:
        state.surgeon = _surgeon(state)
    if len(states) == 1:
        return states[0]
    deciding = _deciding(states)
    states = sorted((s for s in states if s.status != "removed"), key=_weight) or [deciding]
    booking = next((s for s in reversed(states) if s.kind in _BOOKINGS and s.is_listed), None)
    case = State(deciding.kind, deciding.feed, deciding.origin, deciding.status, deciding.status_at)
    case.is_listed = any(state.is_listed for state in states)
    case.first_sent = min((s.first_sent for s in states if s.kind == "SIU" and s.first_sent), default=None)
    for state in states:
        case.patient_id = state.patient_id or case.patient_id
        if state.status != "withdrawn":
            case.milestones |= state.milestones
            case.begun_in = state.begun_in or case.begun_in
        if state.kind not in _BOOKINGS or state is booking:
            case.cells |= {name: text for name, text in state.cells.items() if text}
            case.surgeon = state.surgeon or case.surgeon
    for request in (state for state in states if state.kind == "ServiceRequest"):
        case.cells |= {name: request.cells[name] for name in _REQUESTS_CELLS if request.cells.get(name)}
    if booking and booking.status in ("booked", "started"):
        case.start, case.moved_at, case.people = booking.start, booking.moved_at, booking.people
        case.overruns = booking.overruns
    if case.start and case.status == "waiting":
        case.status = "booked"
    if case.start and case.started and case.status == "booked":
        case.status = "started"
    return case


def _weight(state: State) -> tuple[bool, bool, bool, Instant]:
    """The last has the last word: requests come first, and bookings that stand come last."""
    is_booked = state.status in ("booked", "started", "finished")
    return state.kind != "ServiceRequest", state.status != "withdrawn", is_booked, state.sent or 0


def _deciding(states: Sequence[State]) -> State:
    """The one whose status is the case's."""
    for state in states:
        if state.status == "finished":
            return state
    for state in states:
        if state.kind == "ServiceRequest" and not state.is_live:
            return state
    live = sorted((s for s in states if s.is_live), key=_weight)
    fallen = [state for state in states if state.status == "withdrawn"]
    for state in sorted(fallen, key=lambda s: -(s.sent or 0)):
        # A cancelled appointment yields to another that stands, and anything yields to a later word.
        is_rebooked = state.kind in _BOOKINGS and any(s.kind in _BOOKINGS for s in live)
        if not is_rebooked and not any(state.sent and (s.sent or 0) > state.sent for s in live):
            return state
    return live[-1] if live else states[-1]


def _surgeon(state: State) -> str | None:
    """A request's or a procedure's first performer is its surgeon, unless another is named so."""
    named = [person for person, role in state.people.items() if role == "surgeon"]
    if state.kind not in _BOOKINGS:
        others = ("assistant", "anaesthetist", "nurse", "circulator", "scrub", "scrub_tech")
        named += [person for person, role in state.people.items() if role not in others]
    return state.cells.get("surgeon_id") or next(iter(named), None)
