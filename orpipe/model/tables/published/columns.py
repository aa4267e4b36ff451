"""Columns that many published tables share, and short ways to declare the rest."""

from orpipe.model.tables.schema import Column, Kind


def text(name: str, description: str) -> Column:
    return Column(name, Kind.TEXT, description)


def integer(name: str, description: str) -> Column:
    return Column(name, Kind.INTEGER, description)


def number(name: str, description: str) -> Column:
    return Column(name, Kind.NUMBER, description)


def flag(name: str, description: str) -> Column:
    return Column(name, Kind.BOOLEAN, description)


def moment(name: str, description: str) -> Column:
    return Column(name, Kind.TIMESTAMP, description)


def day(name: str, description: str) -> Column:
    return Column(name, Kind.DATE, description)


WEEK = day("week", "The Monday of the week.")
DATE = day("date", "The operating day.")
SCOPE = text("scope", "What was published: week, day, or audit.")
PERIOD = day("period", "The week's Monday, or the day.")
STAGE = text("stage", "The stage or step that made the row.")
CASE_ID = text("case_id", "The case.")
ROOM_ID = text("room_id", "The operating room.")
STAFF_ID = text("staff_id", "The person.")
SURGEON_ID = text("surgeon_id", "The surgeon; NULL where surgeons are not planned.")
SPECIALTY = text("specialty", "The surgical specialty.")
WARD = text("ward", "The ward that takes the patient; NULL where no bed is planned.")
ICU = text("icu", "The intensive care ward that takes the patient first; NULL where none is needed.")
ROOM_IN = moment("room_in", "When the room is taken for the case.")
INCISION = moment("incision", "When surgery begins.")
CLOSURE = moment("closure", "When surgery ends.")
ROOM_OUT = moment("room_out", "When the room is free again.")
STARTS_AT = moment("starts_at", "When it starts.")
ENDS_AT = moment("ends_at", "When it ends.")
POINT = integer("point", "The point's number on the front, from 1.")
IS_CHOSEN = flag("is_chosen", "Whether this is the one in force.")
RUN_ID = text("run_id", "The Dagster run that made it.")
