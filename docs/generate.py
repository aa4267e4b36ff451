"""Writes the data dictionary and the settings reference from their declarations: `make docs`.

A column or key that recurs is explained once, at the top of its page, and is only named after that.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel

from orpipe.cli.scaffold import sections, toml_value
from orpipe.model.settings import Settings
from orpipe.model.settings.calendar import UrgencyClass
from orpipe.model.settings.sources import SourceSettings
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.published import PUBLISHED_TABLES, draft
from orpipe.model.tables.schema import Column, Kind

NOTICE = "<!-- Written by `make docs` from the declarations. Edit those. -->"

# The published tables by reader, the most used first. Any other comes under the last heading.
READERS = {
    "For the booking office": """patient_dates patient_changes weekly_plan unscheduled standby outlook
        admissions held_time held_beds draft.about draft.moves""",
    "For the theatre manager": """block_plan weekly_staff bed_occupancy week_risk ward_risk list_performance
        case_outcomes waiting_forecast scenario_kpis scenario_changes violations""",
    "For the charge nurse": """daily_schedule nurse_roster staffing_gaps changes spare_nurses lost_requests
        role_breaks waiting_emergencies day_risk list_risk case_risk interruptions roster_comparison""",
    "For the analyst": """versions kpis case_details case_columns people shifts
        room_hours resource_stock resource_use duration_estimates duration_errors rejected_rows warnings
        solves reviews""",
    "Alternatives for `orpipe choose`": """bed_front bed_front_admissions bed_front_blocks plan_front
        plan_front_cases plan_front_staff team_front team_rosters nurse_options nurse_option_rosters
        nurse_option_gaps""",
}
OTHERS = "Details"

INTRODUCTIONS = {
    "[roles]": "Your own roles, and how many every case needs, as in `practitioner = 1`.",
    "[urgency]": "Each class of the proposals' `urgency`, as in `P2 = { days = 28, priority = 4 }`.",
}


class Entry(NamedTuple):
    """A column or a key."""

    name: str
    # Its type or its default, if there is anything to say.
    facts: str
    meaning: str

    @property
    def says_nothing(self) -> bool:
        """As in "room_id: The room"."""
        return not self.facts and self.meaning == f"The {self.name.strip('*`').removesuffix('_id')}."

    def __str__(self) -> str:
        return f"- {self.name}{f' ({self.facts})' if self.facts else ''}: {self.meaning}"


def pages() -> dict[str, str]:
    parts = {"input-tables.md": _inputs(), "published-tables.md": _published(), "settings.md": _settings()}
    return {name: "\n\n".join([NOTICE, *filter(None, texts)]) + "\n" for name, texts in parts.items()}


def _shared(lists: Mapping[str, list[Entry]], least: int) -> list[Entry]:
    """The entries that are in so many lists. A name is shared in its commonest sense only."""
    counts = Counter(entry for entries in lists.values() for entry in entries if not entry.says_nothing)
    commonest = {entry.name: entry for entry, _ in reversed(counts.most_common())}
    return [entry for entry, count in counts.items() if count >= least and commonest[entry.name] == entry]


def _list(entries: Iterable[Entry]) -> str:
    return "\n".join(map(str, entries))


def _entries(entries: list[Entry], shared: list[Entry]) -> str:
    """Those that need no explaining here are named first, on one line."""
    named = [entry for entry in entries if entry in shared or entry.says_nothing]
    lines = [f"- {', '.join(entry.name for entry in named)}"] if named else []
    return "\n".join([*lines, *(str(entry) for entry in entries if entry not in named)])


def _inputs() -> Iterator[str]:
    columns = {table.name: list(map(_input_entry, table.columns)) for table in INPUT_TABLES.values()}
    shared = _shared(columns, 3)
    yield "# Input tables"
    yield (
        "Only `proposals` and `rooms` must exist. Bold columns are required. A column holds text unless its\n"
        "type is given. Times are local, and weeks start on Monday. [Input files](input-files.md) has the\n"
        "forms that are read. These columns recur, and are only named below:"
    )
    yield _list(shared)
    for table in INPUT_TABLES.values():
        yield f"## {table.name}\n\n{table.description}\n\n{_entries(columns[table.name], shared)}"


def _input_entry(column: Column) -> Entry:
    facts = [f"`{choice}`" for choice in column.choices]
    if column.kind is not Kind.TEXT:
        facts.append("integer" if column.kind is Kind.INTEGER else column.kind.value)
    if column.low is not None and column.high is not None:
        facts.append(f"{column.low:,.0f}..{column.high:,.0f}")
    default = "" if column.default is None else f"; default {column.default}"
    name = f"**`{column.name}`**" if column.required else f"`{column.name}`"
    return Entry(name, ", ".join(facts) + default, column.description)


def _published() -> Iterator[str]:
    tables = PUBLISHED_TABLES | {f"draft.{table.name}": table for table in (draft.ABOUT, draft.MOVES)}
    columns = {name: list(map(_published_entry, table.columns)) for name, table in tables.items()}
    shared = _shared(columns, 2)
    groups = {heading: names.split() for heading, names in READERS.items()}
    groups[OTHERS] = [name for name in tables if not any(name in names for names in groups.values())]
    yield "# Published tables"
    yield (
        "They are in `published/schedules.duckdb` and `published/parquet/`, and hold the current version of\n"
        "every period. [Queries](queries.md) has the views and earlier versions. Days are DATE,\n"
        "times are TIMESTAMP, counts are BIGINT and other numbers are DOUBLE.\n"
        "`DESCRIBE` lists a table's types."
    )
    yield "## Shared columns\n\nBelow, these are only named, unless they mean something else."
    yield _list(sorted(shared))
    for heading, names in groups.items():
        yield f"## {heading}"
        for name in names:
            yield f"### {name}\n\n{tables[name].description}\n\n{_entries(columns[name], shared)}"


def _published_entry(column: Column) -> Entry:
    return Entry(f"`{column.name}`", "list" if column.kind is Kind.LIST else "", column.description)


def _settings() -> Iterator[str]:
    keys = {f"[{name}]": _keys(section) for name, section in sections(Settings)}
    keys |= {"[roles]": [], "[urgency]": _keys(UrgencyClass), "[sources.TABLE]": _keys(SourceSettings)}
    shared = _shared(keys, 2)
    yield "# Settings"
    yield "They go in `SITE/orpipe.toml`, and all are optional. Defaults are in brackets."
    yield _list(_keys(Settings))
    yield "## Shared keys\n\nThe stages' and feeds' sections only name these."
    yield _list(shared)
    for heading, entries in keys.items():
        yield from (f"## {heading}", INTRODUCTIONS.get(heading, ""), _entries(entries, shared))


def _keys(section: type[BaseModel]) -> list[Entry]:
    entries = []
    for name, field in section.model_fields.items():
        if not field.description:
            continue
        literals = [t for t in (field.annotation, *get_args(field.annotation)) if get_origin(t) is Literal]
        values = [f"`{value}`" for literal in literals for value in get_args(literal)]
        is_said = all(value in field.description for value in values)
        choices = "" if is_said else f" Values: {', '.join(values)}."
        default = field.get_default(call_default_factory=True)
        shown = "" if default in (None, {}, (), []) else f"`{toml_value(default)}`"
        entries.append(Entry(f"`{field.alias or name}`", shown, field.description + choices))
    return entries


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, "utf-8")
