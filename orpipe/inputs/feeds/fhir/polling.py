"""Keeps our copy of a FHIR server up to date. Nothing is stored until every page has come."""

import datetime as dt
import time
from contextlib import closing
from dataclasses import astuple, replace

from orpipe.errors import InputError
from orpipe.inputs.feeds.fhir.client import Client
from orpipe.inputs.feeds.fhir.documents import Documents
from orpipe.inputs.feeds.fhir.exporting import Job, awaited_manifest, exported, job_under_way, start_export
from orpipe.inputs.feeds.fhir.following import ROLE, FollowUp, without_status
from orpipe.inputs.feeds.fhir.resources import ResourceReader
from orpipe.inputs.feeds.fhir.searching import Refused, body_of, search
from orpipe.inputs.feeds.store import Store
from orpipe.model.clock import utc_time
from orpipe.model.settings import Settings
from orpipe.model.settings.feeds import RESOURCE_TYPES

_ORIGIN = "FHIR server"
# A change may be stamped some time before a search can see it.
_OVERLAP_SECONDS = 300
_URGENT_TRIES = 2


def poll(store: Store, settings: Settings, edition: str, is_urgent: bool = False) -> None:
    """Reads the server, wholly or for its changes, into the store.

    Raises InputError if that fails. `edition` changes when the server would be read differently. An urgent
    reading asks only for changes, if it can.
    """
    own = settings.feeds.fhir
    kinds = dict.fromkeys([*(own.searches or RESOURCE_TYPES), *["Schedule"] * ("Slot" in own.searches), ROLE])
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
        self._documents = Documents(_ORIGIN, ResourceReader(settings), is_one_server=True)
        self._now = utc_time(settings.schedule.now(), settings.schedule.zone).timestamp()
        self._last = store.note("server") or {}
        # The roles that are needed are asked for by id.
        everything = {kind: "" for kind in RESOURCE_TYPES if kind != ROLE}
        self._searches = {str(kind): text for kind, text in (self._settings.searches or everything).items()}

    def read(self, is_urgent: bool) -> None:
        last, since = self._last, None
        if last.get("edition") == self._edition:
            is_recent = 0 <= self._now - last["whole_at"] < self._settings.full_read_minutes * 60
            since = last["since"] if is_recent or is_urgent else None
        if self._settings.bulk:
            # What has ended leaves a filter by status, which only a whole export shows.
            since = None if any(without_status(text) != text for text in self._searches.values()) else since
            self.finish(start_export(self._client, self._store, self._searches, self._edition, since))
            return
        began = time.monotonic()
        if since and not self._search(since):
            self._documents, since = self._documents.fresh(), None
        if since is None:
            self._search(None)
        else:
            self._follow_up().read_ended(_changed(since))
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
        """Runs every search. Returns False if the server refuses to search for what has changed."""
        absent = []
        for kind, parameters in self._searches.items():
            try:
                for page in search(self._client, kind, parameters, _changed(since)):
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

    def _follow_up(self) -> FollowUp:
        return FollowUp(self._client, self._store, self._searches, self._documents)

    def _save(self, since: str | None, mark: str | None) -> None:
        reading, follow_up = self._documents.reading, self._follow_up()
        gone = set() if since else follow_up.read_missing(self._now, may_be_cut_off=not self._settings.bulk)
        follow_up.read_named(is_whole=since is None)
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


def _changed(since: str | None) -> dict[str, str]:
    return {"_lastUpdated": f"ge{since}"} if since else {}
