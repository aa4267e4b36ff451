"""The feeds' files in the inbox. Each is parsed once, and its notices are kept for as long as it is there."""

import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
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
from orpipe.intake.settling import settled_stamps, stamp
from orpipe.settings import Settings


class FeedFile(NamedTuple):
    """They sort in order of arrival."""

    changed_ns: int
    name: str
    feed: str
    stamp: tuple[int, int, int]


def feed_files(inbox: Path, settings: Settings) -> list[FeedFile]:
    found = set()
    skipped = len(str(inbox)) + 1
    for feed in ("hl7", "fhir"):
        for pattern in settings.feeds.of(feed).files:
            for path in inbox.glob(f"{pattern}/*" if pattern.endswith("**") else pattern):
                name = str(path)[skipped:].replace(os.sep, "/")
                is_hidden = "/." in f"/{name}" or path.name.startswith("~")
                is_whole = not name.lower().endswith(UNFINISHED_SUFFIXES)
                if is_whole and not is_hidden and path.is_file() and (marks := stamp(path)):
                    found.add(FeedFile(marks[1], name, feed, marks))
    return sorted(found)


def read_files(inbox: Path, files: list[FeedFile], settings: Settings, edition: str, store: Store) -> Reading:
    """`edition` changes when the same file would be read differently."""

    @cache
    def reader(feed: str) -> Callable[[BinaryIO, str], Reading]:
        if feed == "hl7":
            return partial(read_batch, reader=SiuReader(settings))
        return partial(read_file, reader=ResourceReader(settings))

    keys = [(f"{file.feed}:{_printable(file.name)}", f"{edition}{file.stamp}") for file in files]
    kept = {
        (name, marks): body for name, marks, body in store.sql.execute("SELECT name, stamp, body FROM files")
    }
    new = {file: inbox / file.name for file, key in zip(files, keys, strict=True) if key not in kept}
    settled = settled_stamps(new.values())
    reading, rows = Reading(), []
    for file, key in zip(files, keys, strict=True):
        if key in kept:
            reading.add(Reading.loads(kept.pop(key)))
            continue
        if new[file] not in settled:
            raise InputError(
                Fault("It is still being written. Run again when it is whole.", file.name, rule="file")
            )
        own = _read(new[file], file, reader(file.feed))
        rows.append((*key, own.dumps()))
        reading.add(own)
    if rows or kept:
        with store.transaction():
            store.sql.executemany("DELETE FROM files WHERE name = ?", [[name] for name, _ in kept])
            store.sql.executemany("INSERT OR REPLACE INTO files VALUES (?, ?, ?)", rows)
    return reading


def _read(path: Path, file: FeedFile, read: Callable[[BinaryIO, str], Reading]) -> Reading:
    name, reading = _printable(file.name), Reading()
    if file.stamp[0] > MOST_FILE_BYTES:
        reading.refuse(Unreadable(f"{too_large('file', MOST_FILE_BYTES)} Split it.").fault(name))
        return reading
    try:
        with path.open("rb") as stream:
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
