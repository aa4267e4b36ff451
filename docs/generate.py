"""Writes the data dictionary and the settings reference from their declarations: `make docs`.

A column or key that recurs is explained once, and is only named after that.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel

from orpipe.cli.scaffold import sections, toml_value
from orpipe.model.settings import Settings
from orpipe.model.settings.calendar import UrgencyClass
from orpipe.model.settings.sources import SourceSettings
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.published import PUBLISHED_TABLES, draft
from orpipe.model.tables.schema import Column, Kind, Table

NOTICE = "<!-- Written by `make docs` from the declarations. Edit those. -->"

# The published tables whose columns are explained, by reader. Any other has only its columns' names.
READERS = {
    "For the booking office": "patient_dates patient_changes weekly_plan unscheduled standby outlook",
    "For the theatre manager": "block_plan list_performance case_outcomes scenario_kpis",
    "For the charge nurse": "daily_schedule nurse_roster changes nurse_options",
    "For the analyst": "versions kpis solves",
}
# Columns whose names say enough. The database has their descriptions all the same.
PLAIN_PUBLISHED = """case_id room_id staff_id surgeon_id specialty ward date stage version run_id name value
    starts_at ends_at given_at arrive_at old_date new_date published_at superseded_at is_current approved_by
    inputs_fingerprint settings_fingerprint before after message anaesthetist_ids assistant_ids option
    is_chosen planned_room_id planned_room_out session_minutes scenario days_waited overtime_minutes
    learning_minutes"""
PLAIN_INPUTS = "case_id room_id staff_id surgeon_id nurse_id other_id specialty procedure ward resource"
# A wider range only catches typing errors, and the message for one gives it.
WIDEST_RANGE_SHOWN = 9

INTRODUCTIONS = {
    "[roles]": "Your own roles, and how many of each every case needs, as in `practitioner = 1`. People\n"
    "with that `staff.role` have shifts, skills and limits like anyone else.",
    "[urgency]": "Each class of the proposals' `urgency`, as in `P2 = { days = 28, priority = 4 }`.",
}


class Entry(NamedTuple):
    """A column or a key."""

    name: str
    # Its type or its default, if there is anything to say.
    facts: str
    # Empty where the name says enough.
    meaning: str

    @property
    def label(self) -> str:
        return f"{self.name} ({self.facts})" if self.facts else self.name


def pages() -> dict[str, str]:
    parts = {"input-tables.md": _inputs(), "published-tables.md": _published(), "settings.md": _settings()}
    return {name: "\n\n".join([NOTICE, *filter(None, texts)]) + "\n" for name, texts in parts.items()}


def _shared(lists: Mapping[str, list[Entry]], least: int) -> list[Entry]:
    """The entries that are in so many lists. A name is shared in its commonest sense only."""
    counts = Counter(entry for entries in lists.values() for entry in entries if entry.meaning)
    commonest = {entry.name: entry for entry, _ in reversed(counts.most_common())}
    return [entry for entry, count in counts.items() if count >= least and commonest[entry.name] == entry]


def _list(entries: Iterable[Entry]) -> str:
    """Neighbours that mean the same share a line."""
    return "\n".join(
        f"- {', '.join(entry.label for entry in alike)}: {meaning}"
        for meaning, alike in groupby(entries, lambda entry: entry.meaning)
    )


def _columns(entries: list[Entry], shared: list[Entry]) -> str:
    """Those that need no explaining here are named first, on one line."""
    named = [e.name if e in shared else e.label for e in entries if e in shared or not e.meaning]
    explained = _list(entry for entry in entries if entry.meaning and entry not in shared)
    return "\n".join(filter(None, [f"- {', '.join(named)}" if named else "", explained]))


def _inputs() -> Iterator[str]:
    columns = {table.name: list(map(_input_entry, table.columns)) for table in INPUT_TABLES.values()}
    shared = _shared(columns, 3)
    yield "# Input tables"
    yield (
        "Only `proposals` and `rooms` must exist. Bold columns are required. A column holds text unless its\n"
        "[type](input-files.md#forms-that-are-read) is given, and times are local. These columns recur:"
    )
    yield _list(shared)
    for table in INPUT_TABLES.values():
        yield f"## {table.name}\n\n{table.description}\n\n{_columns(columns[table.name], shared)}"


def _input_entry(column: Column) -> Entry:
    facts = [f"`{choice}`" for choice in column.choices]
    if column.high is not None and column.high <= WIDEST_RANGE_SHOWN:
        facts.append(f"{column.low:.0f}..{column.high:.0f}")
    elif column.kind is not Kind.TEXT:
        short = {Kind.INTEGER: "integer", Kind.TIMESTAMP: "timestamp", Kind.ORDINALS: "list"}
        facts.append(short.get(column.kind, column.kind.value))
    default = "" if column.default is None else f"; default {column.default}"
    name = f"**`{column.name}`**" if column.required else f"`{column.name}`"
    # As in "room_id: The room."
    is_plain = column.name in PLAIN_INPUTS.split() and len(column.description.split()) <= 2
    return Entry(name, ", ".join(facts) + default, "" if is_plain else column.description)


def _published() -> Iterator[str]:
    tables = PUBLISHED_TABLES | {f"draft.{table.name}": table for table in (draft.ABOUT, draft.MOVES)}
    explained = " ".join(READERS.values()).split()
    columns = {name: list(map(_published_entry, tables[name].columns)) for name in explained}
    shared = _shared(columns, 2)
    yield "# Published tables"
    yield (
        "These hold the current version of every period. [Queries](queries.md) says how to read them. The\n"
        "database describes every column, those that are only named here included:"
    )
    yield "```sql\nSELECT table_name, column_name, data_type, comment FROM duckdb_columns();\n```"
    yield "A `p90` is the value that nine draws in ten stay under, and so on. These columns recur:"
    yield _list(shared)
    for heading, names in READERS.items():
        yield f"## {heading}"
        for name in names.split():
            yield f"### {name}\n\n{tables[name].description}\n\n{_columns(columns[name], shared)}"
    yield "## Other tables"
    yield from (_in_brief(name, table) for name, table in sorted(tables.items()) if name not in explained)


def _published_entry(column: Column) -> Entry:
    meaning = "" if column.name in PLAIN_PUBLISHED.split() else column.description
    return Entry(f"`{column.name}`", "list" if column.kind is Kind.LIST else "", meaning)


def _in_brief(name: str, table: Table) -> str:
    return f"**{name}**: {table.description}\\\n{', '.join(f'`{column}`' for column in table.names)}"


def _settings() -> Iterator[str]:
    keys = {f"[{name}]": _keys(section) for name, section in sections(Settings)}
    keys |= {"[roles]": [], "[urgency]": _keys(UrgencyClass), "[sources.TABLE]": _keys(SourceSettings)}
    shared = _shared(keys, 2)
    # Shared keys come before the first of their sections.
    groups: dict[tuple[str, ...], list[Entry]] = defaultdict(list)
    for entry in shared:
        groups[tuple(heading for heading, entries in keys.items() if entry in entries)].append(entry)
    yield "# Settings"
    yield "They go in `SITE/orpipe.toml`, and all are optional. Defaults are in brackets."
    yield _list(_keys(Settings))
    for heading, entries in keys.items():
        for headings, common in groups.items():
            if headings[0] == heading:
                yield from (f"## In {', '.join(headings[:-1])} and {headings[-1]}", _list(common))
        yield from (f"## {heading}", INTRODUCTIONS.get(heading, ""))
        yield _list(entry for entry in entries if entry not in shared)


def _keys(section: type[BaseModel]) -> list[Entry]:
    entries = []
    for name, field in section.model_fields.items():
        if not field.description:
            continue
        default = field.get_default(call_default_factory=True)
        shown = "" if default in (None, "", {}, (), []) else f"`{toml_value(default)}`"
        literals = [t for t in (field.annotation, *get_args(field.annotation)) if get_origin(t) is Literal]
        values = [value for literal in literals for value in get_args(literal)]
        is_said = all(f"`{value}`" in field.description or f'"{value}"' in shown for value in values)
        # A table's keys are not its values.
        is_table = get_origin(field.annotation) is dict
        choices = "" if is_said or is_table else f" Values: {', '.join(f'`{value}`' for value in values)}."
        entries.append(Entry(f"`{field.alias or name}`", shown, field.description + choices))
    return entries


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, "utf-8")
