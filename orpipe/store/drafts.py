"""The site's one draft: versions that are solved and stored, and that a person has yet to approve."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from orpipe.store.connection import Connection
from orpipe.store.inputs import load_note, save_note
from orpipe.store.moves import Moves
from orpipe.store.results import Period
from orpipe.store.versions import NewVersion, Pending

_NOTE, _LAST_NUMBER = "draft", "last_draft"
# In `version_results`, this number holds the draft's results, so that no run replaces them.
HELD = 0


@dataclass(frozen=True)
class Draft:
    """A plan that waits for approval, with who made it and the moves by hand that it contains."""

    # Each change to the draft takes the next number, so that an approval can name what was seen.
    number: int
    # Its weeks, and then the periods that follow them.
    versions: tuple[NewVersion, ...]
    # The site's newest version when it was made.
    rests_on: int
    run_id: str
    drafted_by: str
    drafted_at: dt.datetime
    # When the wait for approval began. A draft that replaces another inherits this.
    waiting_since: dt.datetime
    # Seconds since 1970 by the machine's clock, so that it compares with the times of Dagster's runs.
    stored_at: float
    moves: Moves = field(default_factory=dict)
    # Its weeks before each move, in the order of the moves, so that one can be taken back.
    before_moves: Mapping[str, tuple[Pending, ...]] = field(default_factory=dict)
    # What its last change did, for the person who made it. It names patients.
    news: tuple[str, ...] = ()

    def of_scope(self, scope: str) -> dict[dt.date, Pending]:
        """The drafted weeks or the drafted days, by their first date."""
        return {v.pending.period.start: v.pending for v in self.versions if v.pending.period.scope == scope}

    @property
    def periods(self) -> list[Period]:
        return [version.pending.period for version in self.versions]


_STORED: TypeAdapter[Draft | None] = TypeAdapter(Draft | None)


def load_draft(connection: Connection) -> Draft | None:
    """The draft that waits for approval, or None."""
    return _STORED.validate_python(load_note(connection, _NOTE))


def next_number(connection: Connection) -> int:
    """The number for the next draft. A discarded draft's number is not used again."""
    return int(load_note(connection, _LAST_NUMBER) or 0) + 1


def save_draft(connection: Connection, draft: Draft | None) -> None:
    """Replaces the draft, or drops it. The results that only the old one had are deleted."""
    sql = f"DELETE FROM version_results WHERE version = {HELD} RETURNING result_id, table_name"
    released = connection.execute(sql).fetchall()
    save_note(connection, _NOTE, _STORED.dump_python(draft, mode="json"))
    if draft:
        save_note(connection, _LAST_NUMBER, draft.number)
        earlier = (week for weeks in draft.before_moves.values() for week in weeks)
        hold(connection, {*(version.pending for version in draft.versions), *earlier})
    kept = {number for (number,) in connection.execute("SELECT result_id FROM version_results").fetchall()}
    if gone := [(number, name) for number, name in released if number not in kept]:
        ids = ", ".join({str(number) for number, _ in gone})
        for table in (*{f"result.{name}" for _, name in gone}, "results"):
            connection.execute(f"DELETE FROM {table} WHERE result_id IN ({ids})")


def hold(connection: Connection, versions: Iterable[Pending]) -> None:
    """Keeps other runs from replacing these versions' results, until the draft is next saved."""
    if ids := ", ".join(str(result.result_id) for version in versions for result in version.results):
        connection.execute(
            f"""INSERT INTO version_results
                SELECT {HELD}, result_id, unnest(tables::JSON::VARCHAR[]), false, period
                FROM results WHERE result_id IN ({ids})"""
        )
