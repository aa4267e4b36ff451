"""Reads a FHIR server by bulk export. The job is noted in the store, so that no second is begun beside it."""

import io
import time
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple
from urllib.parse import urlencode

from orpipe.inputs.feeds.fhir.client import LONGEST_WAIT_SECONDS, Client, retry_after
from orpipe.inputs.feeds.fhir.documents import parse_json, texts
from orpipe.inputs.feeds.fhir.paths import Json, walk
from orpipe.inputs.feeds.fhir.searching import body_of, json_of, reports_failure
from orpipe.inputs.feeds.limits import MOST_FILE_BYTES
from orpipe.inputs.feeds.notices import Unreadable
from orpipe.inputs.feeds.store import Store

_LONGEST_EXPORT_SECONDS = 1800
_NOTE = "export"


class Job(NamedTuple):
    """A bulk export that the server is working on."""

    # Where its progress is asked for.
    url: str
    edition: str
    since: str | None


def job_under_way(store: Store) -> Job | None:
    """The export that was started and not yet collected, if there is one."""
    return Job(*note) if (note := store.note(_NOTE)) else None


def forget_job(store: Store) -> None:
    store.save_note(_NOTE, None)


def start_export(
    client: Client, store: Store, searches: Mapping[str, str], edition: str, since: str | None
) -> Job:
    """Asks the server for an export, of everything or of what changed after `since`, and notes the job."""
    query = [("_type", ",".join(searches))]
    query += [("_typeFilter", f"{kind}?{parameters}") for kind, parameters in searches.items() if parameters]
    query += [("_since", since)] if since else []
    started = client.request("GET", f"$export?{urlencode(query)}", {"Prefer": "respond-async"})
    if started.status != 202 or "Content-Location" not in started.headers:
        raise client.error(
            f"It answered {started.status} to $export. Check that it offers one, and takes `searches`."
        )
    job = Job(started.headers["Content-Location"], edition, since)
    store.save_note(_NOTE, list(job))
    return job


def awaited_manifest(client: Client, store: Store, job: Job) -> Json:
    """Waits for the export to finish, and returns its manifest.

    A job that is only slow, or cannot be reached, is left for the next reading to take up.
    """
    waited = 0.0
    if not client.is_own(job.url):
        forget_job(store)
    while (response := client.request("GET", job.url, {"Accept": "application/json"})).status == 202:
        wait = min(max(retry_after(response, 1 + waited / 4), 0.2), LONGEST_WAIT_SECONDS)
        if (waited := waited + wait) > _LONGEST_EXPORT_SECONDS:
            raise client.error("Its export takes too long. Try again later.")
        time.sleep(wait)
    forget_job(store)
    return json_of(client, response)


def exported(client: Client, manifest: Json, hosts: Collection[str]) -> Iterator[Any]:
    """Downloads an export's resources, and then its deletions.

    Raises ServerError if any are missing. Its `error` files also hold warnings, which are no failure.
    """

    def documents(part: str) -> Iterator[Any]:
        accept, with_token = (
            {"Accept": "application/fhir+ndjson"},
            manifest.get("requiresAccessToken") is True,
        )
        for url in walk((part, "url"), manifest):
            response = client.request("GET", str(url), accept, None, with_token, hosts, MOST_FILE_BYTES)
            try:
                yield from (parse_json(text) for _, text in texts(io.BytesIO(body_of(client, response))))
            except Unreadable as error:
                raise client.error(f"A file of its export cannot be read, so none is used. {error}") from None

    outcomes = (outcome for outcome in documents("error") if isinstance(outcome, dict))
    if not isinstance(manifest.get("output"), list) or any(map(reports_failure, outcomes)):
        raise client.error("Its export is incomplete, so none of it is used. See the server's log.")
    count = 0
    for document in documents("output"):
        count += 1
        yield document
    if count < sum(number for number in walk(("output", "count"), manifest) if isinstance(number, int)):
        raise client.error("Its export has fewer resources than it counts, so none is used. Try again later.")
    yield from documents("deleted")
