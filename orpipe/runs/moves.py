"""Lays people's moves over the inputs. To every stage, a moved case is then a booked one."""

from collections.abc import Mapping

import polars as pl

from orpipe.model.entities import MOVED
from orpipe.model.tables.inputs import BOOKINGS
from orpipe.planning.chain.frames import Frames
from orpipe.store import inputs
from orpipe.store.connection import Connection
from orpipe.store.moves import Booking, Move, Moves, approved_moves, save_moves


def own_bookings(connection: Connection) -> dict[str, Booking]:
    """The hospital's, as last validated."""
    if "bookings" not in inputs.stored_tables(connection, "validated"):
        return {}
    rows = inputs.load_table(connection, "validated", "bookings")["case_id", "date", "start", "room_id"]
    return {case_id: Booking(*place) for case_id, *place in rows.iter_rows()}


def moves_in_force(connection: Connection, drafted: Moves) -> dict[str, Move]:
    """Those that are approved or drafted, and that no later booking has ended."""
    moves = {case_id: move for case_id, move in {**approved_moves(connection), **drafted}.items() if move}
    booked = own_bookings(connection) if moves else {}
    return {c: move for c, move in sorted(moves.items()) if booked.get(c) in (None, move.overrules)}


def forget_ended_moves(connection: Connection) -> None:
    """So that a move does not return when the booking that ended it leaves the export."""
    ended = approved_moves(connection).keys() - moves_in_force(connection, {}).keys()
    save_moves(connection, dict.fromkeys(ended))


def with_moves(validated: Frames, moves: Mapping[str, Move]) -> Frames:
    if not moves:
        return validated
    proposals, bookings = validated["proposals"], validated.get("bookings", BOOKINGS.frame())
    listed, is_moved = set(proposals["case_id"]), pl.col("case_id").is_in(list(moves))
    surgeons = set(validated["staff"].filter(role="surgeon")["staff_id"]) if "staff" in validated else set()
    # A booked surgeon is the patient's own, and goes with them. The rest of the crew belongs to the old list.
    staff = {
        case_id: [who for who in booked or () if who in surgeons]
        for case_id, booked in bookings.filter(is_moved)["case_id", "staff"].iter_rows()
    }
    pins = BOOKINGS.frame(
        {"case_id": case_id, **vars(move.to), "staff": staff.get(case_id)}
        for case_id, move in moves.items()
        if move.to and case_id in listed
    )
    first_days = {case_id: move.not_before for case_id, move in moves.items()}
    first_day = pl.col("case_id").replace_strict(first_days, default=None, return_dtype=pl.Date)
    return {
        **validated,
        "proposals": proposals.with_columns(not_before=pl.max_horizontal("not_before", first_day)),
        "bookings": pl.concat(
            [bookings.filter(~is_moved), pins.with_columns(file=pl.lit(MOVED))], how="diagonal_relaxed"
        ),
    }
