"""Inboxes for tests, and what comes of reading them."""

import io
import os

import openpyxl
import pytest

from orpipe.errors import InputError
from orpipe.inputs.files.reading import read_tables
from orpipe.inputs.validation.validate import typed_tables
from orpipe.model.settings.reading import parse_settings
from orpipe.model.tables.schema import SOURCE_ROW

LONG_AGO = 1_700_000_000


def put(inbox, name, content, at=LONG_AGO):
    """Dated back, so that reading does not wait for it to settle."""
    path = inbox / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    os.utime(path, (at, at))
    return path


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def settings_for(table, source):
    return parse_settings({"sources": {table: source}})


def raw(inbox, table="proposals", **source):
    return read_tables(inbox, settings_for(table, source), [table])[table]


def typed(inbox, table="proposals", **source):
    return typed_tables({table: raw(inbox, table, **source)}, settings_for(table, source))[table]


def values(inbox, table="proposals", **source):
    return typed(inbox, table, **source).drop(SOURCE_ROW).rows()


def refusal(inbox, table="proposals", **source):
    with pytest.raises(InputError) as caught:
        typed(inbox, table, **source)
    return caught.value
