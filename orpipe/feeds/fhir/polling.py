"""Keeps our copy of a FHIR server up to date. Nothing is stored until every page has come."""

import datetime as dt
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import astuple, replace

from orpipe.domain.clock import utc_time
from orpipe.errors import Fault, InputError
from orpipe.feeds.fhir.client import Client
from orpipe.feeds.fhir.documents import Documents
from orpipe.feeds.fhir.exporting import Job, awaited_manifest, exported, job_under_way, start_export
from orpipe.feeds.fhir.resources import ResourceReader
from orpipe.feeds.fhir.searching import Refused, body_of, search, search_by_id
from orpipe.feeds.notices import CLOSED, Notice
from orpipe.feeds.store import Store
from orpipe.settings import Settings
from orpipe.settings.feeds import RESOURCE_TYPES

_ORIGIN = "FHIR server"
_ROLE = "PractitionerRole"
# A change may be stamped some time before a search can see it.
_OVERLAP_SECONDS = 300
_URGENT_TRIES = 2
# How long we remember that something has ended, once the searches no longer find it.
_REMEMBERED_SECONDS = 60 * 86400
_LIVE = ("waiting", "booked", "started")
_CUT_OFF = "A search left out resources that are still there, and so perhaps new ones. Narrow `searches`."


def poll(store: Store, settings: Settings, edition: str, is_urgent: bool = False) -> None:
    """`edition` changes when the server would be read differently. An urgent reading asks only for changes,
    if it can. Raises InputError."""
    own = settings.feeds.fhir
    kinds = dict.fromkeys([*(own.searches or RESOURCE_TYPES), _ROLE])
    scope = " ".join(f"system/{kind}.read" for kind in kinds)
    with closing(Client(own, scope, tries=_URGENT_TRIES) if is_urgent else Client(own, scope)) as client:
        if job := job_under_way(store):
            try:
                _Poll(client, store, settings, edition).finish(job)
                if is_urgent and job.edition == edition:
                    return
            except InputError:
                if job_under_way(store):
                    raise
        _Poll(client, store, settings, edition).read(is_urgent)


class _Poll:
    def __init__(self, client: Client, store: Store, settings: Settings, edition: str) -> None:
        self._client, self._store, self._settings, self._edition = client, store, settings.feeds.fhir, edition
        self._reader = ResourceReader(settings)
        self._documents = Documents(_ORIGIN, self._reader, is_one_server=True)
        self._now = utc_time(settings.schedule.now(), settings.schedule.zone).timestamp()
        self._last = store.note("server") or {}
        # The roles that are needed are asked for by id.
        everything = {kind: "" for kind in RESOURCE_TYPES if kind != _ROLE}
        self._searches = {str(kind): text for kind, text in (self._settings.searches or everything).items()}

    def read(self, is_urgent: bool) -> None:
        last, since = self._last, None
        if last.get("edition") == self._edition:
            is_recent = 0 <= self._now - last["whole_at"] < self._settings.full_read_minutes * 60
            since = last["since"] if is_recent or is_urgent else None
        if self._settings.bulk:
            self.finish(start_export(self._client, self._store, self._searches, self._edition, since))
            return
        began = time.monotonic()
        if since and not self._search(since):
            self._documents, since = Documents(_ORIGIN, self._reader, is_one_server=True), None
        if since is None:
            self._search(None)
        # The types are read one after another, and the first may have changed meanwhile.
        overlap = max(_OVERLAP_SECONDS, 2 * (time.monotonic() - began))
        stamps, mark = [notice.sent for notice in self._documents.reading.notices if notice.sent], None
        if stamps and len(stamps) == len(self._documents.reading.notices):
            mark = dt.datetime.fromtimestamp(max(stamps) - overlap, dt.UTC).isoformat(timespec="seconds")
        self._save(since, mark)

    def finish(self, job: Job) -> None:
        manifest = awaited_manifest(self._client, self._store, job)
        if job.edition == self._edition:
            for document in exported(self._client, manifest, self._settings.bulk_hosts):
                self._documents.read(document)
            mark = manifest.get("transactionTime")
            self._save(job.since, mark if isinstance(mark, str) else None)

    def _search(self, since: str | None) -> bool:
        """False if the server takes no search for what has changed."""
        absent = []
        for kind, parameters in self._searches.items():
            try:
                for page in search(
                    self._client, kind, parameters, {"_lastUpdated": f"ge{since}"} if since else {}
                ):
                    self._documents.read(page)
            except Refused as refusal:
                if refusal.response.status == 400 and since:
                    return False
                # A server need not have every type, but one that it had must not just vanish.
                if (
                    refusal.response.status != 404
                    or self._settings.searches
                    or self._store.has_served(f"{kind}/*")
                ):
                    body_of(self._client, refusal.response)
                absent.append(kind)
        if len(absent) == len(self._searches):
            raise self._client.error("It answered 404 to every search. Check its base address.")
        return True

    def _save(self, since: str | None, mark: str | None) -> None:
        reading, gone = self._documents.reading, set[str]()
        if since is None:
            gone = self._gone(self._store.served().notices)
        self._read_roles(is_whole=since is None)
        gone -= {notice.key for notice in reading.notices}
        for notice in reading.notices:
            notice.arrived = None if notice.sent else self._now
        mended = {notice.origin for notice in reading.notices}
        faults = {
            o: f for o, f in (self._store.note("server_faults") or {}).items() if since and o not in mended
        }
        faults |= {str(fault.file): list(astuple(replace(fault, row=None))) for fault in reading.faults}
        if reading.incomplete:
            raise InputError(reading.incomplete)
        with self._store.transaction():
            self._store.mirror(reading.notices, gone)
            self._store.save_note("server_faults", faults)
            whole_at = self._last["whole_at"] if since else self._now
            self._store.save_note(
                "server", {"edition": self._edition, "whole_at": whole_at, "since": mark or since}
            )

    def _gone(self, known: Sequence[Notice]) -> set[str]:
        """What a whole reading lacks is asked for by its id. It may have been cut off, or have ended and so
        left the searches."""
        reading = self._documents.reading
        found = {notice.key for notice in reading.notices}
        named = {reference for notice in reading.notices for reference in notice.parents}
        missing = {notice.key: notice for notice in known if notice.key not in found}
        wanted: dict[str, list[str]] = defaultdict(list)
        for key, notice in missing.items():
            is_recent = (notice.sent or notice.arrived or 0) > self._now - _REMEMBERED_SECONDS
            is_linked = key in named or not found.isdisjoint(notice.parents)
            if notice.kind in self._searches and "#" not in key and notice.status != "ignored":
                wanted[notice.kind] += [key.partition("/")[2]] * (
                    notice.status not in CLOSED or is_recent or is_linked
                )
        for kind, ids in wanted.items():
            parameters, count = self._searches[kind], len(reading.notices)
            for resource in () if self._settings.bulk else search_by_id(self._client, kind, parameters, ids):
                self._documents.read(resource)
            if len(reading.notices) > count:
                reading.faults.append(Fault(_CUT_OFF, _ORIGIN, rule="server"))
            still = {notice.key for notice in reading.notices[count:]}
            if parameters and kind not in ("Slot", "Schedule"):
                reading.notices += self._ended(kind, [name for name in ids if f"{kind}/{name}" not in still])
        return set(missing)

    def _ended(self, kind: str, ids: Sequence[str]) -> Iterator[Notice]:
        for resource in search_by_id(self._client, kind, "", ids):
            documents = Documents(_ORIGIN, self._reader, is_one_server=True)
            documents.read(resource)
            if documents.reading.notices and documents.reading.notices[-1].status not in _LIVE:
                yield from documents.reading.notices

    def _read_roles(self, is_whole: bool) -> None:
        """A role stands for its practitioner, so it is needed whatever the searches ask for."""
        notices = self._documents.reading.notices
        people = (name for n in notices for name in (*(person[0] for person in n.people), *n.people_removed))
        named = {name for name in people if name.startswith(f"{_ROLE}/")} - {notice.key for notice in notices}
        ids = sorted(key.partition("/")[2] for key in named if is_whole or not self._store.has_served(key))
        for resource in search_by_id(self._client, _ROLE, "", ids):
            self._documents.read(resource)
