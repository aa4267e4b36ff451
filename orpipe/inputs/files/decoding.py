"""Bytes to text."""

import codecs

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.model.settings.sources import SourceSettings
from orpipe.model.tables.schema import SOURCE_ROW

# For text that is not Unicode, where the settings name no code page.
DEFAULT_PAGE = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What another code page turns into: a run of accents, a symbol inside a word, or UTF-8's pairs.
_GARBLED = r"[^\x00-\x7f]{4}|[ƒ†‡‰\u02c6\u02dc\ufffd]|\pL[¥¯³¹¼¾]|[£¥¯³¹¼¾¿]\p{Ll}|[ÃÄÅ][\xa1-\xbf]"


def decode(data: bytes, encoding: str | None, file: str) -> tuple[str, str | None]:
    """The text, and the code page if it had to be assumed. A byte-order mark overrules `encoding`."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    try:
        return data.decode(encoding or "utf-8"), None
    except UnicodeError:
        if encoding is None:
            return data.decode(DEFAULT_PAGE, "replace"), DEFAULT_PAGE
    message = f"This is not whole {encoding} text. Save it again as UTF-8, or correct `encoding`."
    raise InputError(Fault(message, file, rule="encoding"))


def page_remedy(table: str, page: str = "cp1250") -> str:
    return f'Save it as UTF-8, or name its code page under [sources.{table}], such as encoding = "{page}".'


def page_warnings(table: str, cells: pl.DataFrame, source: SourceSettings, file: str) -> list[str]:
    """For a file whose code page was assumed. Raises InputError if the cells that are read belie that."""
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
