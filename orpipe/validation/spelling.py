"""Gives each room, person, specialty and so on one spelling in all tables, and splits the lists."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

import polars as pl

from orpipe.tables.inputs import INPUT_TABLES
from orpipe.tables.schema import Kind

# The columns that name the same things. The first that has a name gives its spelling.
_NAMESPACES = (
    "proposals.case_id bookings.case_id events.case_id",
    "rooms.room_id blocks.room_id bookings.room_id events.room_id proposals.rooms",
    "staff.staff_id surgeon_times.surgeon_id proposals.surgeon_id availability.staff_id skills.staff_id "
    "affinities.surgeon_id affinities.nurse_id bookings.staff events.staff_id proposals.requested_staff "
    "history.surgeon_id",
    "rooms.specialties blocks.specialty beds.specialties skills.specialty proposals.specialty "
    "history.specialty",
    "surgeon_times.procedure proposals.procedure history.procedure",
    "beds.ward",
)
_EVERYTHING = ("all", "any", "*")


def respell(frames: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    result = dict(frames)
    for namespace in _NAMESPACES:
        places = [(t, c) for t, _, c in (place.partition(".") for place in namespace.split()) if t in frames]
        lists = [(t, c) for t, c in places if INPUT_TABLES[t].column(c).kind is Kind.LIST]
        counts = {(t, c): _counts(frames[t][c]) for t, c in places}
        keys = {name: _key(name) for place in places if place not in lists for name in counts[place]}
        whole = set(keys.values())
        items = {cell: _items(cell, whole) for place in lists for cell in counts[place]}
        keys |= {name: _key(name) for names in items.values() for name in names}
        for place in lists:
            counts[place] = _item_counts(counts[place], items)
        spellings = _spellings([counts[place] for place in places], keys)
        for table, column in places:
            cells = frames[table][column]
            if (table, column) in lists:
                cells = _as_lists(cells, items, spellings)
            elif changes := {n: spellings[n] for n in counts[table, column] if spellings[n] != n}:
                cells = cells.replace(changes)
            result[table] = result[table].with_columns(cells)
    return result


def _key(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".")


def _counts(cells: pl.Series) -> Counter[str]:
    return Counter(dict(cells.drop_nulls().alias("name").value_counts().iter_rows()))


def _items(cell: str, whole: Collection[str]) -> list[str]:
    names = list(_split(cell, "|;,", whole))
    return [] if any(_key(name) in _EVERYTHING and _key(name) not in whole for name in names) else names


def _split(text: str, separators: str, whole: Collection[str]) -> Iterator[str]:
    """A known name such as "Ear, Nose and Throat" stays in one piece."""
    if _key(text) in whole or not separators:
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
    lists = {cell: list(dict.fromkeys(spellings[n] for n in names)) or None for cell, names in items.items()}
    return pl.Series(cells.name, [lists.get(cell) for cell in cells], pl.List(pl.String))
