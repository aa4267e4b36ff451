"""Writes the data dictionary and the settings reference from their declarations: `make docs`."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from orpipe.cli.scaffold import sections, toml_value
from orpipe.model.settings import Settings
from orpipe.model.settings.calendar import UrgencyClass
from orpipe.model.settings.sources import SourceSettings
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.published import PUBLISHED_TABLES
from orpipe.model.tables.schema import Column

NOTICE = "<!-- Written by `make docs` from the declarations. Edit those. -->"


def pages() -> dict[str, str]:
    parts = {"input-tables.md": _inputs(), "published-tables.md": _published(), "settings.md": _settings()}
    return {name: "\n\n".join([NOTICE, *paragraphs]) + "\n" for name, paragraphs in parts.items()}


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *([cell.replace("|", "\\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _inputs() -> Iterator[str]:
    yield "# Input tables"
    yield (
        "Only `proposals` and `rooms` must exist. Bold columns are required. Times are local wall-clock\n"
        "time, to the minute, and a week starts on Monday.\n"
        "[Input files](input-files.md) has the forms that are read."
    )
    for table in INPUT_TABLES.values():
        yield f"## {table.name}\n\n{table.description}"
        yield _table(("Column", "Type", "Default", "Meaning"), map(_input_row, table.columns))


def _input_row(column: Column) -> list[str]:
    kind = ", ".join(f"`{choice}`" for choice in column.choices) or column.kind.value
    if column.low is not None and column.high is not None:
        kind += f", {column.low:,.0f} to {column.high:,.0f}"
    name = f"**{column.name}**" if column.required else column.name
    return [name, kind, "" if column.default is None else str(column.default), column.description]


def _published() -> Iterator[str]:
    yield "# Published tables"
    yield (
        "They are in `published/schedules.duckdb` and `published/parquet/`, and hold the current version of\n"
        "every period. [Queries](queries.md) has the views, and how to read earlier versions."
    )
    for table in PUBLISHED_TABLES.values():
        yield f"## {table.name}\n\n{table.description}"
        yield _table(
            ("Column", "Type", "Meaning"), ((c.name, c.sql_type, c.description) for c in table.columns)
        )


def _settings() -> Iterator[str]:
    yield "# Settings"
    yield "They go in `SITE/orpipe.toml`, and all are optional. An unknown key is an error."
    yield _keys(Settings)
    for name, section in sections(Settings):
        yield f"## [{name}]\n\n{_keys(section)}"
    yield "## [urgency]\n\nEach class of the proposals' `urgency`, as in `P2 = { days = 28, priority = 4 }`."
    yield _keys(UrgencyClass)
    yield f"## [sources.TABLE]\n\n{_keys(SourceSettings)}"


def _keys(section: type[BaseModel]) -> str:
    rows = []
    for name, field in section.model_fields.items():
        if not field.description:
            continue
        literals = [t for t in (field.annotation, *get_args(field.annotation)) if get_origin(t) is Literal]
        choices = "".join(f" Values: {', '.join(f'`{v}`' for v in get_args(t))}." for t in literals)
        default = field.get_default(call_default_factory=True)
        rows.append(
            (
                f"`{field.alias or name}`",
                "" if default in (None, {}, (), []) else f"`{toml_value(default)}`",
                field.description + choices,
            )
        )
    return _table(("Key", "Default", "Meaning"), rows)


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, "utf-8")
