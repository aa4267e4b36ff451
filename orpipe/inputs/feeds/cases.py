"""Makes cases of orders and bookings: one for each visit, and one for an order that still wants a visit."""

from collections.abc import Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

from orpipe.inputs.feeds.bookings import Booking
from orpipe.inputs.feeds.codes import DUE_DAYS, UNKNOWN
from orpipe.inputs.feeds.details import Case, describe
from orpipe.inputs.feeds.grouping import Group
from orpipe.inputs.feeds.naming import Names, visit_id
from orpipe.inputs.feeds.notices import FALLEN, OVER, Instant, date_of
from orpipe.inputs.feeds.orders import SILENT, Order
from orpipe.inputs.feeds.people import Directory, is_among
from orpipe.inputs.feeds.visits import Visits
from orpipe.model.settings.feeds import FeedsSettings

# An order with one of these statuses ends its bookings too, unless they have begun.
_ENDED = ("held", "draft", *FALLEN)
_UNRANKED = "Its priority is not known, and may be urgent. Add the word to `values.priority`."


class CaseMaker:
    """Decides the status, details and holds of the cases that each group stands for."""

    def __init__(self, names: Names, directory: Directory, settings: FeedsSettings, zone: ZoneInfo) -> None:
        self._names, self._directory, self._settings, self._zone = names, directory, settings, zone

    def cases_of(self, group: Group) -> list[Case]:
        """The group's cases, including those that are off the list.

        A clinic visit with no order gives none.
        """
        order, bookings = group.order, group.bookings
        if order is None:
            inside = [b for b in bookings if not b.is_elsewhere or b.kind == "Procedure"]
            if not inside:
                return self._outside_theatre(group.case_id, bookings[-1])
            if len(bookings) == 1 and bookings[0].stands:
                return [self._of_visit(group.case_id, bookings[0], group)]
            return self._of_visits(replace(group, bookings=inside))
        cases = self._of_visits(self._doubting_the_unplaced(group, order))
        if all(case.case_id != group.case_id for case in cases) and (order.status or group.shared):
            status = "draft" if order.status == "suggested" and not group.shared else "joined"
            cases.append(Case(group.case_id, status, order.origin, "fhir"))
        return cases

    def is_known_elsewhere(self, booking: Booking) -> bool:
        """Whether `other_rooms` covers every room that the booking names."""
        patterns = self._settings.of(booking.last.feed).other_rooms
        return all(is_among(room, patterns) for room in booking.rooms)

    def _doubting_the_unplaced(self, group: Group, order: Order) -> Group:
        """Sets aside the bookings that are over and were in no known theatre, while the order still waits.

        One may have been the operation, so the order is put in doubt unless another booking stands.
        """
        aside = [booking for booking in group.bookings if self._is_aside(booking, group, order)]
        rest = [booking for booking in group.bookings if booking not in aside]
        unplaced = [booking for booking in rest if booking.is_unplaced]
        is_done = any(booking.kind == "Procedure" and booking.has_begun for booking in rest)
        if order.status != "waiting" or order.visits > 1 or is_done:
            return replace(group, bookings=rest) if aside else group
        rest = [booking for booking in rest if not booking.is_unplaced]
        unplaced += [booking for booking in aside if not self.is_known_elsewhere(booking)]
        if unplaced and not any(booking.stands for booking in rest):
            reason = (
                "It is over and names no theatre, and its order is active. Give one, or complete the order."
            )
            order = replace(order, doubt=order.doubt or f"{unplaced[-1].origin}: {reason}")
        return replace(group, order=order, bookings=rest)

    def _is_aside(self, booking: Booking, group: Group, order: Order) -> bool:
        """Whether a booking is another procedure than was ordered, such as a test, outside theatre.

        Unless it is a clinic's or a follow-up, it must also be on no day that the order has a booking.
        """
        if booking.kind != "Procedure" or not booking.is_elsewhere:
            return False
        code = booking.cells.get("procedure")
        if not booking.purpose and (not code or order.cells.get("procedure", code) == code):
            return False
        days = {date_of(b.when, self._zone) for b in group.bookings if b.when and b.kind != "Procedure"}
        return bool(booking.purpose) or not (booking.when and date_of(booking.when, self._zone) in days)

    def _of_visits(self, group: Group) -> list[Case]:
        order, case_id = group.order, group.case_id
        visits = Visits(case_id, group.bookings, order.visits if order else 1, self._names, self._zone)
        cases = [self._of_visit(visit_id(case_id, n), visit, group) for n, visit in visits.by_number.items()]
        if _has_a_case_with_no_visit(group, list(visits.by_number.values())):
            case = self._undated(visit_id(case_id, visits.next_number()), group)
            if order and order.is_spaced and cases and case.is_live:
                case.hold = case.hold or f"{order.origin}: The next visit of this series needs a booking."
            cases.append(case)
        if len(cases) > 1:
            visits.keep_numbers()
        return cases

    def _outside_theatre(self, case_id: str, booking: Booking) -> list[Case]:
        """The case, if any, of a booking with no order and no known theatre.

        Its room may be a theatre under another code, so it is held unless `other_rooms` names that.
        """
        origin, feed, is_known = booking.origin, booking.last.feed, self.is_known_elsewhere(booking)
        if booking.status not in (*FALLEN, *OVER) and not is_known:
            remedy = f"Add it there, map its code, or name it in `other_rooms` under [feeds.{feed}]."
            return [
                Case(case_id, "waiting", origin, feed, hold=f"{origin}: Its room is not in rooms. {remedy}")
            ]
        if not booking.theatre and (is_known or feed == "fhir"):
            return []
        # It may not have been the operation, so a case on the site's own list is listed with this reason.
        case = Case(case_id, "withdrawn", origin, feed)
        case.cancelled_at = booking.status_at if booking.status == "withdrawn" else None
        return [case]

    def _of_visit(self, case_id: str, visit: Booking, group: Group) -> Case:
        order, status = group.order, "finished" if visit.status in OVER else "booked"
        case = Case(case_id, status, visit.origin, visit.last.feed, visit)
        describe(case, group, self._directory)
        if not case.is_live:
            return case
        unread = [b for b in group.bookings if b.doubt and not b.stands and b.status not in FALLEN]
        case.hold = _first_doubt(visit, order, *unread, *visit.also_serves)
        if order and order.status in _ENDED and not visit.has_begun:
            _end(case, order)
        elif order and order.status == "finished":
            since, at = visit.when, order.status_at
            if since and at and date_of(since, self._zone) > date_of(at, self._zone):
                case.hold = (
                    f"{order.origin}: It is completed, but a later booking stands. Correct one of them."
                )
            else:
                case.status, case.hold = "finished", None
        return case

    def _undated(self, case_id: str, group: Group) -> Case:
        order = group.order
        bookings = sorted((b for b in group.bookings if b.status not in OVER), key=lambda b: b.sent or 0)
        entry = next((b for b in reversed(bookings) if b.waits), None)
        held = next((b for b in reversed(bookings) if b.status == "held"), None)
        fallen = [booking for booking in bookings if booking.status in FALLEN]
        case = Case(case_id, "waiting", order.origin if order else "", "fhir", entry=entry)
        is_ordered = order is not None and order.status not in SILENT
        if speaker := entry or (None if is_ordered or not bookings else bookings[-1]):
            case.origin, case.feed = speaker.origin, speaker.last.feed
        if order and (
            order.status == "finished" or (order.status == "waiting" and order.done >= order.visits)
        ):
            return replace(case, status="finished", entry=None)
        describe(case, group, self._directory)
        case.hold = _first_doubt(order, *reversed(bookings))
        is_called_off = not is_ordered and not entry and any(booking.number for booking in fallen)
        case.cancelled_at = self._lost_date(fallen, still_waits=not is_called_off)
        if order and order.status in _ENDED:
            _end(case, order)
        elif held:
            case.status, case.cancelled_at, case.entry = "held", held.status_at, None
            reason = "Its booking is blocked or declined. Book it again, or cancel it."
            case.hold = case.hold or f"{held.origin}: {reason}"
        elif is_called_off:
            case.status = fallen[-1].status
        elif case.cells.get(DUE_DAYS) == UNKNOWN and not case.cells.keys() & {"priority", "due_by"}:
            case.hold = case.hold or f"{case.origin}: {_UNRANKED}"
        return case

    def _lost_date(self, fallen: Sequence[Booking], still_waits: bool) -> Instant | None:
        """When the case last lost its date, or None.

        A patient who still waits loses nothing when a date that has passed is tidied away.
        """
        times = []
        for booking in fallen:
            if booking.status == "withdrawn" and (at := booking.status_at):
                is_ahead = booking.start and date_of(booking.start, self._zone) >= date_of(at, self._zone)
                if is_ahead or not still_waits or (booking.kind == "Procedure" and not booking.start):
                    times.append(at)
        return max(times, default=None)


def _has_a_case_with_no_visit(group: Group, own: Sequence[Booking]) -> bool:
    order, status = group.order, group.order.status if group.order else None
    visits = [*own, *(booking for booking in group.shared if booking.stands)]
    if order and status in _ENDED:
        return not own or (status == "held" and len(visits) < order.visits)
    if any(visit.status not in OVER for visit in visits) or any(not b.stands for b in group.shared):
        return False
    if not visits:
        return status not in SILENT or bool(group.bookings or (order and order.doubt))
    done = sum(visit.status == "finished" for visit in visits)
    if order and status == "waiting" and max(order.done, done) < order.visits:
        return True
    # An entry on the waiting list that was made after the last visit is for another.
    last = max(visit.sent or visit.finished or float("inf") for visit in visits)
    return status != "finished" and any(b.waits and (b.first_sent or 0) > last for b in group.bookings)


def _first_doubt(*parts: Booking | Order | None) -> str | None:
    for part in parts:
        if part and part.doubt:
            return part.doubt
    return None


def _end(case: Case, order: Order) -> None:
    case.hold = order.doubt
    if order.status == "held" or (order.status == "draft" and case.visit):
        word = "on hold" if order.status == "held" else "only a draft"
        case.hold = case.hold or f"{order.origin}: The order is {word}. Make it active, or revoke it."
    if order.status in ("withdrawn", "held"):
        case.cancelled_at = order.status_at
    case.status, case.origin, case.visit, case.entry = order.status or "", order.origin, None, None
