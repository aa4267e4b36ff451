"""Stores the raw tables without the text of the cells that cannot be read, and finds it for the terminal."""

import secrets
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

from orpipe.errors import InputError
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.files.reading import read_tables
from orpipe.inputs.validation.withholding import DEFINING_TABLES, TOKEN, Screen, as_typed, has_tokens
from orpipe.model.release import release
from orpipe.model.settings import Settings
from orpipe.model.tables.inputs import FORGIVING_TABLES
from orpipe.runs.inputs.ages import note_first_reading
from orpipe.runs.job import Job
from orpipe.runs.memory import published_dates
from orpipe.store import inputs
from orpipe.store.connection import Connection, warehouse
from orpipe.store.fingerprints import fingerprint
from orpipe.store.inputs import StoredTable

# Logs, which may be long. A repair keeps the durations that the day was planned with, and audits nothing.
NOT_FOR_REPAIRS = ("history", "rostered")
_SECRET, _WITH_TOKENS = "secret", "tables with withheld cells"


def raw_fingerprint(raw: RawTable) -> str:
    """A hash of the table's content and of the release that read it."""
    return fingerprint(release(), raw.frame, raw.details())


def is_queried(settings: Settings, name: str) -> bool:
    """Whether any of the table's sources is a SQL query."""
    return any(source.query for source in settings.sources_of(name))


def store_raws(job: Job, names: Collection[str], raws: Mapping[str, RawTable]) -> None:
    """Stores each of `names` as `raws` has it, and drops those that `raws` lacks.

    Unreadable cells are withheld, but the fingerprint is of the table as it was read.
    """
    marks = {name: raw_fingerprint(raw) for name, raw in raws.items()}
    with warehouse(job.site) as connection:
        stored, had_tokens = inputs.stored_tables(connection, "raw"), _tables_with_tokens(connection)
        same = {name for name in raws if name in stored and stored[name].fingerprint == marks[name]}
        same -= had_tokens - set(FORGIVING_TABLES)  # Another table may now define what was withheld.
        screen = replace(screen_of(connection, job.settings), published=published_dates(connection))
        beside = {**stored_raws(connection, set(DEFINING_TABLES) - set(names)), **raws}
    screened = screen.withheld([raw for name, raw in raws.items() if name not in same], beside)
    entries = {r.name: (r.frame, StoredTable(marks[r.name], len(r.frame), r.details())) for r in screened}
    changed = set(names) - same
    with warehouse(job.site) as connection:
        inputs.replace_tables(connection, "raw", had_tokens & changed, {})
        inputs.replace_tables(connection, "raw", sorted(changed), entries)
        with_tokens = had_tokens - changed | {raw.name for raw in screened if has_tokens(raw)}
        inputs.save_note(connection, _WITH_TOKENS, sorted(with_tokens))
        note_first_reading(connection, raws.values(), job.now().date())


def stored_raws(connection: Connection, names: Collection[str] | None = None) -> dict[str, RawTable]:
    """The stored raw tables, or those among `names`. Withheld cells are tokens."""
    return {
        name: RawTable.restore(name, inputs.load_table(connection, "raw", name), table.details)
        for name, table in inputs.stored_tables(connection, "raw").items()
        if names is None or name in names
    }


def screen_of(connection: Connection, settings: Settings) -> Screen:
    """The screen that replaces this site's unreadable cells with tokens. Its secret is made on first use."""
    if not (secret := inputs.load_note(connection, _SECRET)):
        inputs.save_note(connection, _SECRET, secret := secrets.token_hex())
    return Screen(secret, settings)


def with_cells(job: Job, lines: Collection[str]) -> list[str]:
    """Puts the withheld text back into these lines. Only the terminal may show the result."""
    recall_cells(job, lines)
    return list(map(as_typed, lines))


def recall_cells(job: Job, texts: Iterable[object]) -> None:
    """If an earlier process withheld a cell that these quote, reads its file again, for `as_typed`."""
    if not any(TOKEN.search(as_typed(str(text))) for text in texts):
        return
    with warehouse(job.site) as connection:
        screen, beside = screen_of(connection, job.settings), stored_raws(connection, DEFINING_TABLES)
        # Only a file is quick to read again, and a log is not.
        names = [
            name
            for name in _tables_with_tokens(connection)
            if name not in FORGIVING_TABLES and not is_queried(job.settings, name)
        ]
    with suppress(InputError):
        screen.withheld(read_tables(job.site.inbox, job.settings, names, names).values(), beside)


def _tables_with_tokens(connection: Connection) -> set[str]:
    return set(inputs.load_note(connection, _WITH_TOKENS) or ())
