"""Reads a FHIR server by searches. One that is cut off is a failed read."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any
from urllib.parse import quote, urlencode

from orpipe.inputs.feeds.fhir.client import Client, Response
from orpipe.inputs.feeds.fhir.documents import parse_json
from orpipe.inputs.feeds.fhir.paths import Json, walk
from orpipe.inputs.feeds.limits import MOST_PAGES
from orpipe.inputs.feeds.notices import Unreadable

# The codes of an issue that say, at any severity, that something was left out.
_CUT_OFF = ("incomplete", "too-costly", "too-long", "timeout", "throttled")
_IDS_AT_ONCE = 40


class Refused(Exception):
    """The server does not take this search."""

    def __init__(self, response: Response) -> None:
        self.response = response


def search(client: Client, kind: str, parameters: str, more: Mapping[str, str] = {}) -> Iterator[Json]:
    """The pages of a search.

    Raises Refused if the first answer is a 4xx other than 401, and InputError if any page is missing.
    """
    query = "&".join(filter(None, [parameters, urlencode(more, safe=",", quote_via=quote)]))
    response = _get(client, f"{kind}?{query}" if query else kind)
    if 400 <= response.status < 500 and response.status != 401:
        raise Refused(response)
    followed, found, totals = set[str](), set[object](), []
    while True:
        page = json_of(client, response)
        resources = [r for r in walk(("entry", "resource"), page) if isinstance(r, dict)]
        if page.get("resourceType") != "Bundle" or any(map(reports_failure, resources)):
            raise client.error(
                "A page reports a failure or a search that is cut off, so none is used. See the server's log."
            )
        yield page
        matches = (e for e in walk(("entry",), page) if walk(("search", "mode"), e) in ([], ["match"]))
        found |= {
            str(resource.get("id") or (len(followed), number))
            for number, resource in enumerate(walk(("resource",), list(matches)))
            if walk(("resourceType",), resource) == [kind]
        }
        totals += [page["total"]] if isinstance(page.get("total"), int) else []
        if not (links := [link for link in walk(("link",), page) if walk(("relation",), link) == ["next"]]):
            break
        if (url := str(links[0].get("url"))) in followed or len(followed) >= MOST_PAGES:
            raise client.error("Its pages loop or never end, so none is used. Narrow `searches`.")
        followed.add(url)
        response = _get(client, url)
    if totals and len(found) < totals[0]:
        raise client.error(
            f"It counts {totals[0]:,} of type {kind} and gave {len(found):,}, so the search was cut off "
            "and none is used. Narrow `searches`, or set `bulk`."
        )


def search_by_id(client: Client, kind: str, parameters: str, ids: Sequence[str]) -> Iterator[Json]:
    """Those of these resources that match the parameters, or none if the server refuses such a search.

    This search may be cut off too, so the rest are asked for until it gives no more.
    """
    for first in range(0, len(ids), _IDS_AT_ONCE):
        some = ids[first : first + _IDS_AT_ONCE]
        while some:
            try:
                pages = list(search(client, kind, parameters, {"_id": ",".join(some)}))
            except Refused:
                return
            found = {
                resource["id"]: resource
                for resource in walk(("entry", "resource"), pages)
                if walk(("resourceType",), resource) == [kind] and resource.get("id") in some
            }
            yield from found.values()
            some = [name for name in some if name not in found] if found else []


def read_by_id(client: Client, kind: str, ids: Sequence[str]) -> Iterator[Json]:
    """Those of these resources that still exist. It reads them one by one, which every server allows."""
    for name in ids:
        response = client.request("GET", f"{kind}/{quote(name, safe='')}")
        if response.status == 200:
            resource = json_of(client, response)
            if resource.get("resourceType") == kind and resource.get("id") == name:
                yield resource


def reports_failure(resource: Json) -> bool:
    """Whether this is an OperationOutcome that reports an error, or that something was left out."""
    issues: Iterable[Any] = (
        walk(("issue",), resource) if resource.get("resourceType") == "OperationOutcome" else ()
    )
    return any(
        isinstance(issue, dict)
        and (issue.get("severity") in ("error", "fatal") or issue.get("code") in _CUT_OFF)
        for issue in issues
    )


def body_of(client: Client, response: Response) -> bytes:
    """The body of an answer. Raises ServerError unless its status is 200."""
    if response.status != 200:
        remedy = "Check the token." if response.status in (401, 403) else "Check its address, and `searches`."
        raise client.error(f"It answered {response.status}, so nothing was read. {remedy}")
    return response.body


def json_of(client: Client, response: Response) -> Json:
    """The JSON object in an answer. Raises ServerError if there is none."""
    try:
        found: Any = parse_json(body_of(client, response))
    except Unreadable:
        found = None
    if not isinstance(found, dict):
        raise client.error("An answer is not JSON, so nothing was read. Check its base address.")
    return found


def _get(client: Client, url: str) -> Response:
    return client.request("GET", url, {"Prefer": "handling=strict"})
