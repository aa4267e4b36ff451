"""Finds headers that are a misspelling of ours. Ignoring one would silently drop a rule."""

import difflib
import re
from collections.abc import Collection, Iterator, Sequence

import polars as pl

from orpipe.errors import Fault
from orpipe.inputs.files.cells import column_text, tidy
from orpipe.inputs.files.headers import header_key, header_words, mapping_remedy, wanted_headers
from orpipe.inputs.files.values.kinds import count_fitting
from orpipe.inputs.files.values.words import choice, is_undecided
from orpipe.model.settings import Settings
from orpipe.model.settings.sources import SourceSettings
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.inputs.synonyms import OTHER_MEANINGS
from orpipe.model.tables.schema import Column, Table

_SAMPLE_VALUES = 200
# A column name this long is still recognised with two letters wrong.
_LONG_NAME = 9
# No plan rests on these, so a header that is like one must not stop a run.
_ONLY_FOR_REVIEW = (("history", "case_id"), ("history", "room_id"), ("events", "reason"))


def misspelt_headers(
    table: Table,
    source: SourceSettings,
    header: Sequence[str],
    body: pl.DataFrame,
    found: Collection[str],
    used: Collection[int],
    settings: Settings,
) -> Iterator[Fault]:
    """A fault for each unused header that looks like a misspelling of a column that was not found.

    `found` are our columns that have a header, and `used` the positions that are read.
    """
    ignored = {*map(header_key, source.ignore), *OTHER_MEANINGS, *_read_elsewhere(table, source, settings)}
    absent = [table.column(name) for name in wanted_headers(table, source) if name not in found]
    absent = [column for column in absent if (table.name, column.name) not in _ONLY_FOR_REVIEW]
    for index, (text, cells) in enumerate(zip(header, body, strict=False)):
        if index in used or header_key(text) in ignored:
            continue
        for column in absent:
            if _is_slip(text, column.name) and _could_hold(column, cells, source):
                message = (
                    f"This header looks like a misspelling of {column.name}. Correct it, or "
                    f"{mapping_remedy(table, column.name)}. If it is not ours, list it in `ignore`."
                )
                yield Fault(message, value=text.strip(), rule="header")
                break


def _read_elsewhere(table: Table, source: SourceSettings, settings: Settings) -> Iterator[str]:
    """The keys of the headers that other tables take from the same export. Those have a meaning already."""
    for name in settings.sources.keys() - {table.name} if source.file else ():
        for other in settings.sources_of(name):
            if (other.file, other.sheet) == (source.file, source.sheet):
                ours = wanted_headers(INPUT_TABLES[name], other)
                yield from map(header_key, ours.values())


def _is_slip(header: str, name: str) -> bool:
    theirs, ours = _plain_words(header), _plain_words(name)
    if sorted(theirs) == sorted(ours):
        return True
    most = 2 if len(header_key(name)) >= _LONG_NAME else 1
    return _is_near("".join(theirs), "".join(ours), 1) or _is_near(header_key(header), header_key(name), most)


def _plain_words(header: str) -> list[str]:
    """A header's words in the singular, without `id`, and with one word for minutes."""
    words = [re.sub("ies$", "y", word).removesuffix("s") for word in header_words(header) if word != "id"]
    return ["minute" if word == "min" else word for word in words]


def _is_near(theirs: str, ours: str, most: int) -> bool:
    """Whether at most so many letters are wrong, missing, added or out of place."""
    if len(theirs) < 3 or (len(ours) <= 4 and theirs[0] != ours[0]):
        return False
    same = sum(block.size for block in difflib.SequenceMatcher(None, theirs, ours).get_matching_blocks())
    return max(len(theirs), len(ours)) - same <= most


def _could_hold(column: Column, cells: pl.Series, source: SourceSettings) -> bool:
    """Whether the cells suit the column.

    `Anaesthetist` with people's names is no count of `anaesthetists`.
    """
    texts = tidy(column_text(cells)).drop_nulls().unique(maintain_order=True).head(_SAMPLE_VALUES).to_list()
    if column.name in source.values or (texts and all(map(is_undecided, texts))):
        return True
    if column.choices:
        return any(choice(text, column.choices) in column.choices for text in texts)
    return count_fitting(column, texts) > 0
