"""The moves that people have made by hand. Once approved, each is a pin."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

from pydantic import TypeAdapter

from orpipe.store.connection import Connection
from orpipe.store.inputs import load_note, save_note

_NOTE = "moves"


@dataclass(frozen=True)
class Booking:
    date: dt.date
    # Minutes after midnight, on the clock.
    start: int | None = None
    room_id: str | None = None


@dataclass(frozen=True)
class Move:
    """With no `to`, the case is taken off its week and waits from `not_before`."""

    by: str
    to: Booking | None
    not_before: dt.date | None = None
    # The hospital's own booking of the case when it was moved. Any other is later, and wins.
    overrules: Booking | None = None
    # Its last cancellation when it was moved. Only a later one takes it out of its week again.
    cancelled_at: dt.datetime | None = None
    # The version that approved it.
    version: int | None = None
    # The approved move whose place it took, which `restore` may bring back.
    replaces: "Move | None" = None

    def as_of(self, version: int) -> "Move | None":
        """The case's move that was in force once that version was published."""
        if (self.version or 0) <= version:
            return self
        return self.replaces.as_of(version) if self.replaces else None

    @property
    def last_day(self) -> dt.date:
        """After this, it means nothing."""
        return max(filter(None, [self.not_before, *(b.date for b in (self.to, self.overrules) if b)]))


# By case. None lifts the pin of an earlier move.
Moves = Mapping[str, Move | None]
_STORED = TypeAdapter(dict[str, Move])


def approved_moves(connection: Connection) -> dict[str, Move]:
    return _STORED.validate_python(load_note(connection, _NOTE) or {})


def save_moves(connection: Connection, moves: Moves) -> None:
    """Changes those of these cases, and keeps the rest."""
    if moves:
        kept = {case_id: move for case_id, move in {**approved_moves(connection), **moves}.items() if move}
        save_note(connection, _NOTE, _STORED.dump_python(kept, mode="json"))
