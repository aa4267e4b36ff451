"""Moves a finished publication into place, so that no reader sees it half written."""

import datetime as dt
import gzip
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

import polars as pl

from orpipe.model.clock import monday_of
from orpipe.model.site import PRIVATE_FILE, SHARED_FILE, SHARED_FOLDER, Site
from orpipe.model.tables.published import PUBLISHED_TABLES
from orpipe.model.tables.published.records import REJECTED_ROWS
from orpipe.outputs.database.draft import fill_draft
from orpipe.outputs.database.filling import can_catch_up, catch_up
from orpipe.outputs.database.published import create_database, layout_fingerprint
from orpipe.store.connection import Connection, connect
from orpipe.store.drafts import Draft
from orpipe.store.locks import turn
from orpipe.store.replacing import place_waiting, replace_file, waiting_name


class Staging:
    """Builds a publication in a folder beside the last, since a rename works only within one file system."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.folder = site.published / ".staging"
        self._packed = site.state / f"published-{layout_fingerprint()}.duckdb.gz"

    @cached_property
    def private_copy(self) -> Path:
        """Unpacks our own copy of the last published database. If that is lost, the path has no file.

        An analyst may lock or alter the published file, so reports read this one, and the next publication
        adds to it.
        """
        path = self._site.state / "published-copy.duckdb"
        try:
            path.touch(PRIVATE_FILE)
            with gzip.open(self._packed) as packed, path.open("wb") as plain:
                shutil.copyfileobj(packed, plain)
        except (FileNotFoundError, gzip.BadGzipFile, EOFError, zlib.error):
            path.unlink()
        return path

    def build(
        self,
        source: Connection,
        rejected: pl.DataFrame,
        exported: int | None,
        zone: dt.tzinfo,
        today: dt.date,
    ) -> None:
        """Brings the private copy up to the warehouse, and stages it with the Parquet files that changed.

        `exported` is the newest version in the published Parquet files, if they are known to be whole.
        """
        if not can_catch_up(self.private_copy, source):
            self.private_copy.unlink(missing_ok=True)
            create_database(self.private_copy)
        self.private_copy.chmod(PRIVATE_FILE)
        catch_up(source, rejected, self.private_copy, self.folder, exported, zone, today)
        self._stage(self.private_copy)

    def reuse(self, source: Connection) -> bool:
        """Stages the private copy as it is, for when only the draft has changed.

        False if it cannot be used.
        """
        if is_kept := can_catch_up(self.private_copy, source):
            self._stage(self.private_copy)
        return is_kept

    def add_draft(self, source: Connection, draft: Draft, now: dt.datetime, zone: dt.tzinfo) -> Path:
        """Stages a database that also has the draft, and returns a copy of it for the draft's pages to read.

        Call it after `build`, with the draft's versions added to `source`. The private copy never holds a
        draft, so one that is dropped leaves no trace.
        """
        approved, drafted = (self._site.state / f"published-{name}.duckdb" for name in ("approved", "draft"))
        for path in (approved, drafted):
            shutil.copy(self.private_copy, path)
        catch_up(source, REJECTED_ROWS.frame(), approved, None, None, zone, now.date())
        fill_draft(drafted, approved, draft, monday_of(now.date()))
        self._stage(drafted)
        return drafted

    def _stage(self, database: Path) -> None:
        shutil.copyfile(database, self.folder / self._site.database.name)
        for file in self._files():
            file.chmod(SHARED_FILE)
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())

    def move_into_place(self) -> None:
        """Replaces the published files with the staged ones. Call it once the warehouse has committed."""
        site = self._site
        site.parquet.mkdir(SHARED_FOLDER, exist_ok=True)
        # The log of someone who opened the old file for writing would be replayed onto the new one.
        with suppress(PermissionError):  # Windows, where that client also keeps the old file in place.
            _log_of(site).unlink(missing_ok=True)
        replace_file(self.folder / site.database.name, site.database)
        for file in self._files():
            replace_file(file, site.parquet / file.name)

    def clear(self) -> None:
        """Removes the staged files and unpacked copies, also those of a killed run or an earlier release."""
        shutil.rmtree(self.folder, ignore_errors=True)
        for path in self._site.state.glob("published-*.duckdb*"):
            if path.is_file() and path != self._packed:
                path.unlink()

    def pack(self) -> None:
        """Keeps the private copy for the next publication. Others may read it meanwhile."""
        new = self._packed.with_suffix(".new")
        new.touch(PRIVATE_FILE)
        with self.private_copy.open("rb") as plain, gzip.open(new, "wb", compresslevel=1) as packed:
            shutil.copyfileobj(plain, packed)
        new.replace(self._packed)

    def _files(self) -> list[Path]:
        return [path for path in self.folder.iterdir() if path.is_file()]


@contextmanager
def staging(site: Site) -> Iterator[Staging]:
    """Gives an empty staging area, and clears it afterwards.

    The caller holds the site's `publication` lock.
    """
    site.published.mkdir(SHARED_FOLDER, exist_ok=True)
    with _cleared(Staging(site)) as area:
        area.folder.mkdir(SHARED_FOLDER)
        yield area


@contextmanager
def last_publication(site: Site) -> Iterator[Connection]:
    """Opens the last publication to read, from our own copy if there is one.

    The caller holds the site's `publication` lock.
    """
    with _cleared(Staging(site)) as area:
        path = area.private_copy if area.private_copy.exists() else site.database
        with connect(path, read_only=True) as published:
            yield published


@contextmanager
def _cleared(area: Staging) -> Iterator[Staging]:
    area.clear()
    try:
        yield area
    finally:
        area.clear()


def held_files(site: Site) -> list[Path]:
    """Puts in place the new files that had to wait because the old ones were open.

    Returns those still waiting.
    """
    with turn(site, "publication"):
        if waiting_name(site.database).exists():
            with suppress(PermissionError):
                _log_of(site).unlink(missing_ok=True)
        return place_waiting(site.published)


def _log_of(site: Site) -> Path:
    return site.database.with_name(f"{site.database.name}.wal")


def files_signature(site: Site) -> list[int] | None:
    """The published files' sizes and times, which show any change to them. None if one is missing."""
    return _signature([site.database, *_parquet_files(site)])


def tables_signature(site: Site) -> list[int] | None:
    """As `files_signature`, for the Parquet files only, so that it does not change with the draft."""
    return _signature(_parquet_files(site))


def _parquet_files(site: Site) -> list[Path]:
    return [site.parquet / f"{name}.parquet" for name in PUBLISHED_TABLES]


def _signature(paths: list[Path]) -> list[int] | None:
    try:
        return [number for stat in map(Path.stat, paths) for number in (stat.st_size, stat.st_mtime_ns)]
    except FileNotFoundError:
        return None
