"""A booking: one visit to theatre, built up from its HL7 messages or from the versions of a FHIR resource."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from orpipe.inputs.feeds.clinics import CLINIC
from orpipe.inputs.feeds.fhir.resources import OUR_ID
from orpipe.inputs.feeds.notices import CLOSED, FALLEN, OVER, Instant, Notice, date_of, minutes_between
from orpipe.inputs.feeds.orders import Order
from orpipe.inputs.feeds.people import Directory
from orpipe.inputs.feeds.threads import Thread

# Time that is blocked or opened again, with no patient.
NO_PATIENT = ("blocked", "opened")
# A length outside this range is no operation's, and is most likely in another unit.
_MINUTES = range(5, 24 * 60)
_NO_SERVICE = "It takes away the booking's last service. Add one, or cancel it."


@dataclass(slots=True, eq=False)
class Booking:
    """The state of one booking once all the notices of its thread have been applied."""

    thread: Thread
    # The last notice that gave details, and the origin of the very last notice.
    last: Notice
    origin: str = ""
    status: str = "booked"
    # When the status last changed, and when anything did.
    status_at: Instant | None = None
    sent: Instant | None = None
    first_sent: Instant | None = None
    doubt: str | None = None
    cells: dict[str, str] = field(default_factory=dict)
    start: Instant | str | None = None
    moved_at: Instant | None = None
    rooms: Sequence[str] = ()
    procedures: Sequence[str] = ()
    # The last theatre that it named, and whether it is now in a clinic or in rooms that are no theatre.
    theatre: str | None = None
    is_elsewhere: bool = False
    # CLINIC or FOLLOW_UP, if it has named no room and its service suggests one of those.
    purpose: str | None = None
    # Each person's role.
    people: dict[str, str] = field(default_factory=dict)
    milestones: dict[str, Instant] = field(default_factory=dict)
    # The room named with the report that it began.
    begun_in: str | None = None
    # When, and by how many minutes, it grew longer after it began.
    overruns: Sequence[tuple[Instant, int]] = ()
    # False while all that is known of it is the echo of our own plan, or a procedure's record.
    is_listed: bool = False
    patient: Sequence[str] = ()
    # Which of its case's visits it is, if it names the case itself and is not just based on its order.
    number: int | None = None
    # The orders that it serves besides its case's.
    also_serves: Sequence[Order] = ()

    @property
    def kind(self) -> str:
        return self.thread.kind

    @property
    def started(self) -> Instant | None:
        """When the patient entered the room or, failing that, when it was reported as started."""
        return self.milestones.get("room_in") or self.milestones.get("started")

    @property
    def finished(self) -> Instant | None:
        """When the patient left the room or, failing that, when it was reported as finished."""
        return self.milestones.get("room_out") or self.milestones.get("finished")

    @property
    def has_begun(self) -> bool:
        return self.status in ("started", *OVER) or (self.status == "booked" and bool(self.started))

    @property
    def stands(self) -> bool:
        """Whether the record system has given it a date, or it has already begun."""
        return (self.status == "booked" and bool(self.start) and self.is_listed) or self.has_begun

    @property
    def waits(self) -> bool:
        """Whether it is an entry on the record system's waiting list."""
        return self.is_listed and self.status in ("waiting", "booked") and not self.stands

    @property
    def is_unplaced(self) -> bool:
        """Whether it is over, and nothing says that it was in a theatre."""
        is_over = self.kind == "Appointment" and self.status == "finished"
        return is_over and not (self.theatre or self.rooms or self.number)

    def was_ever_at(self, start: Instant | str | None) -> bool:
        """Whether any of its notices gave this start."""
        return bool(start) and any(notice.start == start for notice in self.thread.notices)

    @property
    def when(self) -> Instant | str | None:
        """When it began or, failing that, when it is booked to start."""
        return self.started or self.start

    @property
    def minutes(self) -> int | None:
        """Its booked length, or None if that is not a whole number."""
        text = self.cells.get("surgery_minutes", "")
        return int(text) if text.isdecimal() else None


def booking_of(thread: Thread, echoes: Collection[str], directory: Directory, zone: ZoneInfo) -> Booking:
    """Applies a thread's notices in order. `echoes` are the digests of those that repeat what we sent."""
    booking = Booking(thread, thread.notices[0])
    for notice in thread.notices:
        at = notice.sent or notice.arrived
        booking.origin, booking.patient = notice.origin, notice.patient or booking.patient
        had_begun = booking.started
        if notice.digest in echoes:
            status = _follow_our_plan(booking, notice, zone)
        else:
            booking.first_sent, booking.sent = booking.first_sent or at, notice.sent or booking.sent
            booking.is_listed = thread.kind != "Procedure"
            if notice.lists_everyone or thread.kind == "SIU":
                _take_details(booking, notice, at, zone)
            elif not booking.last.lists_everyone:
                # A visit to a clinic that cannot be read casts no doubt on the operation.
                booking.rooms = notice.values("room_id")
            status = _status_after(booking, notice)
        if thread.kind == "SIU":
            status = _by_milestones(booking, notice, status, at)
        else:
            booking.milestones |= notice.milestones
        if status and (status != booking.status or booking.status_at is None):
            booking.status, booking.status_at = status, at
        _place(booking, directory)
        if booking.started and not had_begun and notice.cells.get("room_id"):
            booking.begun_in = booking.cells.get("room_id") or None
        _doubt(booking, notice)
    if (minutes := booking.minutes) is not None and minutes not in _MINUTES and booking.status not in CLOSED:
        booking.doubt = booking.doubt or f"{booking.origin}: Its length is absurd. Check its unit."
    return booking


def _status_after(booking: Booking, notice: Notice) -> str | None:
    status = notice.status
    has_patient = booking.status_at is not None and booking.status not in (*NO_PATIENT, *CLOSED)
    if status == "blocked" and has_patient:
        return "held"
    if status == "opened" and has_patient:
        return "booked" if booking.status == "held" else None
    if status in FALLEN and booking.status in NO_PATIENT:
        return "opened"
    # A change to its people or rooms revives nothing, though it repeats the time.
    is_whole = not (notice.adds or notice.is_partial)
    if status is None and notice.start and is_whole and booking.status in ("waiting", *FALLEN):
        return "booked"
    return status


def _doubt(booking: Booking, notice: Notice) -> None:
    """Sets or clears the booking's doubt.

    An unreadable HL7 message may have moved it, so only a later time or ending settles that.
    """
    if notice.doubt:
        booking.doubt = f"{notice.origin}: {notice.doubt}"
    elif booking.kind != "SIU" or notice.start is not None or notice.status in ("waiting", *CLOSED):
        booking.doubt = None
    if notice.dropped and not booking.procedures and any(name == "procedure" for name, _ in notice.dropped):
        booking.doubt = booking.doubt or f"{notice.origin}: {_NO_SERVICE}"
    elif booking.doubt and booking.procedures and booking.doubt.endswith(_NO_SERVICE):
        booking.doubt = None


def _by_milestones(booking: Booking, notice: Notice, status: str | None, at: Instant | None) -> str | None:
    marks = booking.milestones
    for name, moment in notice.retracted:
        if name in marks and moment in (None, marks[name]):
            del marks[name]
            if name == "room_in":
                marks.pop("started", None)
            if (name, booking.status) in (("room_out", "finished"), ("room_in", "started")):
                status = status or ("started" if booking.started else "booked")
    if status in ("started", "finished") and at:
        marks.setdefault(status, at)
    if status and status != "finished":
        marks.pop("finished", None)
    marks |= notice.milestones
    return "finished" if "room_out" in marks and (status or booking.status) not in FALLEN else status


def _take_details(booking: Booking, notice: Notice, at: Instant | None, zone: ZoneInfo) -> None:
    """Copies a notice's details.

    A FHIR resource replaces them all, and an HL7 message only those it gives.
    """
    is_resource, before, cells = booking.kind != "SIU", booking.minutes, dict(notice.cells)
    booking.last = notice
    if notice.start != booking.start and (notice.start is not None or is_resource):
        been = booking.started or booking.finished
        if been and notice.start and date_of(notice.start, zone) > date_of(been, zone):
            booking.milestones, booking.overruns = {}, ()  # booked anew after it was given up
        booking.start, booking.moved_at = notice.start or None, at
    if notice.adds and "surgery_minutes" not in cells and (added := notice.values("surgery_minutes")):
        cells["surgery_minutes"] = str(_lengthened(booking, int(added[0]), notice.end))
    if booking.started and at and before and cells.get("surgery_minutes", "").isdecimal():
        # The length stays as it was when the case began, or its delay would count twice.
        if (more := int(cells["surgery_minutes"]) - before - sum(m for _, m in booking.overruns)) > 0:
            booking.overruns = [*booking.overruns, (at, more)]
        cells["surgery_minutes"] = str(before)
    if is_resource:
        booking.cells, booking.milestones, booking.rooms, booking.procedures = {}, {}, (), ()
    if is_resource or ("procedure" in cells and not notice.adds) or not booking.procedures:
        booking.purpose = notice.purpose or (None if is_resource or "procedure" in cells else booking.purpose)
    for name, text in notice.dropped:
        if booking.cells.get(name) == text:
            del booking.cells[name]
    booking.cells |= cells
    booking.rooms = _listed(booking.rooms, notice, "room_id")
    booking.procedures = _listed(booking.procedures, notice, "procedure")
    if booking.procedures:
        booking.cells["procedure"] = booking.procedures[0]
    _take_people(booking, notice)


def _lengthened(booking: Booking, minutes: int, end: Instant | None) -> int:
    if end and isinstance(booking.start, float):
        return max(booking.minutes or 0, minutes_between(booking.start, end))
    return (booking.minutes or 0) + minutes


def _listed(before: Sequence[str], notice: Notice, name: str) -> Sequence[str]:
    given = notice.values(name)
    if given and not notice.adds:
        return given
    return list(dict.fromkeys([*(text for text in before if [name, text] not in notice.dropped), *given]))


def _take_people(booking: Booking, notice: Notice) -> None:
    people = booking.people
    if notice.lists_everyone:
        people = {}
    elif notice.people_removed:
        people = {person: role for person, role in people.items() if person not in notice.people_removed}
    elif not notice.adds:
        # Many senders mark everyone as added, and say nothing of whom they replace.
        roles = {role for person, role in notice.people if person not in people}
        people = {person: role for person, role in people.items() if role not in roles}
    for person, role in notice.people:
        if people.get(person) != "surgeon" or not notice.lists_everyone:
            people[person] = role
    booking.people = people


def _place(booking: Booking, directory: Directory) -> None:
    """Sets the booking's theatre, or marks it as elsewhere.

    A patient who has begun in a theatre, and is then reported in another room, was still operated on.
    """
    room = next((room for room in booking.rooms if room and directory.is_theatre(room)), None)
    if booking.rooms or booking.theatre:
        booking.purpose = None
    is_in_clinic = booking.purpose == CLINIC
    booking.is_elsewhere = is_in_clinic or (room is None and bool(booking.rooms) and all(booking.rooms))
    if booking.is_elsewhere and booking.theatre and booking.has_begun:
        room, booking.is_elsewhere = booking.theatre, False
    if room:
        booking.cells["room_id"] = booking.theatre = room
    else:
        booking.cells.pop("room_id", None)


def _follow_our_plan(booking: Booking, notice: Notice, zone: ZoneInfo) -> str | None:
    """Applies an echo of our own plan, and returns the status that it gives.

    An echo pins nothing new, but a start or room that was already pinned moves with it.
    """
    status = notice.status if notice.status in ("started", "finished") else None
    if not booking.is_listed and booking.kind == "Appointment" and notice.numbering != OUR_ID:
        # It is the hospital's own resource, and may be all that is left to say that the patient waits.
        _take_details(booking, notice, None, zone)
        booking.start, booking.is_listed, booking.people = None, True, {}
        return status or "waiting"
    booking.last = notice
    if notice.status == "withdrawn":
        booking.start = None
        return None
    if isinstance(booking.start, float):
        booking.start = notice.start
    if any(booking.rooms):
        booking.rooms = notice.values("room_id") or booking.rooms
    if notice.cells.get("priority"):
        booking.cells["priority"] = notice.cells["priority"]
    if notice.people:
        still = {person for person, _ in notice.people}
        booking.people = {person: role for person, role in booking.people.items() if person in still}
    return status
