"""All of a site's notices, from its files, its listener and its server, made into rows."""

import datetime as dt
import hashlib
from collections.abc import Mapping, Sequence
from zoneinfo import ZoneInfo

from orpipe.feeds.cases import case_ids, cases_of, date_of, threads_of
from orpipe.feeds.codes import Codes
from orpipe.feeds.events import PublishedDay
from orpipe.feeds.ledger import echoes
from orpipe.feeds.notices import Notice, Reading
from orpipe.feeds.slots import hours_of
from orpipe.feeds.store import PATIENTS, TAKEN_OFF, Store
from orpipe.feeds.tables import Fed, Rows
from orpipe.settings import Settings


def gather(reading: Reading, store: Store, settings: Settings, days: Mapping[dt.date, PublishedDay]) -> Fed:
    """`reading` is that of the files, and is used up. What later steps need to know is noted in the store."""
    zone, out = settings.schedule.zone, settings.feeds.out
    reading.add(store.received())
    reading.add(store.served())
    codes = {feed: Codes(feed, settings.feeds.of(feed)) for feed in ("hl7", "fhir")}
    for notice in reading.notices:
        codes[notice.feed].translate(notice)
    threads, reading.notices = threads_of(reading.notices), []
    ids = case_ids(threads)
    cases = cases_of(threads, ids, echoes(store, threads, ids if out.formats else {}), zone)
    rows = Rows(settings, days)
    for table, origin, cells in hours_of(threads, zone, reading.warnings):
        rows.add(table, origin, cells)
    for case_id, case in cases.items():
        rows.add_case(case_id, case)
    reading.warnings += rows.warnings()
    taken_off = sorted(case_id for case_id, case in cases.items() if not case.is_live)
    store.save_note(TAKEN_OFF, taken_off)
    store.save_note(
        PATIENTS, {c: case.patient_id for c, case in cases.items() if out.patient_ids and case.patient_id}
    )
    return Fed(rows.frames(), frozenset(taken_off), reading, _mark(threads, ids, rows.eventful, zone))


def _mark(
    threads: Mapping[str, Sequence[Notice]],
    ids: Mapping[str, str],
    eventful: Mapping[str, set[dt.date]],
    zone: ZoneInfo,
) -> str:
    digests = hashlib.sha256()
    for key in sorted(threads):
        days = eventful.get(ids.get(key, ""))
        for notice in threads[key]:
            if not (days and notice.sent and date_of(notice.sent, zone) in days):
                digests.update(f"{key} {notice.digest}".encode())
    return digests.hexdigest()
