"""A case, and which of its order and bookings gives each of its details."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from orpipe.inputs.feeds.bookings import Booking
from orpipe.inputs.feeds.codes import DUE_DAYS
from orpipe.inputs.feeds.grouping import Group
from orpipe.inputs.feeds.notices import Instant
from orpipe.inputs.feeds.orders import SILENT, combine_cells
from orpipe.inputs.feeds.people import Directory

# For these cells an order's value wins over a booking's.
_URGENCY_CELLS = ("priority", DUE_DAYS, "listed_on", "due_by")
_ORDERS_CELLS = ("procedure", *_URGENCY_CELLS)
# What any other booking of the same order still says of the operation.
_LASTING_CELLS = ("procedure", "specialty", "surgery_minutes")


@dataclass(slots=True)
class Case:
    """One operation as the feeds know it, whether it waits, is booked or is off the list."""

    case_id: str
    # `waiting` or `booked`. Otherwise it is off the list: `finished`, `withdrawn`, `removed`, `held`,
    # `draft`, or `joined` to another case.
    status: str
    origin: str
    feed: str
    # Its visit, or else its entry on the record system's waiting list.
    visit: Booking | None = None
    entry: Booking | None = None
    # Where and why it gets no new date.
    hold: str | None = None
    # When it lost its date.
    cancelled_at: Instant | None = None
    # False where the feeds speak of a case, but only the site's own list can say that it waits.
    is_listed: bool = False
    cells: dict[str, str] = field(default_factory=dict)
    surgeon: str | None = None
    first_sent: Instant | None = None
    patient: Sequence[str] = ()
    # The keys of the threads that tell of it.
    keys: Sequence[str] = ()

    @property
    def is_live(self) -> bool:
        return self.status in ("waiting", "booked")


def describe(case: Case, group: Group, directory: Directory) -> None:
    """Fills in the case's cells, surgeon and patient from its order and bookings.

    A booking's values win, except for the procedure and the urgency.
    """
    order, cells, surgeon = group.order, case.cells, None
    speakers = [booking for booking in group.bookings if booking.waits] + ([case.visit] if case.visit else [])
    case.keys = [booking.thread.key for booking in group.bookings]
    case.first_sent = min((b.first_sent for b in group.bookings if b.first_sent), default=None)
    if order:
        for other in group.bookings:
            cells |= {name: other.cells[name] for name in _LASTING_CELLS if other.cells.get(name)}
        cells |= order.cells
        surgeon = order.cells.get("surgeon_id") or directory.performer_among(order.people)
        case.is_listed, case.patient = order.status not in SILENT, order.patient
        case.keys, case.first_sent = [*case.keys, *order.keys], order.first_sent or case.first_sent
    for booking in speakers:
        cells |= {name: text for name, text in booking.cells.items() if text}
        case.is_listed |= booking.is_listed
        case.patient = booking.patient or case.patient
        surgeon = _surgeon_of(booking, surgeon, directory)
    case.surgeon = surgeon
    if case.visit and case.visit.people:
        cells |= directory.counts(case.visit.people, surgeon)
    if order:
        cells |= {name: order.cells[name] for name in _ORDERS_CELLS if name in order.cells}
    for other_order in (each for booking in speakers for each in booking.also_serves):
        combine_cells(cells, {n: other_order.cells[n] for n in _URGENCY_CELLS if n in other_order.cells})


def _surgeon_of(booking: Booking, before: str | None, directory: Directory) -> str | None:
    if before in booking.last.people_removed:
        before = None
    if not booking.people:
        named = None
    elif booking.kind == "Procedure":
        named = directory.performer_among(booking.people)
    else:
        named = directory.surgeon_among(booking.people, before)
    return booking.cells.get("surgeon_id") or named or before
