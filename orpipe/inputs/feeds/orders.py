"""An order is one wish for surgery. Requests that are based on, or replace, one another make one."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from orpipe.inputs.feeds.codes import DUE_DAYS
from orpipe.inputs.feeds.links import parts_of
from orpipe.inputs.feeds.naming import Names
from orpipe.inputs.feeds.notices import FALLEN, OVER, Instant, date_of
from orpipe.inputs.feeds.threads import Index, Thread

# These authorise nothing, so they neither replace a request nor stand for it.
_VOID = ("suggested", "ignored", "draft", "removed")
# An order with one of these statuses leaves it to the bookings to say whether the patient waits.
SILENT = (None, "suggested")


@dataclass(slots=True, eq=False)
class Order:
    """One wish for surgery, merged from the ServiceRequests that make it up."""

    case_id: str
    # None if only a booking names it, and the feeds do not have it.
    status: str | None = None
    origin: str = ""
    status_at: Instant | None = None
    first_sent: Instant | None = None
    doubt: str | None = None
    cells: dict[str, str] = field(default_factory=dict)
    people: dict[str, str] = field(default_factory=dict)
    patient: Sequence[str] = ()
    # How many visits it is for, how many its requests say have been, and whether it says how they are spaced.
    visits: int = 1
    done: int = 0
    is_spaced: bool = False
    # The ids of its other requests.
    aliases: list[str] = field(default_factory=list)
    # The keys of its requests' threads.
    keys: Sequence[str] = ()


@dataclass(slots=True, eq=False)
class _Request:
    own: Order
    parents: list["_Request"] = field(default_factory=list)
    replacers: list["_Request"] = field(default_factory=list)
    linked: list["_Request"] = field(default_factory=list)


class Orders:
    """Links the feeds' requests into orders, and finds the orders of a booking."""

    def __init__(
        self, threads: Sequence[Thread], index: Index, names: Names, listed: Collection[str], zone: ZoneInfo
    ) -> None:
        """`listed` are the order numbers that are cases of the site's own list."""
        self._index, self._names, self._listed, self._zone = index, names, listed, zone
        # The order numbers that lead nowhere, each with the case of a booking that gives it.
        self.loose_numbers: dict[str, str] = {}
        own = [thread for thread in threads if thread.kind == "ServiceRequest"]
        self._by_thread = {thread: _Request(_order_of(thread, names)) for thread in own}
        self._by_name: dict[str, _Request] = {}
        for request in self._by_thread.values():
            if request.own.status != "ignored":
                _link(request, self._by_name.setdefault(request.own.case_id, request))
        self._link_requests(self._days_served(threads) if own else {})
        self._orders: dict[_Request, Order] = {}
        for request in [*self._by_thread.values(), *self._by_name.values()]:
            if request not in self._orders:
                members = _connected(request)
                self._orders |= dict.fromkeys(members, _merged(members))

    def all(self) -> Iterable[Order]:
        return dict.fromkeys(self._orders.values())

    def named(self, case_id: str) -> Order | None:
        """The order that has a request with this case id, or None."""
        request = self._by_name.get(case_id)
        return self._orders[request] if request else None

    def of(self, booking: Thread) -> list[Order]:
        """The orders that a booking is based on. An HL7 order number counts only if we have that order."""
        orders = []
        for reference in booking.parents:
            number = parts_of(reference)[2]
            if booking.kind != "SIU" or number in self._listed or self._index.find(reference):
                request = self._request(reference, booking)
                orders.append(self._orders.setdefault(request, request.own))
            else:
                self.loose_numbers[number] = self._names.of(booking, is_kept=False)
        return list(dict.fromkeys(orders))

    def _request(self, reference: str, referring: Thread) -> _Request:
        if thread := self._index.find(reference, referring.namespace):
            return self._by_thread[thread]
        name = self._names.of_reference(reference)
        return self._by_name.setdefault(name, _Request(Order(name, origin=referring.notices[-1].origin)))

    def _days_served(self, threads: Sequence[Thread]) -> dict[_Request, str]:
        """The day on which each request's last visit was."""
        days: dict[_Request, str] = {}
        for thread in threads:
            if thread.kind in ("Appointment", "Procedure") and thread.status in OVER and thread.whole.start:
                for reference in thread.parents:
                    request, day = self._request(reference, thread), date_of(thread.whole.start, self._zone)
                    days[request] = max(days.get(request, ""), day.isoformat())
        return days

    def _link_requests(self, served: dict[_Request, str]) -> None:
        heirs: dict[_Request, list[_Request]] = defaultdict(list)
        for thread, request in self._by_thread.items():
            replaced = thread.notices[-1].replaces or thread.whole.replaces
            for reference in (*replaced, *thread.parents) if request.own.status not in _VOID else ():
                other = self._request(reference, thread)
                # What is ordered after the other's operation is a further one.
                if (
                    other is request
                    or other.own.status == "ignored"
                    or "" < served.get(other, "") < self._day_of(request)
                ):
                    continue
                if reference in replaced:
                    other.replacers.append(request)
                elif other.own.status in (None, "suggested", "draft") and not other.own.doubt:
                    heirs[other].append(request)
                    continue
                else:
                    request.parents.append(other)
                _link(request, other)
        # A plan may lead to several operations. If it led to one, what names the plan means that.
        for plan, (first, *others) in heirs.items():
            if not others:
                plan.replacers.append(first)
                _link(plan, first)

    def _day_of(self, request: _Request) -> str:
        at = request.own.first_sent
        return request.own.cells.get("listed_on") or (date_of(at, self._zone).isoformat() if at else "")


def _order_of(thread: Thread, names: Names) -> Order:
    whole, last, status = thread.whole, thread.notices[-1], thread.status
    changed = last
    for notice in reversed(thread.notices):
        if notice.status not in (status, None):
            break
        changed = notice if notice.status else changed
    first = thread.notices[0]
    return Order(
        names.of(thread, is_kept=status != "ignored"),
        status,
        last.origin,
        changed.sent or changed.arrived,
        first.sent or first.arrived,
        f"{last.origin}: {last.doubt}" if last.doubt else None,
        {name: text for name, text in whole.cells.items() if text},
        {person[0]: person[1] for person in whole.people},
        whole.patient,
        max(1, whole.visits),
        is_spaced=whole.is_spaced,
        keys=[thread.key],
    )


def _link(one: _Request, other: _Request) -> None:
    if one is not other:
        one.linked.append(other)
        other.linked.append(one)


def _connected(first: _Request) -> list[_Request]:
    members = [first]
    seen = {first}
    for member in members:
        new = [other for other in dict.fromkeys(member.linked) if other not in seen]
        seen.update(new)
        members += new
    return sorted(members, key=lambda member: (member.own.first_sent or 0, member.own.case_id))


def _merged(members: Sequence[_Request]) -> Order:
    """One order from linked requests.

    It has the id of the one that the others are based on, and the details of those that are based on it.
    """
    if len(members) == 1:
        order = members[0].own
        order.status = "removed" if order.status == "forbidden" else order.status
        return order
    current = _current(members)
    based_on = {parent for member in current for parent in member.parents}
    roots = [m for m in current if not any(parent in current for parent in m.parents)] or current
    leaves = [m.own for m in current if m not in based_on] or [current[-1].own]
    above = [m.own for m in current if m.own not in leaves]
    order = Order(
        roots[0].own.case_id, first_sent=min(filter(None, (m.own.first_sent for m in members)), default=None)
    )
    order.aliases = [m.own.case_id for m in members if m.own.case_id != order.case_id]
    order.keys = [key for member in members for key in member.own.keys]
    live = [leaf for leaf in leaves if leaf.status == "waiting"]
    for part in (*above, *live[:1]) if live or above else leaves:
        combine_cells(order.cells, part.cells)
        order.people, order.patient = part.people or order.people, part.patient or order.patient
    if listed := [m.own.cells["listed_on"] for m in members if "listed_on" in m.own.cells]:
        order.cells["listed_on"] = min(listed)
    # Requests that share their id are copies of one, and others are a visit each.
    order.done = len({leaf.case_id for leaf in leaves if leaf.status == "finished"})
    wanted = {leaf.case_id for leaf in leaves if leaf.status in ("waiting", "finished")}
    order.visits = max(len(wanted), *(m.own.visits for m in current))
    order.is_spaced = any(m.own.is_spaced for m in current)
    order.doubt = next((m.own.doubt for m in current if m.own.doubt and m.own.status != "finished"), None)
    _decide(order, leaves, above)
    return order


def _current(members: Sequence[_Request]) -> list[_Request]:
    """The requests that nothing has replaced. What was based on a replaced request goes with it."""
    gone = {member for member in members if member.replacers}
    while more := {
        m for m in members if m not in gone and any(p in gone and m not in p.replacers for p in m.parents)
    }:
        gone |= more
    return [member for member in members if member not in gone] or [members[-1]]


def _decide(order: Order, leaves: Sequence[Order], above: Sequence[Order]) -> None:
    def first(parts: Sequence[Order], *statuses: str) -> Order | None:
        return next((part for status in statuses for part in parts if part.status == status), None)

    live, finished = first([*leaves, *above], "waiting"), first(leaves, "finished")
    against = first([*above, *leaves], "forbidden") or first(above, "held", *FALLEN)
    deciding = against or first(leaves, "waiting", "held") or live or finished or leaves[-1]
    order.status, order.status_at, order.origin = deciding.status, deciding.status_at, deciding.origin
    if against and live and against.status != "held":
        order.status = "held"
        order.doubt = f"{against.origin}: It is called off, but a request that is linked to it is active."
    elif order.status == "forbidden":
        order.status = "removed"
    elif live and live in above and finished and not first(leaves, "waiting"):
        codes = {part.cells["procedure"] for part in (live, finished) if "procedure" in part.cells}
        if len(codes) > 1 and order.visits <= order.done:
            # What was completed may be a test before the operation.
            order.done = 0
            order.doubt = (
                f"{live.origin}: It is active, but another procedure that is based on it is completed."
            )


def combine_cells(cells: dict[str, str], later: dict[str, str]) -> None:
    """Updates `cells` with `later`, but keeps the more urgent priority and the earlier dates."""
    kept: dict[str, str] = {
        name: min(cells[name], later[name])
        for name in ("listed_on", "due_by")
        if name in cells and name in later
    }
    if float(cells.get("priority") or 0) > float(later.get("priority") or 0):
        kept |= {name: cells.get(name, "") for name in ("priority", DUE_DAYS)}
    cells |= later | kept
