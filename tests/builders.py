"""Small hospitals for tests, written as rows of clean values."""

import datetime as dt

from orpipe.inputs.parameters.hospital import derive_hospital
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import SOURCE_ROW, Kind
from orpipe.solvers.week.week import Week

MONDAY = dt.date(2027, 1, 4)
TUESDAY = dt.date(2027, 1, 5)


def at(clock):
    """ "08:30" as minutes after midnight."""
    hours, minutes = clock.split(":")
    return int(hours) * 60 + int(minutes)


_FROM_TEXT = {
    Kind.TIME: at,
    Kind.DATE: dt.date.fromisoformat,
    Kind.TIMESTAMP: dt.datetime.fromisoformat,
    Kind.LIST: lambda text: text.split("|"),
    Kind.SINCE: dt.datetime.fromisoformat,
    Kind.UNTIL: dt.datetime.fromisoformat,
    Kind.ORDINALS: lambda text: text.split("|"),
    Kind.INTEGER: int,
    Kind.MINUTES: int,
    Kind.NUMBER: float,
}


def frame(name, rows):
    """A validated frame. A value is typed already, or text as a clean CSV file would hold it."""
    table = INPUT_TABLES[name]

    def typed(column, value):
        if not isinstance(value, str):
            return value
        return _FROM_TEXT.get(table.column(column).kind, str)(value) if value else None

    typed_rows = [{column: typed(column, value) for column, value in row.items()} for row in rows]
    return table.frame(typed_rows).with_row_index(SOURCE_ROW, 2).cast({SOURCE_ROW: int})


def hospital(stays=(), **tables):
    return derive_hospital({name: frame(name, rows) for name, rows in tables.items()}, stays)


def week(monday=MONDAY, **tables):
    site = hospital(**tables)
    return Week(site, monday, tuple(site.cases.values()))


def case(case_id, minutes=60, specialty="general", **more):
    return {"case_id": case_id, "specialty": specialty, "surgery_minutes": minutes, **more}


def room(room_id="OR1", day="mon", open="08:00", close="16:00", **more):
    return {"room_id": room_id, "day": day, "open": open, "close": close, **more}


def person(staff_id, role, **more):
    return {"staff_id": staff_id, "role": role, **more}


def shift(staff_id, day="mon", start="08:00", end="16:00", **more):
    return {"staff_id": staff_id, "day": day, "start": start, "end": end, **more}
