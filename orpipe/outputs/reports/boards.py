"""Gantt charts by room and by person."""

import datetime as dt
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

from orpipe.model.clock import clock_minute, overlap
from orpipe.outputs.reports.parts import Board, Lane, Mark
from orpipe.outputs.reports.publication import Publication, Record, grouped, is_reserved
from orpipe.outputs.reports.text import counted, joined, minutes_between, natural, share, shown, span, words

NO_ROOM = "No room"
_SOLID = ("case", "learner", "break")


def room_board(
    publication: Publication,
    title: str,
    dates: Collection[dt.date],
    flagged: Collection[str] = (),
    note: str = "",
) -> Board:
    """A chart of these dates, with a lane for each room. The `flagged` cases are outlined."""
    marks: dict[str | None, list[Mark]] = {}
    for room_id, mark in _room_marks(publication, flagged):
        if mark.date in dates:
            marks.setdefault(room_id, []).append(mark)
    lanes = [
        Lane(
            room_id or NO_ROOM, marks[room_id], _room_aside(marks[room_id], len(dates) == 1), room_id=room_id
        )
        for room_id in sorted(marks, key=natural)
    ]
    return Board(title, _unstacked(lanes), note)


def person_board(
    publication: Publication,
    title: str,
    roles: Collection[str],
    flagged: Collection[tuple[str | None, str]],
    note: str = "",
) -> Board:
    """A chart with a lane for each person of these roles who has a duty or, unless a surgeon, a shift.

    `flagged` holds the case, or None for a break, and the person of each duty to outline.
    """
    duties = grouped(publication.duties, "staff_id")
    shifts = grouped(publication.rows("shifts"), "staff_id")
    absences = grouped(publication.rows("interruptions"), "staff_id")
    people = publication.staff(*roles)
    if not any(duties[who] for who in people):
        return Board(title, [])
    lanes = []
    for who in people:
        if duties[who] or (shifts[who] and publication.roles[who] != "surgeon"):
            marks = [_mark("open", shift) for shift in shifts[who]]
            marks += [_away_mark(row, publication.name(who), "absent") for row in absences[who]]
            marks += [
                _duty_mark(publication, duty, (duty["case_id"], who) in flagged) for duty in duties[who]
            ]
            cases = {duty["case_id"] for duty in duties[who] if duty["duty"] not in ("break", "learner")}
            lanes.append(Lane(publication.name(who), marks, counted(len(cases), "case"), who))
    return Board(title, _unstacked(lanes), note, flag_means="changed")


def room_minutes(marks: Iterable[Mark]) -> tuple[int, int]:
    """One room's minutes in cases while it is open, and its minutes open. A reserved session has neither."""
    marks = list(marks)
    sessions = [mark for mark in marks if mark.kind == "open"]
    used = sum(
        overlap(case.start, case.end, session.start, session.end)
        for case in marks
        for session in sessions
        if case.kind == "case" and case.date == session.date
    )
    return used, sum(session.end - session.start for session in sessions)


def rooms_used(board: Board) -> tuple[int, int]:
    """The minutes in cases and the minutes open, as `room_minutes` counts them, over all the rooms."""
    rooms = [room_minutes(lane.marks) for lane in board.lanes]
    return sum(used for used, _ in rooms), sum(open_minutes for _, open_minutes in rooms)


def _mark(kind: Any, row: Record, start: str = "starts_at", end: str = "ends_at", **rest: Any) -> Mark:
    date = row["date"]
    # On the night that the clocks go back, a short case may end at an earlier time than it starts.
    first, last = sorted(clock_minute(date, row[at]) for at in (start, end))
    return Mark(kind, date, first, last, **rest)


def _away_mark(row: Record, subject: str, state: str) -> Mark:
    until = f" to {shown(row['ends_at'])}" if row["ends_at"].date() == row["date"] else ""
    return _mark(
        "away",
        row,
        label=[words(state)],
        hover=[f"{subject} is {state} from {shown(row['starts_at'])}{until}"],
    )


def _room_marks(publication: Publication, flagged: Collection[str]) -> Iterable[tuple[str | None, Mark]]:
    for session in publication.standing("room_hours"):
        if is_reserved(session):
            yield session["room_id"], _mark("reserved", session, hover=["Kept for emergencies"])
        else:
            yield session["room_id"], _mark("open", session)
    yield from _block_marks(publication)
    for row in publication.standing("interruptions"):
        if row["room_id"]:
            yield row["room_id"], _away_mark(row, row["room_id"], "closed")
    for case in publication.operations:
        case_id = case["case_id"]
        label = (
            case_id,
            publication.name(case["surgeon_id"]),
            publication.detail(case_id, "procedure") or "",
        )
        about = {"case_id": case_id, "specialty": publication.detail(case_id, "specialty")}
        mark = _mark("case", case, "room_in", "room_out", label=label, is_flagged=case_id in flagged, **about)
        yield case["room_id"], mark
    for gap in publication.standing("staffing_gaps"):
        if short := publication.operation_of.get(gap["case_id"]):
            yield short["room_id"], _mark("gap", gap, case_id=gap["case_id"])
    for risk in publication.rows("day_risk"):
        if risk["end_p50"] and risk["end_p90"]:
            hover = [
                f"{risk['room_id']} likely ends at {shown(risk['end_p50'])}",
                f"Nine times in ten by {shown(risk['end_p90'])}",
                f"Chance of overtime {shown(share(risk['overtime_probability']))}",
            ]
            yield risk["room_id"], _mark("risk", risk, "end_p50", "end_p90", hover=hover)


def _block_marks(publication: Publication) -> Iterable[tuple[str, Mark]]:
    if publication.scope == "day":
        blocks = publication.select(f"FROM block_plan WHERE date = '{publication.period}'")
    else:
        blocks = publication.rows("block_plan")
    untimed = grouped((row for row in publication.placed if "room_in" not in row), "room_id")
    for block in blocks:
        specialty = block["specialty"]
        admitted = [
            row["case_id"]
            for row in untimed[block["room_id"]]
            if row["date"] == block["date"] and publication.detail(row["case_id"], "specialty") == specialty
        ]
        label = [f"{specialty}: {counted(len(admitted), 'case')}"] if admitted else []
        hover = [joined(specialty, publication.name(block["surgeon_id"])), *admitted]
        yield block["room_id"], _mark("block", block, label=label, hover=hover, specialty=specialty)


def _room_aside(marks: list[Mark], names_blocks: bool) -> str:
    owners = dict.fromkeys(mark.specialty or "" for mark in marks if mark.kind == "block")
    used, open_minutes = room_minutes(marks)
    if not open_minutes and any(mark.kind == "reserved" for mark in marks):
        return "emergencies"
    return joined(shown(share(used or None, open_minutes)), ", ".join(owners) if names_blocks else None)


def _duty_mark(publication: Publication, duty: Record, is_flagged: bool) -> Mark:
    case_id, start, end = duty["case_id"], duty["starts_at"], duty["ends_at"]
    hover = [f"{publication.name(duty['staff_id'])}: {duty['duty']}, {span(start, end)}"]
    if duty["duty"] == "break":
        return _mark(
            "break",
            duty,
            label=["Break"],
            hover=[*hover, f"{minutes_between(start, end)} minutes"],
            is_flagged=is_flagged,
        )
    room = duty["room_id"] or NO_ROOM
    is_nurse = duty["duty"] in ("circulator", "scrub", "learner")
    return _mark(
        "learner" if duty["duty"] == "learner" else "case",
        duty,
        label=[f"{room} {words(duty['duty'])[0]}" if is_nurse else room, case_id],
        hover=hover,
        case_id=case_id,
        specialty=publication.detail(case_id, "specialty"),
        is_flagged=is_flagged,
    )


def _unstacked(lanes: list[Lane]) -> list[Lane]:
    return [row for lane in lanes for row in _rows_of(lane)]


def _rows_of(lane: Lane) -> list[Lane]:
    """Bars that overlap go to further rows, so that none hides another."""
    rows: list[list[Mark]] = [[]]
    for mark in sorted((m for m in lane.marks if m.kind in _SOLID), key=lambda m: (m.date, m.start)):
        row = next((r for r in rows if not r or (r[-1].date, r[-1].end) <= (mark.date, mark.start)), None)
        if row is None:
            rows.append([mark])
        else:
            row.append(mark)
    first = replace(lane, marks=[mark for mark in lane.marks if mark.kind not in _SOLID] + rows[0])
    return [first, *(replace(lane, marks=row, aside="at the same time") for row in rows[1:])]
