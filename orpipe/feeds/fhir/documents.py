"""Finds the resources in a file or a page: one alone, a Bundle, or NDJSON, perhaps gzipped."""

import codecs
import gzip
import json
import zlib
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any, BinaryIO

from orpipe.feeds import quick_json
from orpipe.feeds.fhir.paths import PATHS, walk
from orpipe.feeds.fhir.resources import ResourceReader, is_read, key_of, removal
from orpipe.feeds.limits import MOST_BUNDLE_DEPTH, MOST_FILE_BYTES, MOST_JSON_BYTES, too_large
from orpipe.feeds.notices import Piece, Reading, Unreadable


def parse_json(data: bytes) -> Any:
    try:
        return quick_json.loads(data)
    except json.JSONDecodeError as error:
        raise Unreadable(f"This is not valid JSON, at line {error.lineno}. Export it again.") from None
    except ValueError:
        raise Unreadable("This is not JSON in UTF-8. Export it again.") from None
    except RecursionError:
        raise Unreadable("This JSON is nested too deeply to be FHIR.") from None


def read_texts(pieces: Iterable[Piece], file: str, reader: ResourceReader) -> Reading:
    """A fault's row is its line in NDJSON, or its entry in a Bundle."""
    reading = Reading()
    for number, text in pieces:
        try:
            read_document(parse_json(text), file, number, reader, reading)
        except Unreadable as error:
            reading.refuse(error.fault(file, number))
    return reading


def texts(stream: BinaryIO) -> Iterator[Piece]:
    """Of its documents. Raises Unreadable for what spoils the whole file."""
    is_packed = stream.read(2) == b"\x1f\x8b"
    stream.seek(0)
    try:
        yield from _texts(gzip.GzipFile(fileobj=stream) if is_packed else stream)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise Unreadable("This gzip file is damaged or cut short. Export it again.") from None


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
            raise Unreadable(too_large("file", MOST_FILE_BYTES))
        if not line.isspace():
            yield number, line


def _within(data: bytes) -> bytes:
    if len(data) > MOST_JSON_BYTES:
        raise Unreadable(f"{too_large('document', MOST_JSON_BYTES)} Split it, or write NDJSON.")
    return data


def read_document(
    document: Any,
    file: str,
    number: int | None,
    reader: ResourceReader,
    reading: Reading,
    depth: int = 0,
    bundle: Mapping[str, str] = {},
    key: str | None = None,
) -> None:
    """A Bundle's links are never followed from here."""
    key = key or _key(document)
    try:
        if not isinstance(document, dict) or not isinstance(document.get("resourceType"), str):
            raise Unreadable("This has no resourceType, so it is no FHIR resource.")
        if document["resourceType"] == "Bundle":
            if depth >= MOST_BUNDLE_DEPTH:
                raise Unreadable(
                    f"Bundles are nested more than {MOST_BUNDLE_DEPTH} deep, which is the limit."
                )
            _read_bundle(document, file, reader, reading, depth + 1)
        elif is_read(document):
            if key is None:
                raise Unreadable("The resource has no id or identifier. Have the sender give one.", "id")
            reading.notices += reader.read(document, key, f"{file}, {key}", bundle)
    except Unreadable as error:
        named = key and is_read(document) and key.isprintable() and len(key) < 100
        reading.refuse(error.fault(f"{file}, {key}" if named else file, number))


def _read_bundle(bundle: Any, file: str, reader: ResourceReader, reading: Reading, depth: int) -> None:
    entries = [entry for entry in walk(("entry",), bundle) if isinstance(entry, dict)]
    keys = [_key(entry.get("resource"), entry.get("fullUrl")) for entry in entries]
    by_url = {str(entry.get("fullUrl")): key for entry, key in zip(entries, keys, strict=True) if key}
    numbered = list(enumerate(zip(entries, keys, strict=True), 1))
    # A history lists the newest first.
    for number, (entry, key) in reversed(numbered) if bundle.get("type") == "history" else numbered:
        if "resource" in entry:
            read_document(entry["resource"], file, number, reader, reading, depth, by_url, key)
        elif walk(("request", "method"), entry) == ["DELETE"]:
            deleted = key_of(str(entry["request"].get("url")) if isinstance(entry["request"], dict) else "")
            if deleted and deleted.partition("/")[0] in PATHS:
                reading.notices.append(removal(deleted, f"{file}, {deleted}"))


def _key(resource: Any, full_url: object = None) -> str | None:
    """A resource that no server has stored yet has no id."""
    if not isinstance(resource, dict):
        return None
    url = full_url.removeprefix("urn:uuid:").rpartition("/")[2] if isinstance(full_url, str) else None
    names = [resource.get("id"), *walk(("identifier", "value"), resource)[:1], url]
    name = next((name for name in names if isinstance(name, str) and name), None)
    return name and f"{resource.get('resourceType')}/{name}"
