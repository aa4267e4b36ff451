"""Spares the recorder work that Dagster's SQLite log repeats. Any other storage is left as it is."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from typing import Any

import sqlalchemy

_BUSY_SECONDS = 60


@contextmanager
def kept_connections(log: Any) -> Iterator[None]:
    """The log makes an engine, and syncs the disk, for each of a run's hundreds of events."""
    if not (hasattr(log, "_connect") and hasattr(log, "conn_string_for_shard")):
        yield
        return
    connect_anew, engines, lock = log._connect, {}, threading.Lock()

    @contextmanager
    def connect(shard: str) -> Iterator[sqlalchemy.Connection]:
        with lock:
            if shard not in engines:
                with connect_anew(shard):  # Makes the shard's tables, if it has none.
                    url = log.conn_string_for_shard(shard)
                engines[shard] = sqlalchemy.create_engine(url, connect_args={"timeout": _BUSY_SECONDS})
                sqlalchemy.event.listen(engines[shard], "connect", _sync_seldom)
            with engines[shard].begin() as connection:
                yield connection

    log._connect, log.has_table = connect, cache(log.has_table)  # It asks again for each event.
    try:
        yield
    finally:
        log._connect = connect_anew
        for engine in engines.values():
            engine.dispose()


def _sync_seldom(connection: sqlite3.Connection, _: object) -> None:
    connection.execute("PRAGMA synchronous = NORMAL")


def start_run_log(log: Any, run_id: str) -> None:
    """Gives a new run's file the tables of the index, which Dagster takes far longer to make from nothing."""
    if not hasattr(log, "path_for_shard"):
        return
    with closing(sqlite3.connect(log.path_for_shard("index"), _BUSY_SECONDS)) as index:
        made = index.execute("SELECT sql FROM sqlite_master WHERE name NOT LIKE 'sqlite%' ORDER BY rowid")
        script = ";".join(sql for (sql,) in made)
        revisions = index.execute("SELECT version_num FROM alembic_version").fetchall()
    with closing(sqlite3.connect(log.path_for_shard(run_id))) as own, own:
        own.executescript(f"PRAGMA journal_mode = WAL; BEGIN; {script}")
        own.executemany("INSERT INTO alembic_version VALUES (?)", revisions)


def read_migrations_once() -> None:
    """Dagster has Alembic run all its migrations' modules again, for each file that it opens."""
    from alembic.script import ScriptDirectory

    read, known = ScriptDirectory.from_config, dict[object, ScriptDirectory]()

    def from_config(config: Any) -> ScriptDirectory:
        key = config.get_main_option("script_location"), config.get_main_option("version_locations")
        if key not in known:
            known[key] = read(config)
        return known[key]

    ScriptDirectory.from_config = from_config  # type: ignore[method-assign]
