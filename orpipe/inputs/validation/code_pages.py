"""Names that a wrong code page would make into a second person, room or specialty."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from orpipe.errors import Fault
from orpipe.inputs.files.decoding import page_remedy
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.validation.names import name_key
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import SOURCE_ROW

_PAGES = (
    *(
        f"cp{page}"
        for page in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 850, 852, 866, 874, 932, 936, 949, 950)
    ),
    *("iso8859-2", "iso8859-15", "mac-roman", "utf-8"),
)


def misread_names(raws: Mapping[str, RawTable]) -> Iterator[Fault]:
    """A fault for each export whose code page seems to have been guessed wrongly.

    The sign is a name that, decoded with another code page, matches a name in another file.
    """
    exports = [(raw, export) for raw in raws.values() for export in raw.exports()]
    if not any(export.inferred_encoding for _, export in exports):
        return
    files: dict[tuple[str, str], set[str]] = defaultdict(set)
    for _, export in exports:
        for what, _, _, name in _accented(export):
            files[what, name_key(name)].add(export.file)
    for raw, export in exports:
        for what, column, row, name in _accented(export) if export.inferred_encoding else ():
            data = name.encode(export.inferred_encoding or "", "replace")
            readings = {page: name_key(data.decode(page, "replace")) for page in _PAGES}
            others = {
                p: files[what, key] - {export.file} for p, key in readings.items() if key != name_key(name)
            }
            if page := next((page for page in others if others[page]), None):
                message = (
                    f"The file is not UTF-8. As {page}, this is a {what} that {min(others[page])} names. "
                    + page_remedy(raw.name, page)
                )
                yield raw.located(
                    Fault(message, raw.file, row, raw.headers.get(column, column), name, "encoding")
                )
                break


def _accented(export: RawTable) -> Iterator[tuple[str, str, int, str]]:
    """What each name that is not plain ASCII names, with its column and first row."""
    for column in INPUT_TABLES[export.name].columns:
        if column.names and column.name in export.frame.columns:
            rows = export.frame.filter(export.frame[column.name].str.contains(r"[^\x00-\x7f]"))
            for cell, row in rows.unique(column.name, keep="first", maintain_order=True)[
                column.name, SOURCE_ROW
            ].rows():
                for name in dict.fromkeys([cell, *re.split(r"[|;,\n]", cell)]):
                    yield column.names, column.name, row, name
