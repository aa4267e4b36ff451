"""The input tables with the feeds' rows in them. A site with no feeds loads none of their readers."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from orpipe.errors import InputError
from orpipe.inputs.feeds.store import LISTED_ORDERS, TAKEN_OFF, open_store, store_path
from orpipe.inputs.files.locating import candidates
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.files.reading import inbox_signature, read_tables
from orpipe.model.settings import Settings
from orpipe.model.site import Site
from orpipe.runs.inputs.server import SLOW, ask_server_urgently, edition, server_read_first
from orpipe.store.connection import warehouse
from orpipe.store.fingerprints import fingerprint
from orpipe.store.inputs import stored_tables
from orpipe.store.locks import turn
from orpipe.store.versions import versioned_rows

if TYPE_CHECKING:
    from orpipe.inputs.feeds.events import PublishedDay
    from orpipe.inputs.feeds.files import FeedFile
    from orpipe.inputs.feeds.people import Directory
    from orpipe.inputs.feeds.rows import Fed

# How long after a day a change of its bookings still counts as an event.
_REPAIRABLE = dt.timedelta(days=7)
# The tables by which the feeds' rooms and people are judged.
_KNOWN = ("rooms", "staff")
# The last reading, by its signature. The sensors ask every few seconds, from a long-lived process.
_last: dict[str, "Fed"] = {}


class _Listing(NamedTuple):
    files: list["FeedFile"]
    mark: str


_listings: ContextVar[list[_Listing]] = ContextVar("listings")


@contextmanager
def one_listing() -> Iterator[None]:
    """Lists one site's feed files only once within the block, since 100,000 take a second to list."""
    token = _listings.set([])
    try:
        yield
    finally:
        _listings.reset(token)


def has_feeds(site: Site, settings: Settings) -> bool:
    """Whether the settings name a feed, or the listener has ever run."""
    feeds = settings.feeds
    if feeds.model_fields_set & {"hl7", "fhir"}:
        return True
    if not store_path(site).exists():
        return False
    with open_store(site) as store:
        return store.has_listened()


def read_inputs(
    site: Site,
    settings: Settings,
    names: Collection[str],
    asks_server: bool = True,
    optional: Collection[str] = (),
) -> dict[str, RawTable]:
    """Reads these tables as `read_tables` does, and adds the feeds' rows.

    Raises InputError if a FHIR server that it asks fails.
    """
    if not has_feeds(site, settings):
        return read_tables(site.inbox, settings, names, optional)
    if asks_server:
        with server_read_first(site, settings) as failure:
            if failure:
                raise failure
    raws = read_tables(site.inbox, settings, names, ("proposals", "rooms"))
    raws = with_feeds(site, settings, raws, names)
    if "rooms" in names and "rooms" not in raws:
        return read_tables(site.inbox, settings, ["rooms"])  # It raises the fault of a missing table.
    return raws


def with_feeds(
    site: Site, settings: Settings, raws: Mapping[str, RawTable], names: Collection[str]
) -> dict[str, RawTable]:
    """Adds the feeds' rows to `raws`, which other sources gave for these tables. No server is asked."""
    if not has_feeds(site, settings):
        return dict(raws)
    from orpipe.inputs.feeds.tables import with_fed_rows
    from orpipe.runs.inputs.fed_hours import directory_of, opened_hours, own_tables

    own = own_tables(site, raws, names)
    directory = directory_of(own, settings)
    fed = _fed(site, settings, directory)
    if fed.loose_numbers and "proposals" in raws and _note_listed_orders(site, fed, raws["proposals"]):
        fed = _fed(site, settings, directory)
    if fed.reading.incomplete and "proposals" in names:
        raise InputError(fed.reading.incomplete)
    frames = {**fed.frames, **opened_hours(fed.hours, raws, names, directory, settings)}
    return with_fed_rows(raws, fed, frames, names)


def feeds_signature(site: Site, settings: Settings) -> str | None:
    """A mark that changes whenever the feeds' rows may have. None if only asking a server can tell."""
    if not has_feeds(site, settings):
        return ""
    if settings.feeds.fhir.url_env:
        return None
    files = inbox_signature(site.inbox, settings, (*_KNOWN, "proposals"))
    known = files, _read_elsewhere(site, settings), settings.calendar
    return _signature(site, settings, _listing(site, settings).mark, _published_days(site, settings), known)


def feeds_sighting(site: Site, settings: Settings) -> str:
    """A mark for the sensor, which changes when the feeds bring anything but the day's events.

    Events start a repair, which a check would only slow.
    """
    from orpipe.runs.inputs.fed_hours import directory_of, own_tables

    try:
        if not has_feeds(site, settings):
            return ""
        if (fault := ask_server_urgently(site, settings)) and fault.rule != SLOW:
            return fingerprint(fault)
        fed = _fed(site, settings, directory_of(own_tables(site, {}, ()), settings))
    except (InputError, OSError) as error:
        return fingerprint(str(error))
    return fingerprint(fed.mark, fed.reading.faults, fed.reading.incomplete)


def cases_taken_off(site: Site) -> frozenset[str]:
    """The cases that a feed, when last read, had as cancelled, finished, on hold or entered in error."""
    if not store_path(site).exists():
        return frozenset()
    with open_store(site) as store:
        return frozenset(store.note(TAKEN_OFF) or ())


def prune_feeds(site: Site, before: dt.date) -> list[str]:
    """Deletes old messages, received and sent, and returns phrases that say how many went."""
    if not store_path(site).exists():
        return []
    from orpipe.runs.outbox import prune_outbox

    limit = dt.datetime.combine(before, dt.time()).timestamp()
    with open_store(site) as store:
        received, written = store.forget_closed_cases(limit), prune_outbox(site, store, limit)
        store.sql.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    counts = {"that the listener received": received, "written for other systems": written}
    return [f"{count:,} message{'s' * (count > 1)} {which}" for which, count in counts.items() if count]


def _fed(site: Site, settings: Settings, directory: "Directory") -> "Fed":
    from orpipe.inputs.feeds.files import read_files, unmatched_patterns
    from orpipe.inputs.feeds.gathering import gather

    days = _published_days(site, settings)
    with turn(site, "feeds"), open_store(site) as store:
        if not settings.feeds.fhir.url_env:
            store.forget_server()
        files, mark = _listing(site, settings)
        signature = _signature(site, settings, mark, days, (sorted(directory.theatres), directory.roles))
        if signature not in _last:
            _last.clear()
            reading = read_files(site.inbox, files, settings, edition(settings), store)
            fed = gather(reading, store, settings, directory, days)
            _last[signature] = replace(fed, warnings=[*unmatched_patterns(files, settings), *fed.warnings])
        return _last[signature]


def _note_listed_orders(site: Site, fed: "Fed", own: RawTable) -> bool:
    """Notes the messages' order numbers that the site's own list uses as case ids.

    A table that is read without the list then has the same ids. Returns whether it found any.
    """
    ids = set(own.frame["case_id"]) if "case_id" in own.frame.columns else set()
    found = {number for number, case_id in fed.loose_numbers.items() if number in ids and case_id not in ids}
    if found:
        with turn(site, "feeds"), open_store(site) as store:
            store.save_note(LISTED_ORDERS, sorted({*found, *(store.note(LISTED_ORDERS) or ())}))
    return bool(found)


def _read_elsewhere(site: Site, settings: Settings) -> list[str | None]:
    """The digests of `rooms` and `staff`, where they came from a query or a host's asset."""
    names = [name for name in _KNOWN if not candidates(site.inbox, settings, name)]
    if not names or not site.warehouse.exists():
        return []
    with warehouse(site) as connection:
        stored = stored_tables(connection, "raw")
    return [mark for name in names if name in stored and (mark := stored[name].details.get("digest"))]


def _listing(site: Site, settings: Settings) -> _Listing:
    from orpipe.inputs.feeds.files import feed_files

    kept = _listings.get([])
    if not kept:
        files = feed_files(site.inbox, settings)
        kept.append(_Listing(files, fingerprint(files)))
    return kept[0]


def _signature(site: Site, settings: Settings, files: str, days: object, known: object) -> str:
    with open_store(site) as store:
        return fingerprint(str(site.root), edition(settings), files, store.revision(), repr(days), known)


def _published_days(site: Site, settings: Settings) -> dict[dt.date, "PublishedDay"]:
    from orpipe.inputs.feeds.events import PublishedDay

    if not site.warehouse.exists():
        return {}
    with warehouse(site) as connection:
        versions = connection.execute(
            """SELECT period, max(version), arg_max(published_at, version) FROM versions
               WHERE scope = 'day' AND repaired_at IS NULL AND period >= ? GROUP BY period ORDER BY period""",
            [settings.schedule.now().date() - _REPAIRABLE],
        ).fetchall()
        starts = f"""SELECT t.case_id, t.room_in FROM {versioned_rows("daily_schedule")}
                     WHERE v.version = ? ORDER BY t.case_id"""
        return {
            day: PublishedDay(at, dict(connection.execute(starts, [number]).fetchall()))
            for day, number, at in versions
        }
