"""The feeds' files in the inbox. Each is parsed once, and its notices are kept for as long as it is there."""

import os
import time
from collections.abc import Callable
from functools import cache, partial
from glob import iglob
from pathlib import Path
from stat import S_ISREG
from typing import BinaryIO, NamedTuple

from orpipe.errors import Fault, InputError
from orpipe.feeds.fhir.documents import read_file
from orpipe.feeds.fhir.resources import ResourceReader
from orpipe.feeds.hl7.batches import read_batch
from orpipe.feeds.hl7.siu import SiuReader
from orpipe.feeds.limits import MOST_FILE_BYTES, too_large
from orpipe.feeds.notices import Reading, Unreadable
from orpipe.feeds.store import Store
from orpipe.intake.locating import UNFINISHED_SUFFIXES
from orpipe.intake.settling import settled_stamps
from orpipe.settings import Settings

# Only the newest files can still be open for writing.
_RECENT_NANOSECONDS, _MOST_WATCHED = 300 * 10**9, 100
_BUFFER_BYTES = 65536


class FeedFile(NamedTuple):
    """They sort in order of arrival."""

    changed_ns: int
    name: str
    feed: str
    size: int
    touched_ns: int


def feed_files(inbox: Path, settings: Settings) -> list[FeedFile]:
    """There may be 100,000, so each costs one call to the system."""
    found = set()
    for feed in ("hl7", "fhir"):
        for pattern in settings.feeds.of(feed).files:
            for name in iglob(pattern, root_dir=inbox, recursive=True):  # noqa: PTH207
                name = name.replace(os.sep, "/")
                if "/~" in f"/{name}" or name.lower().endswith(UNFINISHED_SUFFIXES):
                    continue
                try:
                    status = os.stat(f"{inbox}/{name}")  # noqa: PTH116
                except OSError:
                    continue
                if S_ISREG(status.st_mode):
                    found.add(FeedFile(status.st_mtime_ns, name, feed, status.st_size, status.st_ctime_ns))
    return sorted(found)


def read_files(inbox: Path, files: list[FeedFile], settings: Settings, edition: str, store: Store) -> Reading:
    """`edition` changes when the same file would be read differently."""

    @cache
    def reader(feed: str) -> Callable[[BinaryIO, str], Reading]:
        if feed == "hl7":
            return partial(read_batch, reader=SiuReader(settings))
        return partial(read_file, reader=ResourceReader(settings))

    kept = {(n, stamp): body for n, stamp, body in store.sql.execute("SELECT name, stamp, body FROM files")}
    keys = [
        (f"{f.feed}:{_printable(f.name)}", f"{edition} {f.changed_ns} {f.size} {f.touched_ns}") for f in files
    ]
    _wait_for_writers(inbox, [file for file, key in zip(files, keys, strict=True) if key not in kept])
    reading, rows = Reading(), []
    for file, key in zip(files, keys, strict=True):
        if key in kept:
            own = Reading.loads(kept.pop(key))
        else:
            own = _read(inbox, file, reader(file.feed))
            rows.append((*key, own.dumps()))
        reading.add(own)
    for feed in ("hl7", "fhir"):
        if (patterns := settings.feeds.of(feed).files) and not any(file.feed == feed for file in files):
            reading.warnings.append(f"No file in the inbox matches {', '.join(patterns)}, of [feeds.{feed}].")
    if rows or kept:
        with store.transaction():
            store.sql.executemany("DELETE FROM files WHERE name = ?", [[name] for name, _ in kept])
            store.sql.executemany("INSERT OR REPLACE INTO files VALUES (?, ?, ?)", rows)
    return reading


def _wait_for_writers(inbox: Path, files: list[FeedFile]) -> None:
    lately = time.time_ns() - _RECENT_NANOSECONDS
    recent = {inbox / file.name: file.name for file in files[-_MOST_WATCHED:] if file.changed_ns > lately}
    if busy := recent.keys() - settled_stamps(recent).keys():
        message = "It is still being written. Run again when it is whole."
        raise InputError(Fault(message, recent[path], rule="file") for path in sorted(busy))


def _read(inbox: Path, file: FeedFile, read: Callable[[BinaryIO, str], Reading]) -> Reading:
    name, reading = _printable(file.name), Reading()
    if file.size > MOST_FILE_BYTES:
        reading.refuse(Unreadable(f"{too_large('file', MOST_FILE_BYTES)} Split it.").fault(name))
        return reading
    try:
        with open(f"{inbox}/{file.name}", "rb", _BUFFER_BYTES) as stream:  # noqa: PTH123
            reading = read(stream, name)
    except FileNotFoundError:
        return reading
    except OSError as error:
        message = f"It cannot be read: {error.strerror}. Check its permissions."
        raise InputError(Fault(message, name, rule="file")) from None
    for notice in reading.notices:
        notice.arrived = None if notice.sent else file.changed_ns / 1e9
    return reading


def _printable(name: str) -> str:
    return name.encode(errors="replace").decode()
