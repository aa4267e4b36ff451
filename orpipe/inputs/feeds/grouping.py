"""Gives each booking to its order or, if it has none, to the case that it names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from orpipe.inputs.feeds.bookings import Booking
from orpipe.inputs.feeds.clinics import CLINIC
from orpipe.inputs.feeds.links import parts_of
from orpipe.inputs.feeds.naming import Names, split_visit_id
from orpipe.inputs.feeds.notices import FALLEN, OVER
from orpipe.inputs.feeds.orders import SILENT, Order, Orders
from orpipe.inputs.feeds.threads import Thread


@dataclass(slots=True, eq=False)
class Group:
    """An order and its bookings, or the bookings of a case that has no order."""

    case_id: str
    order: Order | None = None
    bookings: list[Booking] = field(default_factory=list)
    # The bookings that also serve this order, in one sitting with the order whose case they are.
    shared: Sequence[Booking] = ()


class Groups:
    """The groups of one reading. Each order starts with an empty one."""

    def __init__(self, orders: Orders, names: Names) -> None:
        self._orders, self._names = orders, names
        self._groups = {o.case_id: Group(o.case_id, o) for o in orders.all() if o.status != "ignored"}
        # The bookings of an order that are in a room which is no theatre.
        self.elsewhere: list[Booking] = []

    def ids_of(self, thread: Thread) -> list[str]:
        """The cases that a booking may be about, to tell whether it repeats what we sent of one.

        Its order numbers count too, since one may yet prove to be on the site's own list.
        """
        orders, name = self._orders.of(thread), self._names.of(thread, is_kept=False)
        if not orders:
            return [name, *(parts_of(reference)[2] for reference in thread.parents)]
        return [name if split_visit_id(name)[0] == orders[0].case_id else orders[0].case_id]

    def all(self) -> Iterable[Group]:
        return self._groups.values()

    def add(self, booking: Booking) -> None:
        """Puts a booking in its group, unless it only leads up to the operation, as a clinic visit does."""
        orders = self._orders.of(booking.thread)
        if not orders:
            name = self._names.of(booking.thread, is_kept=not booking.is_elsewhere)
            stem, number = (name, 1) if self._orders.named(name) else split_visit_id(name)
            if not (order := self._orders.named(stem)):
                booking.number = 1
                self._group(name, None).bookings.append(booking)
                return
            orders, booking.number = [order], number
        if booking.purpose:
            booking.is_elsewhere = _only_leads_up(booking, orders)
        # An Appointment is based on the request that it assesses, so it may be a visit to a clinic.
        if booking.is_elsewhere and booking.kind != "Procedure":
            self.elsewhere.append(booking)
        elif not _is_another_service(booking, orders):
            self._share_out(booking, [order for order in orders if order.status != "ignored"])

    def _share_out(self, booking: Booking, orders: Sequence[Order]) -> None:
        """Gives a booking to its orders. If it serves several, it is the case of the first that wants it."""
        leaders = orders
        is_wanted = booking.stands or (booking.is_listed and booking.status not in ("held", *FALLEN))
        if len(orders) > 1 and is_wanted:
            fitting = ("waiting", "finished") if booking.status in OVER else ("waiting",)
            leaders = [
                min(orders, key=lambda o: (o.status not in fitting, o.status not in (*SILENT, "finished")))
            ]
        for order in orders:
            group = self._group(order.case_id, order)
            if order in leaders:
                group.bookings.append(booking)
            else:
                group.shared = [*group.shared, booking]
                booking.also_serves = [*booking.also_serves, order]

    def _group(self, case_id: str, order: Order | None) -> Group:
        if case_id not in self._groups:
            self._groups[case_id] = Group(case_id)
        group = self._groups[case_id]
        group.order = group.order or order
        return group


def _only_leads_up(booking: Booking, orders: Sequence[Order]) -> bool:
    """Whether a booking that looks like a clinic visit is one. The very service that was ordered is not."""
    code, ordered = booking.cells.get("procedure"), {order.cells.get("procedure") for order in orders}
    if code and code in ordered:
        return False
    return booking.purpose == CLINIC or not (booking.number or (code and None in ordered))


def _is_another_service(booking: Booking, orders: Sequence[Order]) -> bool:
    """Whether it names no room, is over, and was for something other than the operation that still waits."""
    if not (booking.is_unplaced and (code := booking.cells.get("procedure"))):
        return False
    return all(order.status == "waiting" and order.cells.get("procedure", code) != code for order in orders)
