"""All of a site's notices, from its files, its listener and its server, made into rows."""

import datetime as dt
import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from zoneinfo import ZoneInfo

from orpipe.errors import Fault
from orpipe.inputs.feeds.bookings import NO_PATIENT, booking_of
from orpipe.inputs.feeds.cases import CaseMaker
from orpipe.inputs.feeds.codes import UNKNOWN, Codes
from orpipe.inputs.feeds.events import PublishedDay
from orpipe.inputs.feeds.grouping import Groups
from orpipe.inputs.feeds.ledger import answers, echoes
from orpipe.inputs.feeds.naming import Names
from orpipe.inputs.feeds.notices import OVER, Reading, date_of
from orpipe.inputs.feeds.orders import Orders
from orpipe.inputs.feeds.people import Directory, Resolver
from orpipe.inputs.feeds.rows import Fed, Rows
from orpipe.inputs.feeds.slots import hours_of
from orpipe.inputs.feeds.store import HELD, LISTED_ORDERS, NEEDED, PATIENTS, TAKEN_OFF, Store
from orpipe.inputs.feeds.threads import BOOKING_KINDS, Index, Thread, threads_of
from orpipe.model.clock import utc_time
from orpipe.model.settings import Settings

_NO_ROLE = "Its surgeon is a PractitionerRole that the feed lacks, and so may be anyone. Send that role too."
_NO_SCHEDULES = (
    "This Slot takes time away, but the feed has no Schedule to say whose. Send the Schedules too, or leave "
    "the Slots out with `where` under [feeds.fhir]."
)


def gather(
    reading: Reading,
    store: Store,
    settings: Settings,
    directory: Directory,
    days: Mapping[dt.date, PublishedDay],
) -> Fed:
    """Makes rows of all the notices, and notes in the store what later steps need to know.

    `reading` is that of the files, and is used up.
    """
    zone, feeds = settings.schedule.zone, settings.feeds
    reading.add(store.received())
    reading.add(store.served())
    unranked = [notice.origin for notice in reading.notices if notice.cells.get("priority") == UNKNOWN]
    threads, reading.notices = threads_of(reading.notices), []
    index = Index(threads)
    resolver, kinds = _translate(threads, index, directory, settings), {thread.kind for thread in threads}
    # A feed that sends no roles at all may know its people by them.
    strangers = resolver.missing_roles if "PractitionerRole" in kinds else ()
    names = Names(store, feeds.fhir.identifier_system)
    orders = Orders(threads, index, names, frozenset(store.note(LISTED_ORDERS) or ()), zone)
    groups, maker = Groups(orders, names), CaseMaker(names, directory, feeds, zone)
    told_of = [thread for thread in threads if thread.kind in BOOKING_KINDS]
    for thread, case_id in answers(store, told_of if feeds.out.formats else ()):
        names.take_as_ours(thread, case_id)
    echoed = echoes(
        store, [(thread.notices, groups.ids_of(thread)) for thread in told_of if feeds.out.formats]
    )
    bookings = [booking_of(thread, echoed, directory, zone) for thread in told_of]
    for booking in bookings:
        if booking.status not in ("ignored", *NO_PATIENT):
            groups.add(booking)
    rows, hours = Rows(settings, days), hours_of(threads, bookings, index, directory, zone)
    for group in groups.all():
        for case in maker.cases_of(group):
            if case.surgeon in strangers and case.status == "waiting":
                case.hold = case.hold or f"{case.origin}: {_NO_ROLE}"
            rows.add_case(case)
    rows.add_absences(hours)
    if hours.lost_blocks and "Schedule" not in kinds:
        now = utc_time(settings.schedule.now(), zone).timestamp()
        ahead = [origin for origin, end in hours.lost_blocks if end > now]
        reading.incomplete += [Fault(_NO_SCHEDULES, origin, rule="message") for origin in ahead[:1]]
    names.save()
    aliases = {alias: order.case_id for order in orders.all() for alias in order.aliases}
    _save_notes(store, rows, aliases, groups, settings)
    elsewhere = [
        b.origin for b in groups.elsewhere if b.status == "booked" and not maker.is_known_elsewhere(b)
    ]
    clinics = [b.origin for b in bookings if b.status == "booked" and b.purpose and b.is_elsewhere]
    warnings = list(_warnings(unranked, resolver.unknown_roles, elsewhere, clinics, hours.orphans))
    mark = _mark(threads, rows.eventful, zone)
    return Fed(
        rows.frames(),
        rows.taken_off,
        rows.holds,
        aliases,
        orders.loose_numbers,
        hours,
        reading,
        warnings,
        mark,
    )


def _save_notes(store: Store, rows: Rows, aliases: Iterable[str], groups: Groups, settings: Settings) -> None:
    still_open = (g for g in groups.all() if g.order and g.order.status in ("waiting", "held"))
    needed = {
        b.thread.key for group in still_open for b in (*group.bookings, *group.shared) if b.status in OVER
    }
    store.save_note(TAKEN_OFF, sorted({*rows.taken_off, *aliases}))
    store.save_note(HELD, sorted(rows.holds))
    store.save_note(PATIENTS, rows.patients if settings.feeds.out.patient_ids else {})
    store.save_note(NEEDED, sorted(needed))


def _translate(threads: Sequence[Thread], index: Index, directory: Directory, settings: Settings) -> Resolver:
    """Gives every notice our ids and codes."""
    codes = {feed: Codes(feed, settings.feeds.of(feed)) for feed in ("hl7", "fhir")}
    resolver = Resolver(index, directory, codes["fhir"])
    for thread in threads:
        for notice in thread.notices if thread.kind not in ("SIU", "PractitionerRole") else ():
            resolver.resolve(notice, thread)
    # A message about a whole series is in the thread of each visit.
    for notice in {id(notice): notice for thread in threads for notice in thread.notices}.values():
        codes[notice.feed].translate(notice)
    return resolver


def _warnings(*origins: Sequence[str]) -> Iterator[str]:
    texts = (
        "Its priority is not known. Add the word to `values.priority`.",
        "It names a PractitionerRole that the feed lacks, which counts as a person. Send that role too.",
        "Its room is not in rooms, so it is no operation and its order still waits. If it is a theatre, map "
        "its code. If not, name it in `other_rooms`.",
        "It names no room and its service or type is a clinic's, so it is no operation. If it is one, give "
        "its room.",
        "Its Schedule is missing, so it changes nobody's hours. Send that too.",
    )
    for found, text in zip(origins, texts, strict=True):
        if found:
            yield f"{found[0]}: {text}" + (f" Likewise {len(found) - 1:,} more." if len(found) > 1 else "")


def _mark(threads: Sequence[Thread], eventful: Mapping[str, set[dt.date]], zone: ZoneInfo) -> str:
    digests = hashlib.sha256()
    for thread in sorted(threads, key=lambda thread: thread.key):
        days = eventful.get(thread.key)
        for notice in thread.notices:
            if not (days and notice.sent and date_of(notice.sent, zone) in days):
                digests.update(f"{thread.key} {notice.digest} {notice.sent or notice.arrived}".encode())
    return digests.hexdigest()
