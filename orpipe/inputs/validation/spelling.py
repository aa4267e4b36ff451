"""Gives each room, person, specialty and so on one spelling in all tables, and splits the lists."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

import polars as pl

from orpipe.inputs.validation.names import name_key, several_names
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import Kind

SEVERAL = "several_"
# The first of these tables that has a name gives its spelling. The others follow, with the log last.
_SPELT_BY = {
    "room": ("rooms", "blocks", "bookings", "events"),
    "person": ("staff", "surgeon_times"),
    "specialty": ("rooms", "blocks", "beds", "skills"),
    "procedure": ("surgeon_times",),
    "ward": ("beds",),
    "resource": ("resources",),
    "case": ("proposals",),
}
_EVERYTHING = ("all", "any", "*")


def respell(frames: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """The tables with one spelling for each name, and with their lists split.

    Adds `several_<column>` where a cell that is meant for one name holds more.
    """
    result = dict(frames)
    for what in _SPELT_BY:
        places = [place for place in places_naming(what) if place[0] in frames]
        lists = [(t, c) for t, c in places if INPUT_TABLES[t].column(c).kind is Kind.LIST]
        counts = {(t, c): _counts(frames[t][c]) for t, c in places}
        keys = {name: name_key(name) for place in places if place not in lists for name in counts[place]}
        whole = set(keys.values())
        items = {cell: items_of(cell, whole) for place in lists for cell in counts[place]}
        keys |= {name: name_key(name) for names in items.values() for name in names}
        for place in lists:
            counts[place] = _item_counts(counts[place], items)
        spellings = _spellings([counts[place] for place in places], keys)
        single = {place: counts[place] for place in places if place not in lists}
        for (table, column), found in several_names(what, single, set(keys.values())).items():
            is_several = pl.col(column).is_in(found)
            result[table] = result[table].with_columns(
                pl.when(is_several).then(column).alias(SEVERAL + column)
            )
        for table, column in places:
            cells = frames[table][column]
            if (table, column) in lists:
                cells = _as_lists(cells, items, spellings)
            elif changes := {n: spellings[n] for n in counts[table, column] if spellings[n] != n}:
                cells = cells.replace(changes)
            result[table] = result[table].with_columns(cells)
    return result


def places_naming(what: str) -> list[tuple[str, str]]:
    """Each table and column that names things of this kind. Earlier ones decide the spelling."""
    tables = dict.fromkeys([*_SPELT_BY[what], *INPUT_TABLES])
    return [(name, c.name) for name in tables for c in INPUT_TABLES[name].columns if c.names == what]


def _counts(cells: pl.Series) -> Counter[str]:
    return Counter(dict(cells.drop_nulls().alias("name").value_counts().iter_rows()))


def items_of(cell: str, whole: Collection[str]) -> list[str]:
    """The names in a list, or none for "all". `whole` has the keys of names not to be split."""
    names = list(_split(cell, "|;,", whole))
    return (
        [] if any(name_key(name) in _EVERYTHING and name_key(name) not in whole for name in names) else names
    )


def _split(text: str, separators: str, whole: Collection[str]) -> Iterator[str]:
    """Splits a list at each separator in turn. A known name such as "Ear, Nose and Throat" stays whole."""
    if name_key(text) in whole or not separators:
        yield from filter(None, [text.strip()])
        return
    # Python, JSON and PostgreSQL put brackets round a list, and quotes round its items.
    if bracketed := re.fullmatch(r"[\[{](.*)[\]}]", text):
        text = re.sub(r"""^["']|["']$|["']?, ?["']?""", "|", bracketed[1])
    for part in text.split(separators[0]):
        yield from _split(part, separators[1:], whole)


def _item_counts(cells: Counter[str], items: Mapping[str, list[str]]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for cell, count in cells.items():
        for name in items[cell]:
            counts[name] += count
    return counts


def _spellings(columns: list[Counter[str]], keys: Mapping[str, str]) -> dict[str, str]:
    """Each name's chosen spelling: the commonest in the first column that has it, then in the next."""
    alike: dict[str, list[str]] = {}
    for name, key in keys.items():
        alike.setdefault(key, []).append(name)

    def merit(name: str) -> tuple[list[int], str]:
        return [counts[name] for counts in columns], name

    chosen = {key: max(names, key=merit) if len(names) > 1 else names[0] for key, names in alike.items()}
    return {name: chosen[key] for name, key in keys.items()}


def _as_lists(cells: pl.Series, items: Mapping[str, list[str]], spellings: Mapping[str, str]) -> pl.Series:
    lists = [list(dict.fromkeys(spellings[n] for n in names)) or None for names in items.values()]
    places = cells.replace_strict(list(items), list(range(len(items))), default=None, return_dtype=pl.UInt32)
    return pl.Series(cells.name, lists, pl.List(pl.String)).gather(places)
