"""Finds the resources in a file or a page: one alone, a Bundle, or NDJSON, perhaps gzipped."""

import codecs
import gzip
import json
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any, BinaryIO

from orpipe.inputs.feeds.fhir.paths import PATHS, Json, walk
from orpipe.inputs.feeds.fhir.references import (
    identifiers_of,
    reference_in,
)
from orpipe.inputs.feeds.fhir.resources import ResourceReader, is_read, removal
from orpipe.inputs.feeds.fhir.times import read_instant
from orpipe.inputs.feeds.limits import MOST_BUNDLE_DEPTH, MOST_FILE_BYTES, MOST_JSON_BYTES, too_large
from orpipe.inputs.feeds.links import BY_IDENTIFIER, parts_of, value_digest
from orpipe.inputs.feeds.notices import Incomplete, Notice, Piece, Reading, Unreadable, checked, digest_of

# A resource's key, and the server or the system of identifiers in which its id is unique.
_Name = tuple[str | None, str | None]
_SERVER = re.compile(r"https?://(?:[^/@]*@)?([!-~]{1,150}?)/[A-Z][A-Za-z]+/[^/]+(?:/_history/[^/]+)?$")


def parse_json(data: bytes) -> Any:
    """Parses JSON. Raises Unreadable with a message that quotes none of it."""
    try:
        return json.loads(data)
    except json.JSONDecodeError as error:
        raise Unreadable(f"This is not valid JSON, at line {error.lineno}. Export it again.") from None
    except ValueError:
        raise Unreadable("This is not JSON in UTF-8. Export it again.") from None
    except RecursionError:
        raise Unreadable("This JSON is nested too deeply to be FHIR.") from None


def read_texts(pieces: Iterable[Piece], file: str, reader: ResourceReader) -> Reading:
    """The notices in a file's JSON documents.

    A fault's row is its line in NDJSON, or its entry in a Bundle.
    """
    documents = Documents(file, reader)
    for number, text in pieces:
        try:
            documents.read(parse_json(text), number)
        except Unreadable as error:
            documents.reading.refuse(_salvaged(error, text, file), file, number)
    return documents.reading


def _salvaged(error: Unreadable, text: bytes, file: str) -> Unreadable:
    """Broken JSON may still show which resource it was, or that it was a Bundle of many."""
    kind, name = (_first_text(element, text) for element in (b"resourceType", b"id"))
    if kind == "Bundle" or (text.count(b'"resourceType"') > 1 and b'"contained"' not in text):
        return Incomplete(error.reason)
    if kind in PATHS and name:
        key = f"{kind}/{name}"
        error.notices = [Notice(key, f"{file}, {key}", digest_of(text), doubt=error.doubt)]
    return error


def _first_text(element: bytes, text: bytes) -> str | None:
    found = re.search(rb'"%b"\s*:\s*"([\w.-]{1,64})"' % element, text)
    return found[1].decode() if found else None


def texts(stream: BinaryIO) -> Iterator[Piece]:
    """Each JSON document of a file, with its line in NDJSON.

    Raises Incomplete if the whole file is spoilt.
    """
    is_packed = stream.read(2) == b"\x1f\x8b"
    stream.seek(0)
    try:
        yield from _texts(gzip.GzipFile(fileobj=stream) if is_packed else stream)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise Incomplete("This gzip file is damaged or cut short. Export it again.") from None


def _texts(stream: BinaryIO | gzip.GzipFile) -> Iterator[Piece]:
    head = stream.read(65536).removeprefix(codecs.BOM_UTF8)
    stream.seek(0)
    # Within one document, no line but the first starts with a brace after a line that ended one.
    first_lines = [line.rstrip() for line in head.splitlines() if line.strip()][:20]
    pairs = pairwise(first_lines)
    is_lines = any(one.endswith(b"}") and other.startswith(b"{") for one, other in pairs)
    if not is_lines and (len(first_lines) > 1 or not head.lstrip().startswith(b"{")):
        if data := _within(stream.read(MOST_JSON_BYTES + 1)).strip():
            yield None, data
        return
    size = 0
    for number, line in enumerate(iter(lambda: stream.readline(MOST_JSON_BYTES + 1), b""), 1):
        if (size := size + len(_within(line))) > MOST_FILE_BYTES:
            raise Incomplete(too_large("file", MOST_FILE_BYTES))
        if not line.isspace():
            yield number, line


def _within(data: bytes) -> bytes:
    if len(data) > MOST_JSON_BYTES:
        raise Incomplete(f"{too_large('document', MOST_JSON_BYTES)} Split it, or write NDJSON.")
    return data


class Documents:
    """Collects the notices of one file or server in `reading`.

    A Bundle's links are never followed from here.
    """

    def __init__(self, origin: str, reader: ResourceReader, is_one_server: bool = False) -> None:
        self.origin, self._reader, self._is_one_server = origin, reader, is_one_server
        self.reading = Reading()

    def fresh(self) -> "Documents":
        """A new collector for the same origin, which has read nothing."""
        return Documents(self.origin, self._reader, self._is_one_server)

    def read(self, document: Any, number: int | None = None) -> None:
        """Adds the notices and faults of one resource or Bundle. `number` is its line in NDJSON."""
        self._read(document, number, _name(document, {}), 0, {})

    def _read(
        self, document: Any, number: int | None, name: _Name, depth: int, bundle: Mapping[str, str]
    ) -> None:
        key, namespace = name
        try:
            if not isinstance(document, dict) or not isinstance(document.get("resourceType"), str):
                raise Unreadable("This has no resourceType, so it is no FHIR resource.")
            if document["resourceType"] == "Bundle":
                if depth >= MOST_BUNDLE_DEPTH:
                    raise Incomplete(f"Bundles are nested more than {MOST_BUNDLE_DEPTH} deep. Flatten them.")
                self._read_bundle(document, depth + 1)
            elif is_read(document):
                if key is None:
                    raise Unreadable("The resource has no id or identifier. Have the sender give one.", "id")
                notice = Notice(checked(key, "id"), f"{self.origin}, {key}")
                notice.namespace = checked(namespace, "id") if namespace and not self._is_one_server else None
                self.reading.notices += self._reader.read(document, notice, bundle)
        except Unreadable as error:
            named = key and is_read(document) and key.isprintable() and len(key) < 100
            self.reading.refuse(error, f"{self.origin}, {key}" if named else self.origin, number)

    def _read_bundle(self, bundle: Json, depth: int) -> None:
        entries = [entry for entry in walk(("entry",), bundle) if isinstance(entry, dict)]
        names = [_name(entry.get("resource"), entry) for entry in entries]
        by_url = {str(e.get("fullUrl")): key for e, (key, _) in zip(entries, names, strict=True) if key}
        numbered = list(enumerate(zip(entries, names, strict=True), 1))
        # A history lists the newest first.
        for number, (entry, name) in reversed(numbered) if bundle.get("type") == "history" else numbered:
            if walk(("request", "method"), entry) == ["DELETE"]:
                self._read_deletion(entry, number)
            elif "resource" in entry:
                self._read(entry["resource"], number, name, depth, by_url)

    def _read_deletion(self, entry: Json, number: int) -> None:
        reference = reference_in(str(next(iter(walk(("request", "url"), entry)), ""))) or ""
        kind, system, name = parts_of(reference)
        if kind not in PATHS:
            return
        try:
            stamps = walk(("response", "lastModified"), entry) + walk(
                ("resource", "meta", "lastUpdated"), entry
            )
            sent = read_instant(stamps[0], "response.lastModified", self._reader.zone) if stamps else None
        except Unreadable:
            sent = None
        try:
            key = reference if system is None else f"{kind}/{BY_IDENTIFIER}"
            notice = removal(key, f"{self.origin}, {key}", sent)
            notice.identifiers = () if system is None else [[checked(system, "url"), value_digest(name)]]
            notice.namespace = None if self._is_one_server else _server_of(entry)
            self.reading.notices.append(notice)
        except Unreadable as error:
            self.reading.refuse(error, self.origin, number)


def _name(resource: Any, entry: Json) -> _Name:
    """A resource's key and namespace. One that no server has stored yet has no id, and is named otherwise."""
    if not isinstance(resource, dict):
        return None, None
    kind, name = resource.get("resourceType"), resource.get("id")
    if isinstance(name, str) and name:
        return f"{kind}/{name}", _server_of(entry) if entry else None
    for url in walk(("request", "url"), entry):
        if (reference := reference_in(str(url)) or "").startswith(f"{kind}/"):
            return reference, _server_of(entry)
    for system, value in identifiers_of(resource):
        return f"{kind}/{value}", system
    url = entry.get("fullUrl")
    name = url.removeprefix("urn:uuid:").rpartition("/")[2] if isinstance(url, str) else None
    return (f"{kind}/{name}" if name else None), None


def _server_of(entry: Json) -> str | None:
    found = _SERVER.match(url) if isinstance(url := entry.get("fullUrl"), str) else None
    return found[1].lower() if found else None
