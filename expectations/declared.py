"""The expectations that follow from a table's declaration: types, ranges, required cells, keys and hours."""

from collections.abc import Iterator
from typing import Any

from orpipe.model.tables.inputs import DAY_MINUTES, FORGIVING_TABLES, LENIENT_TABLES, LONGEST_NIGHT_MINUTES
from orpipe.model.tables.schema import HOURS, Column, Kind, Table

Expectation = dict[str, Any]

_SOMETIMES_EMPTY = (("proposals", "surgery_minutes"), ("blocks", "specialty"))
_WARNING = {"severity": "warning"}
_TELLING_APART = {
    "person": "list both in staff",
    "procedure": "give each a record in history",
    "specialty": "give each a record in history",
    "case": "remove this row",
}
_EXAMPLES = {
    Kind.TEXT: "the value as plain text",
    Kind.LIST: "names like OR1|OR2",
    Kind.INTEGER: "a whole number like 2",
    Kind.NUMBER: "a number like 2.5",
    Kind.MINUTES: "minutes like 90, or hours and minutes like 1:30",
    Kind.TIME: "a time like 08:30",
    Kind.DAY: "weekdays like mon, mon-fri or tue|thu, or dates like 2027-01-31 or 2027-01-04..2027-01-08",
    Kind.ORDINALS: "numbers like 1|3",
    Kind.SINCE: "2027-01-31 or 2027-01-31 08:30",
    Kind.UNTIL: "2027-01-31 or 2027-01-31 08:30",
    Kind.DATE: "a date like 2027-01-31",
    Kind.TIMESTAMP: "a date and time like 2027-01-31 08:30",
}


def declared(table: Table) -> Iterator[Expectation]:
    """The expectations that a table's declaration implies.

    Most judge a derived column, which `inputs/validation/facts.py` adds.
    """
    yield _expect(
        "be_null",
        "misshapen",
        "shape",
        None,
        "Each row's cells line up with the header.",
        "This row has more or fewer cells than the header. Put quotes round text that holds the separator "
        "or a line break, and keep a separator for each empty cell.",
    )
    hours = [column.name for column in table.columns if column.kind is Kind.TIME and column.required]
    for column in table.columns:
        # These may be empty, and have rules of their own.
        is_exempt = column.name in hours or (table.name, column.name) in _SOMETIMES_EMPTY
        if table.name in FORGIVING_TABLES and not column.required:
            yield from _forgiven(column)
        else:
            yield from _column(column, column.required and not is_exempt)
        yield from _comparisons(column)
    for name in table.waits_for:
        yield from _waiting(name)
    if table.key:
        yield from _key(table)
    if "day" in table.schema:
        yield from _days(table)
    if hours:
        yield from _hours(*hours)


def _expect(
    verb: str, judged: str, rule: str, blamed: str | None, description: str, message: str, **kwargs: Any
) -> Expectation:
    return {
        "type": f"expect_column_values_to_{verb}",
        "kwargs": {"column": judged, **kwargs},
        "description": description,
        "meta": {"rule": rule, "column": blamed, "message": message},
    }


def _column(column: Column, is_required: bool) -> Iterator[Expectation]:
    name, kind = column.name, column.kind.value
    message = f"This cannot be read as a {kind}."
    remedy = f"Write {_EXAMPLES[column.kind]}."
    if column.kind in (Kind.TEXT, Kind.LIST):
        message = "This is undecided, a spreadsheet's error, or longer than 1,000 characters."
    yield _expect("be_null", f"unread_{name}", "type", name, f"{name} can be read.", f"{message} {remedy}")
    if column.names:
        message = (
            f"This names more than one {column.names}. Write one; any other needs its own row or column."
        )
        yield _expect("be_null", f"several_{name}", "several", name, f"{name} holds one name.", message)
        message = (
            "This is very like {found}, and a rule for one would miss the other. Spell them alike or, "
            f"if they are two, {_TELLING_APART.get(column.names, 'name them less alike')}."
        )
        yield _expect("be_null", f"misspelt_{name}", "misspelt", name, f"{name} is not misspelt.", message)
    if is_required:
        yield _expect(
            "not_be_null", name, "required", name, f"{name} is given.", "This is empty. Fill it in."
        )
    if column.choices:
        words = ", ".join(column.choices)
        texts = f"{name} is one of {words}.", f"This {name} is not known. Write one of: {words}."
        yield _expect("be_in_set", name, "choice", name, *texts, value_set=list(column.choices))
    if column.low is not None and column.high is not None:
        span = _span(column)
        texts = f"{name} is {span}.", f"This is out of range. Write a value {span}."
        yield _expect("be_between", name, "range", name, *texts, min_value=column.low, max_value=column.high)
    if column.kind is Kind.TIME and column.name not in ("close", "end"):
        texts = f"{name} is before midnight.", "A start must lie within its day. Write 00:00 to 23:59."
        yield _expect("be_between", name, "range", name, *texts, max_value=DAY_MINUTES - 1)


def _span(column: Column) -> str:
    return f"from {column.low:,.0f} to {column.high:,.0f}{' minutes' * (column.kind is Kind.MINUTES)}"


def _forgiven(column: Column) -> Iterator[Expectation]:
    name, wanted = column.name, _EXAMPLES[column.kind] + ("" if column.low is None else f", {_span(column)}")
    for judged, rule, description, problem, remedy in (
        (f"unread_{name}", "type", f"{name} can be read.", "This cannot be used", wanted),
        (f"several_{name}", "several", f"{name} holds one name.", "This holds several names", "one"),
    ):
        message = f"{problem}, so the cell counts as empty. Write {remedy}."
        yield _expect("be_null", judged, rule, name, description, message) | _WARNING


def _comparisons(column: Column) -> Iterator[Expectation]:
    name = column.name
    if column.at_most:
        limit = "the row's hours in minutes" if column.at_most == HOURS else column.at_most
        message = f"This is more than {limit} ({{found}}), of which it is a part. Correct one of them."
        yield _expect("be_null", f"limit_of_{name}", "too_much", name, f"{name} is at most {limit}.", message)
    if column.closes and not column.required:
        yield _night(f"night_to_{name}", column.closes, name)


def _waiting(name: str) -> Iterator[Expectation]:
    message = "These wait for each other, so none can go first: {found}. Empty one of their cells."
    yield _expect("be_null", f"circle_of_{name}", "circle", name, "Nothing waits for itself.", message)
    message = (
        "That case is not on the waiting list, in a published plan or reported finished. Correct the id or, "
        "if it is done, empty this cell."
    )
    yield _expect("be_null", f"unlisted_{name}", "unknown_case", name, f"{name} is known.", message)


def _night(judged: str, start: str, end: str) -> Expectation:
    return _expect(
        "be_between",
        judged,
        "end_before_start",
        end,
        f"{end} is after {start}, or ends a night of at most {LONGEST_NIGHT_MINUTES // 60} hours.",
        f"This is not after {start}, and is too far from it to end a night. Correct it, using the 24-hour "
        "clock." + " If it really is on the next day, add +1, as in 08:00+1." * (end in ("close", "end")),
        max_value=LONGEST_NIGHT_MINUTES,
    )


def _key(table: Table) -> Iterator[Expectation]:
    key = " and ".join(table.key)
    message = f"Another row has the same {key}, and says something else. Keep one of them."
    yield _expect("be_unique", "row_key", "key", table.key[0], f"No two rows share their {key}.", message)
    message = "This repeats row {found}, which is the one used. Remove one of them."
    repeat = _expect("be_null", "repeats_row", "repeat", table.key[0], "No row repeats another.", message)
    yield repeat if table.name in LENIENT_TABLES else repeat | _WARNING


def _days(table: Table) -> Iterator[Expectation]:
    key, owner = " and ".join(table.key), table.key[0]
    message = (
        f"Row {{found}} has the same {key}, and says something else. Keep one, "
        "or let them apply on different days."
    )
    yield _expect("be_null", "clashes_with_row", "key", owner, f"No two rows share their {key}.", message)
    message = "Row {found} says the same of some of these days, and they count once. Remove them from one."
    yield (
        _expect("be_null", "partly_repeats_row", "repeat", "day", "No day is given twice.", message)
        | _WARNING
    )
    texts = "valid_to is not before valid_from.", "This is before valid_from. Correct one of them."
    yield _expect("be_between", "valid_days", "end_before_start", "valid_to", *texts, min_value=0)
    message = (
        "The cycle's weeks run from 1 to {found}. Correct this, or set cycle_weeks and cycle_start "
        "under [calendar] in orpipe.toml."
    )
    yield _expect("be_null", "weeks_beyond", "range", "weeks", "weeks are weeks of the cycle.", message)
    texts = "nth is 1 to 5, or last.", "No month has such a weekday. Write 1 to 5, or last."
    yield _expect("be_null", "nth_beyond", "range", "nth", *texts)


def _hours(start: str, end: str) -> Iterator[Expectation]:
    for judged, name in (("missing_start", start), ("missing_end", end)):
        message = f"Give both {start} and {end}, or leave both empty for a day with no hours."
        yield _expect("be_null", judged, "required", name, f"{name} is given if the other time is.", message)
    yield _night("overnight_minutes", start, end)
    texts = "Hours last a day at most.", f"This is more than 24 hours after {start}. Split the row."
    yield _expect("be_between", HOURS, "too_long", end, *texts, max_value=DAY_MINUTES)
    message = "Row {found} gives no hours for this day, and that stands. Remove one of them."
    overruled = _expect("be_null", "overruled_by_row", "overruled", "day", "A day off has no hours.", message)
    yield overruled | _WARNING
