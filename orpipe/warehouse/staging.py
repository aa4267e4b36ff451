"""Moves a finished publication into place, so that no reader sees it half written."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from orpipe.site import SHARED_FILE, SHARED_FOLDER, Site
from orpipe.tables.published import PUBLISHED_TABLES
from orpipe.warehouse.connection import Connection
from orpipe.warehouse.published import blank_database, fill_published


class Staging:
    """A folder beside the publication, since a rename works only within one file system."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.folder = site.published / ".staging"
        # Reports read this one. An analyst may lock the other the moment it is in place.
        self.private_copy = self.folder / "private" / site.database.name

    def build(self, source: Connection, rejected: pl.DataFrame) -> None:
        self.private_copy.parent.mkdir()
        shutil.copyfile(blank_database(self._site.state), self.private_copy)
        fill_published(source, rejected, self.private_copy, self.folder)
        shutil.copyfile(self.private_copy, self.folder / self._site.database.name)
        for file in self._files():
            file.chmod(SHARED_FILE)
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())

    def move_into_place(self) -> None:
        site = self._site
        site.parquet.mkdir(SHARED_FOLDER, exist_ok=True)
        # The log of someone who opened the old file for writing would be replayed onto the new one.
        site.database.with_name(f"{site.database.name}.wal").unlink(missing_ok=True)
        (self.folder / site.database.name).replace(site.database)
        for file in self._files():
            file.replace(site.parquet / file.name)

    def _files(self) -> list[Path]:
        return [path for path in self.folder.iterdir() if path.is_file()]


@contextmanager
def staging(site: Site) -> Iterator[Staging]:
    """The caller holds the site's `publication` lock."""
    area = Staging(site)
    site.published.mkdir(SHARED_FOLDER, exist_ok=True)
    shutil.rmtree(area.folder, ignore_errors=True)
    area.folder.mkdir(SHARED_FOLDER)
    try:
        yield area
    finally:
        shutil.rmtree(area.folder, ignore_errors=True)


def files_signature(site: Site) -> list[int] | None:
    """Changes when a published file is removed, replaced or written to."""
    paths = [site.database, *(site.parquet / f"{name}.parquet" for name in PUBLISHED_TABLES)]
    try:
        return [number for stat in map(Path.stat, paths) for number in (stat.st_size, stat.st_mtime_ns)]
    except FileNotFoundError:
        return None
