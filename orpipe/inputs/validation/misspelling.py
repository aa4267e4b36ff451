"""Names that match nothing and nearly match something, so that a rule would miss whom it is meant for."""

import re
import unicodedata
from collections.abc import Collection, Iterator

import polars as pl

from orpipe.inputs.validation.known import Known
from orpipe.inputs.validation.lost_rows import to_come
from orpipe.inputs.validation.names import LISTED_IN
from orpipe.inputs.validation.spelling import places_naming
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import Column, Kind

MISSPELT = "misspelt_"
# Shorter words, such as ICU and ITU, often differ by one letter on purpose.
_SHORTEST_WORD = 4
_TITLES = {"dr", "mr", "mrs", "ms", "miss", "prof"}
_LOOKALIKES = str.maketrans("oil", "011")
# Parts of medical words that are one slip apart, and mean different things.
_DISTINCT = tuple(
    map(re.compile, ("(?:ec|os|o)tomy", "ureter|urethr", "abduct|adduct", "perine|perone", "micro|macro"))
)
# These tables hold the names that cases have, or had.
_OF_CASES = ("proposals", "history")
_MATCHED_BY_RULES = ("specialty", "procedure", "surgeon_id")
_NO_RULES = (*_OF_CASES, "rostered", "staff")


def misspelt(table: str, known: Known) -> dict[str, pl.Expr]:
    """A fact for each column with misspelt names, which gives the real name that each such cell is like."""
    facts: dict[str, pl.Expr] = {}
    for column in (c for c in INPUT_TABLES[table].columns if c.names):
        doubtful, real = _compared(table, column, known)
        if found := nearly_matching(doubtful, real, column.names or ""):
            cells = pl.col(column.name)
            if column.kind is Kind.LIST:
                cells = cells.list.eval(pl.element().filter(pl.element().is_in(list(found)))).list.first()
            like = cells.replace_strict(found, default=None, return_dtype=pl.String)
            facts[MISSPELT + column.name] = pl.when(to_come(table, known.earlier.today)).then(like)
    return facts


def nearly_matching(names: Collection[str], real: Collection[str], what: str) -> dict[str, str]:
    """Each of `names` that is one slip from a real name, with that name. Numbers must agree."""
    if not names:
        return {}
    index = {key: name for name in sorted(real) for key in _keys(name, what, is_real=True)}
    found = {}
    for name in names:
        for like in sorted({index[key] for key in _keys(name, what, is_real=False) if key in index} - {name}):
            if not _are_distinct(name, like):
                found[name] = like
    return found


def _are_distinct(one: str, other: str) -> bool:
    """A colostomy is no misspelt colotomy, nor a ureteroscopy a misspelt urethroscopy."""
    parts = ((pattern.findall(one.lower()), pattern.findall(other.lower())) for pattern in _DISTINCT)
    return any(ours and theirs and ours != theirs for ours, theirs in parts)


def _compared(table: str, column: Column, known: Known) -> tuple[set[str], set[str]]:
    """The column's names that nothing else vouches for, and the names that they may be meant as."""
    what = column.names or ""
    places = places_naming(what)

    def names(*tables: str) -> set[str]:
        return {name for t, c in places if t in tables for name in known.names(t, c)}

    if table in _NO_RULES and (table != "proposals" or column.name not in _MATCHED_BY_RULES):
        return set(), set()
    own = set(known.names(table, column.name))
    if not own:
        return set(), set()
    others = {t for t, _ in places} - {table}
    if table == "proposals":
        doubtful, real = own - names(*others), names(*others - set(_NO_RULES)) & names(*_OF_CASES)
        if what == "person":  # Colleagues have like names, so only a single case beside several is doubted.
            cells = known.rows(table)[column.name]
            several = set(cells.filter(cells.is_duplicated()))
            return doubtful - several, real & several
        return doubtful, real
    if (table, column.name) == ("blocks", "surgeon_id") and not known.staff("surgeon"):
        return own - names(*others), names("proposals") - own
    if what == "person":
        return own - {*known.people, *names("history")}, set(known.people)
    if what == "case":
        listed = set(known.names("proposals", "case_id"))
        return own - {*listed, *known.earlier.dates}, listed
    if what in ("specialty", "procedure"):
        return own - names(*_OF_CASES), names("proposals")
    if table != LISTED_IN[what][0]:
        return set(), set()  # its suite refuses any name that is not defined
    # A closure under a second spelling would close nothing, or open a room that does not exist.
    rows = known.rows(table).drop_nulls(column.name)
    recurs = pl.col("day").str.contains(r"^\D").fill_null(True).any().alias("recurs")
    uses = rows.group_by(column.name).agg(recurs, pl.len())
    seldom = uses.filter(~pl.col("recurs") & (pl.col("recurs").any() | (pl.col("len") < pl.col("len").max())))
    doubtful = set(seldom[column.name]) - names(*others)
    return doubtful, own - doubtful


def _keys(name: str, what: str, is_real: bool) -> Iterator[object]:
    """Keys for finding near matches.

    Two names share a key if they differ only by accents, signs, titles, initials, word order or one letter.
    """
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold())
    words = [word for word in parts if what != "person" or word not in _TITLES]
    numbers = [word.lstrip("0") for word in words if word.isdigit()]
    unpadded = [word.lstrip("0") or "0" for word in words]
    yield "".join(unpadded), tuple(numbers)
    if not re.search(r"\d\W+\d", plain):
        yield "".join(words).translate(_LOOKALIKES)
    if what == "case":
        return
    yield tuple(sorted(word for word in words if not word.isdigit())), tuple(numbers)
    if what == "person" and not numbers and (bare := [word for word in words if len(word) > 1]):
        yield "initials", tuple(bare), (len(bare) < len(words)) == is_real
    for at, word in enumerate(unpadded):
        if len(word) >= _SHORTEST_WORD and not word.isdigit():
            before, after = "".join(unpadded[:at]), "".join(unpadded[at + 1 :])
            yield from (f"{before}{slip}{after}" for slip in _slips(word, plain.isupper()))


def _slips(word: str, may_end_in_a_label: bool) -> Iterator[str]:
    """Patterns for the word with one letter changed, one added, or two swapped.

    In capitals the last letter may be a label, so WARDA is not a misspelt WARDB.
    """
    yield from (f"{word[:i]}?{word[i + 1 :]}" for i in range(len(word) - may_end_in_a_label))
    yield from (f"{word[:i]}?{word[i:]}" for i in range(len(word) + 1))
    yield from (
        f"{word[:i]}({''.join(sorted(word[i : i + 2]))}){word[i + 2 :]}" for i in range(len(word) - 1)
    )
