"""The kinds of column that several input tables have."""

from orpipe.model.tables.schema import Column, Kind

DAY_MINUTES = 24 * 60
_NAMED_BY = {
    "case": "case_id after_case",
    "room": "room_id rooms",
    "person": "staff_id surgeon_id nurse_id other_id staff requested_staff",
    "specialty": "specialty specialties",
    "procedure": "procedure",
    "ward": "ward",
    "resource": "resource",
}
_NAMES = {column: what for what, columns in _NAMED_BY.items() for column in columns.split()}


def identifier(name: str, description: str, required: bool = True) -> Column:
    """A column of text, required by default. If it names a case, room or the like, `Column.names` says so."""
    return Column(name, Kind.TEXT, description, required, names=_NAMES.get(name))


def names(name: str, description: str) -> Column:
    """An optional column that lists rooms, people or specialties."""
    return Column(name, Kind.LIST, description, names=_NAMES[name])


def minutes(name: str, description: str, default: int | None = None, high: int = DAY_MINUTES) -> Column:
    """An optional column of durations, from 0 to `high`."""
    return Column(name, Kind.MINUTES, description, default=default, low=0, high=high)


def count(name: str, description: str, default: int | None, low: int, high: int) -> Column:
    """An optional column of whole numbers, from `low` to `high`."""
    return Column(name, Kind.INTEGER, description, default=default, low=low, high=high)


DAY = Column("day", Kind.DAY, "Weekdays, which recur, or dates, which replace the weekday's rows.", True)
LIMITS_OF_DAY = (
    Column("valid_from", Kind.DATE, "The first date on which the row applies."),
    Column("valid_to", Kind.DATE, "The last such date."),
    Column(
        "weeks", Kind.ORDINALS, "Only in these weeks of the `[calendar]` cycle: `1|3`, `1-3`, or `A` for 1."
    ),
    Column("nth", Kind.ORDINALS, "Only on these weekdays of the month: `2`, `1st & 3rd`, `last`."),
)
