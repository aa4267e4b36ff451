"""The feeds' files in the inbox. Each is parsed once, and its notices are kept for as long as it is there."""

import io
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from glob import iglob
from itertools import chain
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

from orpipe.errors import Fault, InputError
from orpipe.inputs.feeds.limits import MOST_FILE_BYTES, too_large
from orpipe.inputs.feeds.notices import Incomplete, Reading
from orpipe.inputs.feeds.parsing import LOT_BYTES, Parser, in_lots
from orpipe.inputs.feeds.sharing import Parsers, parsers
from orpipe.inputs.feeds.store import Store
from orpipe.inputs.files.limits import MEGABYTE
from orpipe.inputs.files.locating import UNFINISHED_SUFFIXES
from orpipe.inputs.files.settling import settled_stamps
from orpipe.model.settings import Settings
from orpipe.parallel import CORES

# Only the newest files can still be open for writing.
_RECENT_NANOSECONDS, _MOST_WATCHED = 300 * 10**9, 100
_BUFFER_BYTES = 65536
# A helper takes a second to start. Opening a file takes as long as parsing this many bytes.
_BYTES_FOR_A_HELPER, _MOST_HELPERS, _OPENING_AS_BYTES = 30 * MEGABYTE, 3, 1500


class FeedFile(NamedTuple):
    """A feed's file in the inbox. These sort in order of arrival."""

    changed_ns: int
    name: str
    feed: str
    size: int
    touched_ns: int


def feed_files(inbox: Path, settings: Settings) -> list[FeedFile]:
    """The files that the feeds' patterns match, oldest first.

    There may be 100,000, so each costs only one system call.
    """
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
    """The notices of all these files.

    Only new or changed ones are parsed, and the store keeps the result. `edition` changes when the same file
    would be read differently.
    """
    kept = {(n, stamp): body for n, stamp, body in store.sql.execute("SELECT name, stamp, body FROM files")}
    keys = [
        (f"{f.feed}:{_printable(f.name)}", f"{edition} {f.changed_ns} {f.size} {f.touched_ns}") for f in files
    ]
    new = [file for file, key in zip(files, keys, strict=True) if key not in kept]
    _wait_for_writers(inbox, new)
    reading, rows, parsed = Reading(), [], _parse(inbox, new, settings)
    for file, key in zip(files, keys, strict=True):
        if (body := kept.pop(key, None)) is None:
            rows.append((*key, body := parsed.pop(file)))
        own = Reading.loads(body)
        for notice in own.notices:
            notice.arrived = None if notice.sent else file.changed_ns / 1e9
        reading.add(own)
    if rows or kept:
        with store.transaction():
            store.sql.executemany("DELETE FROM files WHERE name = ?", [[name] for name, _ in kept])
            store.sql.executemany("INSERT OR REPLACE INTO files VALUES (?, ?, ?)", rows)
    return reading


def unmatched_patterns(files: list[FeedFile], settings: Settings) -> Iterator[str]:
    """A warning for each feed whose patterns match no file."""
    for feed in ("hl7", "fhir"):
        if (patterns := settings.feeds.of(feed).files) and not any(file.feed == feed for file in files):
            yield f"No file in the inbox matches {', '.join(patterns)}, of [feeds.{feed}]."


def _wait_for_writers(inbox: Path, files: list[FeedFile]) -> None:
    lately = time.time_ns() - _RECENT_NANOSECONDS
    recent = {inbox / file.name: file.name for file in files[-_MOST_WATCHED:] if file.changed_ns > lately}
    if busy := recent.keys() - settled_stamps(recent).keys():
        message = "It is still being written. Run again when it is whole."
        raise InputError(Fault(message, recent[path], rule="file") for path in sorted(busy))


def _parse(inbox: Path, files: list[FeedFile], settings: Settings) -> dict[FeedFile, str]:
    """Each file's reading, as it is stored. Helpers take small files whole, and lots of a large one."""
    helpers = min(CORES - 1, _MOST_HELPERS, sum(map(_work_in, files)) // _BYTES_FOR_A_HELPER)
    small = [file for file in files if file.size <= LOT_BYTES]
    with parsers(settings, helpers) as team:
        lots = team.map(partial(_read_small, inbox), in_lots(small, _work_in))
        parsed = dict(zip(small, chain.from_iterable(lots), strict=True))
        return parsed | {f: _read_large(inbox, team, f).dumps() for f in files if f.size > LOT_BYTES}


def _work_in(file: FeedFile) -> int:
    return file.size + _OPENING_AS_BYTES


def _read_small(inbox: Path, parser: Parser, files: list[FeedFile]) -> list[str]:
    """All are fetched first, since parsing takes far longer between calls to the system."""
    contents = [_content(f"{inbox}/{file.name}", file) for file in files]
    readings = [
        parser.read(io.BytesIO(data), file.feed, _printable(file.name))
        for file, data in zip(files, contents, strict=True)
    ]
    return [reading.dumps() for reading in readings]


def _content(path: str, file: FeedFile) -> bytes:
    """A file's bytes, read with half the system calls that `open` makes."""
    with _faults_of(file):
        handle = os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
        try:
            return b"".join(iter(partial(os.read, handle, _BUFFER_BYTES), b""))
        finally:
            os.close(handle)
    return b""


def _read_large(inbox: Path, team: Parsers, file: FeedFile) -> Reading:
    name, reading = _printable(file.name), Reading()
    if file.size > MOST_FILE_BYTES:
        reading.refuse(Incomplete(f"{too_large('file', MOST_FILE_BYTES)} Split it."), name)
        return reading
    with _faults_of(file), (inbox / file.name).open("rb", _BUFFER_BYTES) as stream:
        return team.own.read(stream, file.feed, name, partial(team.map, Parser.read_lot))
    return reading


@contextmanager
def _faults_of(file: FeedFile) -> Iterator[None]:
    """Turns a failure to read the file into an InputError. A file that has gone meanwhile counts as empty."""
    try:
        yield
    except FileNotFoundError:
        pass
    except OSError as error:
        message = f"It cannot be read: {error.strerror}. Check its permissions."
        raise InputError(Fault(message, _printable(file.name), rule="file")) from None


def _printable(name: str) -> str:
    return name.encode(errors="replace").decode()
