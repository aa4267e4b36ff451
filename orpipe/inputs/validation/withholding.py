"""Keeps stray text out of the store, since people type patients' names into the wrong cell.

Before a table is stored, each cell that cannot be read, or names nothing that the site has, is replaced by a
token. Only this process remembers the text.
"""

import hmac
import re
from collections.abc import Collection, Mapping
from dataclasses import astuple, dataclass, replace
from itertools import islice

import polars as pl

from orpipe.errors import Fault
from orpipe.inputs.files.limits import MOST_CELL_CHARACTERS
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.validation.held_cases import with_trusted_ids
from orpipe.inputs.validation.misspelling import nearly_matching
from orpipe.inputs.validation.names import LISTED_IN, name_key, parts_of
from orpipe.inputs.validation.parsing import UNREAD, parse_table
from orpipe.inputs.validation.spelling import items_of
from orpipe.inputs.validation.urgency import class_key
from orpipe.model.settings import Settings
from orpipe.model.tables.inputs import FORGIVING_TABLES, INPUT_TABLES, NAMING_SURGEONS, input_table
from orpipe.model.tables.schema import SOURCE_ROW, Column, Kind

TOKEN = re.compile(r"withheld_[0-9a-f]{10}")
_WORDS = re.compile(r"[a-z]{3}|[^\W\d_]{2},? [^\W\d_]{2}")
_SAMPLE = 100
# The columns that have a set of known names to themselves.
_OWN_NAMES = ("urgency", "requested_staff")
# The tables by which the names in others are known.
DEFINING_TABLES = (*(table for table, _ in LISTED_IN.values()), "surgeon_times", "blocks")
# The known names, by kind and then by key. A kind that no table lists has no entry, and any name will do.
_Names = dict[str, dict[str, str]]
_texts: dict[str, str] = {}


def as_typed(text: str) -> str:
    """The text with this process's tokens turned back into what was typed. It is for the terminal only."""
    return TOKEN.sub(lambda token: repr(_texts.get(token[0], token[0])[:80])[1:-1], text)


def with_value_as_typed(fault: Fault) -> Fault:
    """The fault with its cell as it was typed, if this process withheld it. It is for the terminal only."""
    return replace(fault, value=fault.value and TOKEN.sub(lambda t: _texts.get(t[0], t[0]), fault.value))


def has_tokens(raw: RawTable) -> bool:
    """Whether any of the table's text has been replaced by a token."""
    in_cells = any(cells.str.contains(TOKEN.pattern).any() for cells in raw.frame.select(pl.col(pl.String)))
    return in_cells or bool(TOKEN.search(str(raw.unread)))


@dataclass(frozen=True)
class Screen:
    """Puts tokens in place of a site's doubtful cells, and names back once they are known."""

    # Without the site's secret, nobody can test a guess against a token.
    secret: str
    settings: Settings
    # Cases that are known though they may have left the list.
    published: Collection[str] = ()

    def withheld(self, raws: Collection[RawTable], beside: Mapping[str, RawTable]) -> list[RawTable]:
        """The tables with tokens in place of doubtful cells. `beside` holds the DEFINING_TABLES."""
        names = self._defined(beside) if raws else {}
        return [self._withheld(with_trusted_ids(raw), names) for raw in raws]

    def restored(self, raws: Mapping[str, RawTable]) -> dict[str, RawTable]:
        """The tables with each token turned back into its name, where a table now defines that name."""
        columns = [
            (name, column)
            for name, raw in raws.items()
            for column in _referring(raw)
            if raw.frame[column.name].str.contains(TOKEN.pattern).any()
        ]
        result, names = dict(raws), self._defined(raws) if columns else {}
        for name, column in columns:
            texts = {self._token(key): text for key, text in names.get(_named(column), {}).items()}
            if texts:
                cells = pl.col(column.name).str.replace_many(texts)
                result[name] = replace(result[name], frame=result[name].frame.with_columns(cells))
        return result

    def _token(self, key: str) -> str:
        return f"withheld_{hmac.digest(self.secret.encode(), key.encode(), 'sha256').hex()[:10]}"

    def _hidden(self, text: str, key: str | None = None) -> str:
        token = self._token(key or text)
        _texts[token] = text
        # A cell that is too long must still be refused for that.
        return token + "." * MOST_CELL_CHARACTERS * (len(text) > MOST_CELL_CHARACTERS)

    def _withheld(self, raw: RawTable, names: _Names) -> RawTable:
        parsed, frame = parse_table(raw, self.settings.schedule, self.settings.roles), raw.frame
        for column in (
            c for c in input_table(raw.name, self.settings.roles).columns if c.name in frame.columns
        ):
            cells, unread = raw.frame[column.name], parsed[UNREAD + column.name].is_not_null()
            if column.choices:
                unread |= ~parsed[column.name].is_in(column.choices).fill_null(True)
            elif column.kind in (Kind.TEXT, Kind.LIST):  # what a spreadsheet has spoilt tells nothing
                unread &= cells.str.len_chars() > MOST_CELL_CHARACTERS
            tokens = {text: self._hidden(text) for text in cells.filter(unread).drop_nulls().unique()}
            if column in _referring(raw) and _named(column) in names:
                values = pl.DataFrame({"text": cells, "value": parsed[column.name]}).drop_nulls().unique()
                known = names[_named(column)]
                if raw.blank_rows:  # Only its spelling tells a grid's misspelt name from a heading.
                    slips = nearly_matching(set(values["value"]), known.values(), _named(column))
                    values = values.filter(~pl.col("value").is_in(list(slips)))
                found = (
                    (text, self._without_strangers(value, column, known)) for text, value in values.rows()
                )
                tokens |= {text: token for text, token in found if token}
            if tokens:
                # A bare time may be read in one row of a log and not in the next.
                applies = unread if column.kind is Kind.TIMESTAMP else pl.lit(True)
                frame = frame.with_columns(pl.when(applies).then(cells.replace(tokens)).otherwise(cells))
        faults = (Fault(*fields) for fields in raw.unread)
        messages = [list(astuple(replace(f, value=f.value and self._hidden(f.value[:80])))) for f in faults]
        return replace(raw, frame=frame, unread=messages)

    def _without_strangers(self, cell: str, column: Column, known: Mapping[str, str]) -> str | None:
        """The cell with tokens in place of unknown names, or None if it can stay as it is."""
        key_of = class_key if column.name == "urgency" else name_key
        if column.kind is Kind.LIST:
            items = items_of(cell, known)
            kept = [item if key_of(item) in known else self._hidden(item, key_of(item)) for item in items]
            return None if kept == items else "|".join(kept)
        if key_of(cell) in known or all(key_of(part) in known for part in parts_of(cell)):
            return None
        # Cases come and go, so an unknown id is kept unless it is words where the others are not.
        if column.names == "case" and (not _WORDS.search(cell) or _are_words(known.values())):
            return None
        return self._hidden(cell, key_of(cell))

    def _defined(self, raws: Mapping[str, RawTable]) -> _Names:
        def cells(table: str, column: str) -> list[str]:
            if table not in raws or column not in raws[table].frame.columns:
                return []
            raw = with_trusted_ids(replace(raws[table], frame=raws[table].frame.select(column, SOURCE_ROW)))
            return parse_table(raw, self.settings.schedule)[column].drop_nulls().unique().to_list()

        defined = {what: cells(*place) for what, place in LISTED_IN.items()}
        has_staff, people = bool(defined["person"]), defined["person"]
        if "surgeon" not in cells("staff", "role"):
            people = [*people, *(who for table in NAMING_SURGEONS for who in cells(table, "surgeon_id"))]
        defined["person"] = people if has_staff else []
        defined["case"] += self.published
        names = {what: {name_key(name): name for name in found} for what, found in defined.items() if found}
        return names | {
            "urgency": {class_key(name): name for name in self.settings.urgency},
            # A request for anyone else is ignored, so it need not be kept, even on a site with no staff.
            "requested_staff": {name_key(name): name for name in people},
        }


def _are_words(ids: Collection[str]) -> bool:
    return 2 * sum(bool(_WORDS.search(text)) for text in islice(ids, _SAMPLE)) >= min(len(ids), _SAMPLE)


def _named(column: Column) -> str:
    return column.name if column.name in _OWN_NAMES else column.names or column.name


def _referring(raw: RawTable) -> list[Column]:
    """The columns that name what another table, or the settings, define.

    The case log has none, since it may name what has gone.
    """
    return [
        column
        for column in INPUT_TABLES[raw.name].columns
        if column.name in raw.frame.columns
        and raw.name not in FORGIVING_TABLES
        and _named(column) in (*LISTED_IN, *_OWN_NAMES)
        and (raw.name, column.name) not in LISTED_IN.values()
    ]
