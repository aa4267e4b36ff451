"""`orpipe init`: settings and templates, written from their declarations."""

import datetime as dt
import json
import textwrap
from collections.abc import Collection, Iterator
from pathlib import Path

from pydantic import BaseModel

from orpipe.model.settings import Settings
from orpipe.model.site import SHARED_FOLDER, Site
from orpipe.model.tables.inputs import INPUT_TABLES

BOOKING_OFFER = (
    "To book five weeks ahead with three weeks' notice, set weeks = 5 and notice_days = 21 under [booking]. "
    "A list has an owner where blocks names its surgeon_id."
)
_ROLES = "A role of your own goes under [roles], with how many a case needs, as in practitioner = 1."
_SOURCES = """\
# An export with its own names is mapped like this:
# [sources.proposals]
# file = "WL_export_*.xlsx"
# date_order = "dmy"
# columns = { case_id = "CaseID", surgery_minutes = "Expected Duration" }
# constants = { priority = 1 }
"""


def write_templates(site: Site, names: Collection[str] = tuple(INPUT_TABLES)) -> list[Path]:
    """Writes the settings and an empty CSV for each table that has no file. Returns the new files."""
    site.root.mkdir(SHARED_FOLDER, parents=True, exist_ok=True)
    site.inbox.mkdir(SHARED_FOLDER, exist_ok=True)
    present = {path.stem.lower() for path in site.inbox.iterdir()}
    texts = {site.settings_file: commented_settings()} | {
        site.inbox / f"{name}.csv": ",".join(table.schema) + "\n"
        for name, table in INPUT_TABLES.items()
        if name in names and name not in present
    }
    written = [path for path in texts if not path.exists()]
    for path in written:
        path.write_text(texts[path], "utf-8")
    return written


def commented_settings(sources: str = "") -> str:
    """The text of a new `orpipe.toml`, with every key commented out.

    `sources` replaces the example mapping.
    """
    lines = ["# Every setting is optional. The values shown are the defaults.", "", *_keys(Settings)]
    for name, section in sections(Settings):
        if not name.startswith("feeds"):  # even an empty section switches a feed on
            offer = [*_comment(BOOKING_OFFER), ""] if name == "booking" else []
            lines += [f"[{name}]", *offer, *_keys(section)]
    return "\n".join([*lines, *_comment(_ROLES), "", sources or _SOURCES])


def sections(parent: type[BaseModel]) -> Iterator[tuple[str, type[BaseModel]]]:
    """Each section that has keys of its own, at any depth. A described field is a key."""
    for name, field in parent.model_fields.items():
        if isinstance(field.default, BaseModel) and (parent is Settings or not field.description):
            section = type(field.default)
            if any(inner.description for inner in section.model_fields.values()):
                yield name, section
            yield from ((f"{name}.{inner_name}", inner) for inner_name, inner in sections(section))


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="# ", subsequent_indent="# ")


def _keys(section: type[BaseModel]) -> list[str]:
    lines = []
    for name, field in section.model_fields.items():
        if field.description:
            lines += _comment(field.description)
            shown = (
                f"{toml_value(field.examples[0])}  # an example"
                if field.examples
                else toml_value(field.default)
            )
            lines += [f"# {field.alias or name} = {shown}", ""]
    return lines


def toml_value(value: object) -> str:
    """A setting's value as it is written in TOML."""
    if isinstance(value, BaseModel):
        value = value.model_dump()
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items()) + " }"
    return value.isoformat() if isinstance(value, dt.date | dt.time) else json.dumps(value)
