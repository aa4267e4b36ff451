"""Single replays as rows, from which a floor plan can play the day."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from orpipe.model.clock import DAY, moment
from orpipe.model.primitives.arrays import free_units
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import ROOM_OUT
from orpipe.model.schedules import MOMENTS, Placement
from orpipe.model.settings.sequence import SequenceSettings
from orpipe.model.tables.schema import Row
from orpipe.planning.simulation.costs import rate, stretches
from orpipe.planning.simulation.replay import Played
from orpipe.solvers.sequence.problem import crewed_row

TABLES = ("day_replays", "day_replay_holds", "day_replay_costs")


def replay_rows(
    book: Book, settings: SequenceSettings, played: Sequence[Played], case_ids: Iterable[str]
) -> Iterator[tuple[str, Row]]:
    """Each row with its table. `played` holds one replay, and may lack some of the cases."""
    date, placed = book.scope.dates[0], {case.placement.case_id for case in played}
    stock = [int(free_units(book, timed)[:DAY].max()) for timed in book.timed]
    for case in played:
        if not case.is_done[0]:
            yield (
                "day_replays",
                {**crewed_row(case.placement), **dict.fromkeys(MOMENTS), "is_cancelled": True},
            )
            continue
        p = _as_played(case)
        yield "day_replays", {**crewed_row(p), "is_cancelled": False}
        for number, hold in book.holds(book.hospital.cases[p.case_id]):
            start, end = hold.span(p.moments)
            held = {"resource": book.timed[number].name, "case_id": p.case_id, "units": hold.units}
            held |= {"stock": stock[number], "is_after": hold.since == ROOM_OUT}
            yield "day_replay_holds", {**held, "starts_at": moment(date, start), "ends_at": moment(date, end)}
    for case_id in case_ids:
        if case_id not in placed:
            yield (
                "day_replays",
                {"case_id": case_id, "anaesthetist_ids": [], "assistant_ids": [], "is_cancelled": True},
            )
    for kind, who, (start,), (end,) in stretches(played):
        if start < end:
            whose = {
                "staff_id" if kind == "waiting" else "room_id": who,
                "cost_per_hour": rate(settings, kind),
            }
            times = {"starts_at": moment(date, start), "ends_at": moment(date, end)}
            yield "day_replay_costs", {"kind": kind, **whose, **times}


def _as_played(case: Played) -> Placement:
    room_in, incision, closure, room_out = (int(getattr(case, name)[0]) for name in MOMENTS)
    return replace(case.placement, room_in=room_in, incision=incision, closure=closure, room_out=room_out)
