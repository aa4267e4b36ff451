"""Decodes a file by the site's `encoding`, or else by a guess that is checked against the cells we read."""

import codecs
from contextlib import suppress
from typing import Any

import polars as pl
from charset_normalizer import from_bytes

from orpipe.errors import Fault, InputError
from orpipe.model.settings.sources import SourceSettings
from orpipe.model.tables.schema import SOURCE_ROW

# For text that is not Unicode, where the settings name no code page.
DEFAULT_PAGE = "cp1252"
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_UNICODE = ["utf_8", "utf_16", "utf_32"]
# No detector can tell code pages apart by a few names, so any other must be named.
_UNMARKED = ["utf_8", DEFAULT_PAGE, "latin_1"]
# Tables of codes look like noise, so the detector is to go by what decodes, and not by how it looks.
_BY_BYTES_ALONE: dict[str, Any] = {
    "steps": 1,
    "chunk_size": 1,
    "threshold": 100,
    "preemptive_behaviour": False,
}
# What another code page turns into: a run of accents, a symbol inside a word, or UTF-8's pairs.
_GARBLED = r"[^\x00-\x7f]{4}|[ƒ†‡‰\u02c6\u02dc\ufffd\x80-\x9f]|\pL[¥¯³¹¼¾]|[£¥¯³¹¼¾¿]\p{Ll}|[ÃÄÅ][\xa1-\xbf]"


def decode(data: bytes, encoding: str | None, file: str) -> tuple[str, str | None]:
    """The text, and the code page if it had to be assumed. A byte-order mark overrules `encoding`."""
    is_marked = data.startswith(_MARKS)
    if encoding and not is_marked:
        with suppress(UnicodeError):
            return data.decode(encoding), None
    elif found := from_bytes(
        data, cp_isolation=_UNICODE if is_marked else _UNMARKED, **_BY_BYTES_ALONE
    ).best():
        return str(found), None if found.encoding in _UNICODE else found.encoding
    expected = "Unicode" if is_marked else encoding
    message = f"This is not whole {expected} text. Save it again as UTF-8, or correct `encoding`."
    raise InputError(Fault(message, file, rule="encoding"))


def page_remedy(table: str, page: str = "cp1250") -> str:
    """The sentence that tells a user how to have a table read in this code page."""
    return f'Save it as UTF-8, or name its code page under [sources.{table}], such as encoding = "{page}".'


def page_warnings(table: str, cells: pl.DataFrame, source: SourceSettings, file: str) -> list[str]:
    """The warning for a file whose code page was assumed, if any cell that we read depends on it.

    Raises InputError if those cells, or the source's settings, show that the page is wrong.
    """
    texts = cells.select(pl.col(pl.String))
    if not any(column.str.contains(r"[^\x00-\x7f]").any() for column in texts):
        return []
    message = f"It is not UTF-8, and does not make sense as Western European text. {page_remedy(table)}"
    for column in texts:
        if len(garbled := column.str.contains(_GARBLED).arg_true()):
            row, text = cells[SOURCE_ROW][garbled[0]], column[garbled[0]]
            raise InputError(Fault(message, file, row, value=text, rule="encoding"))
    try:
        # A word of the settings that no cell can spell would match nothing.
        source.model_dump_json(include={"where", "expressions", "values", "empty"}).encode(DEFAULT_PAGE)
    except UnicodeError:
        raise InputError(Fault(message, file, rule="encoding")) from None
    return [f"It is not UTF-8, and was read as Western European text. {page_remedy(table, DEFAULT_PAGE)}"]
