"""Lays people's moves over the inputs. To every stage, a moved case is then a booked one."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import replace

import polars as pl

from orpipe.model.clock import day_text
from orpipe.model.entities import MOVED
from orpipe.model.schedules import LeftOut
from orpipe.model.tables.inputs import BOOKINGS, EVENTS
from orpipe.model.tables.schema import Table
from orpipe.planning.chain.frames import Frames
from orpipe.store import inputs
from orpipe.store.connection import Connection
from orpipe.store.moves import Booking, Move, Moves, approved_moves, save_moves


def as_of_now(connection: Connection, case_id: str, move: Move) -> Move:
    """Stamps the move with the case's present booking and last cancellation, which it overrules."""
    events = _stored(connection, EVENTS).filter(kind="cancelled", case_id=case_id)
    booking = _places(_stored(connection, BOOKINGS)).get(case_id)
    return replace(move, overrules=booking, cancelled_at=max(events["at"], default=None))


def moves_in_force(connection: Connection, drafted: Moves) -> dict[str, Move]:
    """The approved and drafted moves by case, but for those that a later booking for another day ended."""
    moves = {case_id: move for case_id, move in {**approved_moves(connection), **drafted}.items() if move}
    later = _later_bookings(_stored(connection, BOOKINGS), moves) if moves else {}
    return {
        case_id: move
        for case_id, move in sorted(moves.items())
        if case_id not in later or (move.to and move.to.date == later[case_id].date)
    }


def forget_ended_moves(connection: Connection) -> None:
    """Deletes the moves that a booking has ended, so that none returns when it leaves the export."""
    ended = approved_moves(connection).keys() - moves_in_force(connection, {}).keys()
    save_moves(connection, dict.fromkeys(ended))


def with_moves(validated: Frames, moves: Mapping[str, Move]) -> Frames:
    """The input tables with each move as a booking, or as a later `not_before` if it takes a case off.

    `bookings` gains two columns: the `file` of a move's pin, and the case's `cancelled_at`.
    """
    if not moves:
        return validated
    proposals, bookings = validated["proposals"], validated.get("bookings", BOOKINGS.frame())
    ruling = moves.keys() - _later_bookings(bookings, moves).keys()
    listed, is_moved = set(proposals["case_id"]), pl.col("case_id").is_in(list(ruling))
    surgeons = set(validated["staff"].filter(role="surgeon")["staff_id"]) if "staff" in validated else set()
    # A booked surgeon is the patient's own, and goes with them. The rest of the crew belongs to the old list.
    staff = {
        case_id: [who for who in booked or () if who in surgeons]
        for case_id, booked in bookings.filter(is_moved)["case_id", "staff"].iter_rows()
    }
    pins = BOOKINGS.frame(
        {"case_id": case_id, **vars(move.to), "staff": staff.get(case_id)}
        for case_id, move in moves.items()
        if move.to and case_id in listed and case_id in ruling
    ).with_columns(file=pl.lit(MOVED))

    def of_move(name: str, dtype: pl.DataType) -> pl.Expr:
        values = {case_id: getattr(move, name) for case_id, move in moves.items()}
        return pl.col("case_id").replace_strict(values, default=None, return_dtype=dtype)

    first_day = pl.max_horizontal("not_before", of_move("not_before", pl.Date()))
    bookings = pl.concat([bookings.filter(~is_moved), pins], how="diagonal_relaxed")
    return {
        **validated,
        "proposals": proposals.with_columns(not_before=first_day),
        "bookings": bookings.with_columns(cancelled_at=of_move("cancelled_at", pl.Datetime("us"))),
    }


def taken_off(case_id: str, not_before: dt.date) -> LeftOut:
    """The reason that `unscheduled` gives for a case that a person took off its week."""
    return LeftOut(case_id, "taken_off", f"It was taken off by hand, and waits from {day_text(not_before)}.")


def with_taken_off(
    frames: Frames, monday: dt.date, moves: Iterable[tuple[str, Booking | None, dt.date | None]]
) -> Frames:
    """Changes the reason in `unscheduled` to `taken_off` for the cases that a person took off.

    A stage sees only a later `not_before`, which the user would not find in the case's row.
    """
    if "unscheduled" not in frames:
        return frames
    left = frames["unscheduled"]
    first_days = {case_id: first_day for case_id, _, first_day in moves if first_day and first_day > monday}
    for why in (taken_off(case_id, first_day) for case_id, first_day in first_days.items()):
        is_held = (pl.col("case_id") == why.case_id) & (pl.col("reason") == "not_before")
        left = left.with_columns(
            pl.when(is_held).then(pl.lit(text)).otherwise(name).alias(name)
            for name, text in (("reason", why.reason), ("detail", why.detail))
        )
    return {**frames, "unscheduled": left}


def split_cancellations(validated: Frames) -> tuple[Frames, Frames]:
    """The inputs with the events that stand, and the cancellations of cases that were moved since."""
    if "events" not in validated or "cancelled_at" not in validated.get("bookings", BOOKINGS.frame()).columns:
        return validated, {}
    moved = validated["bookings"]["case_id", "cancelled_at"]
    events = validated["events"].join(moved, on="case_id", how="left", maintain_order="left")
    is_overruled = (pl.col("kind") == "cancelled") & (pl.col("at") <= pl.col("cancelled_at"))
    standing, overruled = events.filter(~is_overruled.fill_null(False)), events.filter(is_overruled)
    return {**validated, "events": standing.drop("cancelled_at")}, {"events": overruled.drop("cancelled_at")}


def _later_bookings(bookings: pl.DataFrame, moves: Mapping[str, Move]) -> dict[str, Booking]:
    return {c: place for c, place in _places(bookings).items() if c in moves and place != moves[c].overrules}


def _places(bookings: pl.DataFrame) -> dict[str, Booking]:
    return {c: Booking(*place) for c, *place in bookings["case_id", "date", "start", "room_id"].iter_rows()}


def _stored(connection: Connection, table: Table) -> pl.DataFrame:
    is_stored = table.name in inputs.stored_tables(connection, "validated")
    return inputs.load_table(connection, "validated", table.name) if is_stored else table.frame()
