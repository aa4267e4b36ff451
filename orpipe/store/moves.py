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
    """A case's day and, if they are given, its start and room."""

    date: dt.date
    # Minutes after midnight, on the clock.
    start: int | None = None
    room_id: str | None = None


@dataclass(frozen=True)
class Move:
    """A person's decision to put a case on a given day.

    With no `to`, the case is taken off its week and waits from `not_before`.
    """

    by: str
    to: Booking | None
    not_before: dt.date | None = None
    # The case's row in `bookings` when it was moved. A different row must be newer, and wins over the move.
    overrules: Booking | None = None
    # The time of the case's last cancellation before the move. Only a later one takes it out of its week
    # again.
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
        """The latest date that the move names. After it, the move can be pruned."""
        return max(filter(None, [self.not_before, *(b.date for b in (self.to, self.overrules) if b)]))


# By case. None lifts the pin of an earlier move.
Moves = Mapping[str, Move | None]
_STORED = TypeAdapter(dict[str, Move])


def approved_moves(connection: Connection) -> dict[str, Move]:
    """The latest approved move of each case, by case id."""
    return _STORED.validate_python(load_note(connection, _NOTE) or {})


def save_moves(connection: Connection, moves: Moves) -> None:
    """Stores these cases' moves, deletes those given as None, and keeps the other cases' moves."""
    if moves:
        kept = {case_id: move for case_id, move in {**approved_moves(connection), **moves}.items() if move}
        save_note(connection, _NOTE, _STORED.dump_python(kept, mode="json"))
