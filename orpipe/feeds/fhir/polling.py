"""Keeps our copy of a FHIR server up to date. Nothing is stored until every page has come."""

import datetime as dt
import io
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import astuple
from typing import Any
from urllib.parse import urlencode

from orpipe.feeds.fhir.client import LONGEST_WAIT_SECONDS, Client, Response, retry_after
from orpipe.feeds.fhir.documents import parse_json, read_document, texts
from orpipe.feeds.fhir.paths import Json, walk
from orpipe.feeds.fhir.resources import ResourceReader
from orpipe.feeds.limits import MOST_FILE_BYTES, MOST_PAGES
from orpipe.feeds.notices import Reading, Unreadable
from orpipe.feeds.store import Store
from orpipe.settings import Settings
from orpipe.settings.feeds import RESOURCE_TYPES

_ORIGIN = "FHIR server"
# A change may be stamped some time before a search can see it.
_OVERLAP_SECONDS = 300
_LONGEST_EXPORT_SECONDS = 1800
_URGENT_SECONDS, _URGENT_TRIES = 10, 2


class _Unsupported(Exception):
    """The server does not take a search for what has changed."""


def poll(store: Store, settings: Settings, edition: str, is_urgent: bool = False) -> None:
    """`edition` changes when the server would be read differently. Raises InputError."""
    own = settings.feeds.fhir
    assert own.url_env is not None
    now = settings.schedule.now().replace(tzinfo=settings.schedule.zone).timestamp()
    last = store.note("server") or {}
    is_recent = last.get("edition") == edition and 0 <= now - last["whole_at"] < own.full_read_minutes * 60
    since = last["since"] if is_recent else None
    patience = (_URGENT_SECONDS, _URGENT_TRIES) if is_urgent else ()
    with closing(Client(own.url_env, own.token_env, *patience)) as client:
        fetch = _Fetch(client, settings, store)
        try:
            mark = fetch.export(since) if own.bulk else fetch.search(since)
        except _Unsupported:
            fetch, since = _Fetch(client, settings, store), None
            mark = fetch.search(None)
    reading = fetch.reading
    for notice in reading.notices:
        notice.arrived = None if notice.sent else now
    mended = {notice.origin for notice in reading.notices}
    faults = {o: f for o, f in (store.note("server_faults") or {}).items() if since and o not in mended}
    faults |= {str(fault.file): [*astuple(fault)[:2], None, *astuple(fault)[3:]] for fault in reading.faults}
    # What has become unreadable stays as it last was.
    unread = {origin.removeprefix(f"{_ORIGIN}, ") for origin in faults}
    with store.transaction():
        store.mirror(reading.notices, is_whole=since is None, spared=unread)
        store.save_note("server_faults", faults)
        whole_at = last["whole_at"] if since else now
        store.save_note("server", {"edition": edition, "whole_at": whole_at, "since": mark or since})


class _Fetch:
    def __init__(self, client: Client, settings: Settings, store: Store) -> None:
        self._client, self._settings, self._store = client, settings.feeds.fhir, store
        self._reader = ResourceReader(settings)
        self._searches = self._settings.searches or dict.fromkeys(RESOURCE_TYPES, "")
        self.reading = Reading()

    def search(self, since: str | None) -> str | None:
        """Returns what the next search should start from."""
        absent = []
        for kind, parameters in self._searches.items():
            query = "&".join(filter(None, [parameters, since and urlencode({"_lastUpdated": f"ge{since}"})]))
            first = self._get(f"{kind}?{query}" if query else kind)
            if first.status == 400 and since:
                raise _Unsupported
            # A server need not have every type, but one that it had must not just vanish.
            if first.status == 404 and not self._settings.searches and not self._store.has_served(kind):
                absent.append(kind)
                continue
            for page in self._pages(first):
                read_document(page, _ORIGIN, None, self._reader, self.reading)
        if len(absent) == len(self._searches):
            raise self._client.error("It answered 404 to every search. Check its base address.")
        stamps = [notice.sent for notice in self.reading.notices if notice.sent]
        if not stamps or len(stamps) < len(self.reading.notices):
            return None
        return dt.datetime.fromtimestamp(max(stamps) - _OVERLAP_SECONDS, dt.UTC).isoformat(timespec="seconds")

    def export(self, since: str | None) -> str | None:
        query = urlencode({"_type": ",".join(self._searches)} | ({"_since": since} if since else {}))
        started = self._client.request("GET", f"$export?{query}", {"Prefer": "respond-async"})
        if started.status != 202 or "Content-Location" not in started.headers:
            raise self._client.error(
                f"It answered {started.status} to $export. Check that it offers bulk export."
            )
        manifest = self._json(self._awaited(started.headers["Content-Location"]))
        if not isinstance(manifest.get("output"), list) or manifest.get("error"):
            raise self._client.error("Its export is incomplete, so none of it is used. See the server's log.")
        for url in [*walk(("output", "url"), manifest), *walk(("deleted", "url"), manifest)]:
            self._read_export(str(url), manifest.get("requiresAccessToken") is True)
        mark = manifest.get("transactionTime")
        return mark if isinstance(mark, str) else None

    def _get(self, url: str) -> Response:
        return self._client.request("GET", url, {"Prefer": "handling=strict"})

    def _pages(self, response: Response) -> Iterator[Json]:
        followed: set[str] = set()
        while True:
            page = self._json(response)
            if page.get("resourceType") != "Bundle" or _reports_failure(page):
                raise self._client.error("A page reports a failure, so none is used. See the server's log.")
            yield page
            links = [link for link in walk(("link",), page) if walk(("relation",), link) == ["next"]]
            if not links:
                return
            if (url := str(links[0].get("url"))) in followed or len(followed) >= MOST_PAGES:
                raise self._client.error("Its pages loop or never end, so none is used. Narrow `searches`.")
            followed.add(url)
            response = self._get(url)

    def _awaited(self, url: str) -> Response:
        waited = 0.0
        while (response := self._client.request("GET", url, {"Accept": "application/json"})).status == 202:
            wait = min(max(retry_after(response, 1 + waited / 4), 0.2), LONGEST_WAIT_SECONDS)
            if (waited := waited + wait) > _LONGEST_EXPORT_SECONDS:
                raise self._client.error("Its export takes too long. Try again later.")
            time.sleep(wait)
        return response

    def _read_export(self, url: str, with_token: bool) -> None:
        accept, hosts = {"Accept": "application/fhir+ndjson"}, self._settings.bulk_hosts
        response = self._client.request("GET", url, accept, None, with_token, hosts, MOST_FILE_BYTES)
        try:
            for _, text in texts(io.BytesIO(self._whole(response))):
                read_document(parse_json(text), _ORIGIN, None, self._reader, self.reading)
        except Unreadable as error:
            raise self._client.error(
                f"A file of its export cannot be read, so none is used. {error}"
            ) from None

    def _whole(self, response: Response) -> bytes:
        if response.status != 200:
            remedy = (
                "Check the token." if response.status in (401, 403) else "Check its address, and `searches`."
            )
            raise self._client.error(f"It answered {response.status}, so nothing was read. {remedy}")
        return response.body

    def _json(self, response: Response) -> Json:
        try:
            found: Any = parse_json(self._whole(response))
        except Unreadable:
            found = None
        if not isinstance(found, dict):
            raise self._client.error("An answer is not JSON, so nothing was read. Check its base address.")
        return found


def _reports_failure(page: Json) -> bool:
    outcomes = [
        r for r in walk(("entry", "resource"), page) if walk(("resourceType",), r) == ["OperationOutcome"]
    ]
    return any(level in ("error", "fatal") for o in outcomes for level in walk(("issue", "severity"), o))
