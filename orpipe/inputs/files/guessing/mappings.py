"""A guess as a section of orpipe.toml, with a comment on each line, and what is left to settle."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

from orpipe.errors import InputError
from orpipe.inputs.files.conventions import NUMERIC_DATE
from orpipe.inputs.files.guessing.tables import Guess
from orpipe.inputs.files.headers import header_key
from orpipe.inputs.files.mapping import raw_from_grid
from orpipe.inputs.files.roster_grid import as_rows
from orpipe.inputs.files.values.times import spans
from orpipe.inputs.files.values.words import choice
from orpipe.model.settings.sources import SHIFT, SourceSettings
from orpipe.model.tables.inputs import ROLES
from orpipe.model.tables.schema import DATED

_MOST_CODES = 40
_YES = re.compile(r"y|yes|true|1|ja|x", re.IGNORECASE)
_NOT_WAITING = re.compile(
    r"suspend|cancel|remov|hold|defer|complet|inactive|unfit|not (fit|ready)", re.IGNORECASE
)


class Section:
    """The `text` of one guess's `[sources]` section, and the `questions` that the user must settle."""

    def __init__(self, guess: Guess, is_one_of_several: bool) -> None:
        self._is_one_of_several = is_one_of_several
        self._guess, self._fit, self._name = guess, guess.fit, guess.fit.table.name
        self.questions: list[str] = []
        self.text = "\n".join(self._lines()) + "\n"

    def _lines(self) -> Iterator[str]:
        export, name = self._fit.export, self._name
        yield f"[[sources.{name}]]" if self._is_one_of_several else f"[sources.{name}]"
        why = "days along the top" if self._guess.is_grid else f"the headers of {name}"
        yield f"file = {_quoted(self._guess.file)}  # guessed: {self._guess.why or f'it has {why}'}"
        if export.sheet:
            yield f"sheet = {_quoted(export.sheet)}"
        if self._guess.is_grid:
            yield 'layout = "grid"'
        if self._leaves_date_order_open():
            yield from self._ask(
                "The dates do not show whether day or month comes first.",
                'date_order = "dmy"',
                'date_order = "mdy"',
            )
        yield from self._filter()
        yield from self._constants()
        yield from self._short_notice()
        yield from self._roles()
        yield from self._columns()
        yield from self._shifts()
        if (header := self._fit.columns.get("urgency")) and len(
            classes := export.samples[header]
        ) <= _MOST_CODES:
            lines = (f"{_quoted(each)} = {{ days = ?, priority = ? }}" for each in sorted(classes))
            yield ""
            yield from self._ask(
                f"Give the classes of {_quoted(header)} their days and priority.", "[urgency]", *lines
            )

    def _ask(self, question: str, *answers: str) -> Iterator[str]:
        self.questions.append(f"{self._name}: {question}")
        yield from (f"# {line}" for line in (f"To settle: {question}", *answers))

    def _filter(self) -> Iterator[str]:
        if headers := self._guess.only_with:
            cells = ", ".join(f"{_sql_name(header)}::TEXT" for header in headers)
            yield f"where = {_quoted(f'coalesce({cells}) IS NOT NULL')}"
        for header, values in self._fit.export.samples.items() if self._name == "proposals" else ():
            if "status" in header.lower() and (gone := [v for v in values if _NOT_WAITING.search(v)][:5]):
                where = f"{_sql_name(header)} NOT IN ({_sql_list(gone)})"
                yield from self._ask(
                    f"By {_quoted(header)}, some rows may not be waiting.", f"where = {_quoted(where)}"
                )

    def _short_notice(self) -> Iterator[str]:
        for header, values in self._fit.export.samples.items() if self._name == "proposals" else ():
            if "shortnotice" in header_key(header) and (yes := [v for v in values if _YES.fullmatch(v)]):
                days = f"CASE WHEN {_sql_name(header)}::TEXT IN ({_sql_list(yes)}) THEN 2 END"
                yield from self._ask(
                    f"By {_quoted(header)}, some patients can come at short notice. Say in how many days.",
                    f"expressions.notice_days = {_quoted(days)}",
                )

    def _roles(self) -> Iterator[str]:
        header = self._fit.columns.get("role", "\0")
        found = self._fit.export.samples.get(header, [])
        if others := [role for role in found if choice(role, ROLES) not in ROLES][:_MOST_CODES]:
            yield from self._ask(
                f"These roles are not ours: {', '.join(map(_quoted, others))}. Give each one of ours, add it "
                "under [roles] if cases need it, or leave its rows out.",
                *(f'values.role.{_quoted(role)} = "?"' for role in others),
                f"where = {_quoted(f'{_sql_name(header)} NOT IN ({_sql_list(others)})')}",
            )

    def _constants(self) -> Iterator[str]:
        fit = self._fit
        for column in [] if self._guess.is_grid else fit.missing:
            question = f"No header looks like {column}. Give it one value here, or its header below."
            yield from self._ask(question, f'constants.{column} = "?"')
        for column, header in fit.misleading.items():
            if column not in fit.found and not fit.table.column(column).required:
                yield f'constants.{column} = ""  # guessed: {_quoted(header)} holds something else'

    def _columns(self) -> Iterator[str]:
        fit = self._fit
        yield f"\n[sources.{self._name}.columns]"
        for column, header in fit.columns.items():
            why = "our own name" if header_key(header) == header_key(column) else "guessed from the header"
            caution = ". Higher must mean more urgent" * (column == "priority")
            yield f"{column} = {_quoted(header)}  # {why}{caution}"
        for column, headers in fit.doubts.items():
            question = f"{column} could be {' or '.join(map(_quoted, headers))}."
            yield from self._ask(question, *(f"{column} = {_quoted(header)}" for header in headers))

    def unused(self) -> list[str]:
        """The export's headers that were matched to none of our columns."""
        placed = {*self._fit.columns.values(), *(h for headers in self._fit.doubts.values() for h in headers)}
        return [] if self._guess.is_grid else [h for h in self._fit.export.header if h and h not in placed]

    def _shifts(self) -> Iterator[str]:
        cells = self._guess.codes or self._fit.export.samples.get(self._fit.columns.get(SHIFT, "\0"), [])
        if codes := list({cell.casefold(): cell for cell in cells if not _are_hours(cell)}.values())[
            :_MOST_CODES
        ]:
            yield f"\n[sources.{self._name}.shifts]"
            question = f'Give hours like "07:00-15:00", or "" for off, to {", ".join(map(_quoted, codes))}.'
            yield from self._ask(question, *(f'{_quoted(code)} = "?"' for code in codes))

    def _leaves_date_order_open(self) -> bool:
        fit, grid, table = self._fit, self._fit.export.grid, self._fit.table
        known = {
            column: "" for column in (*fit.missing, *fit.doubts, *table.hours) if column not in fit.columns
        }
        source = SourceSettings(
            columns={c: h for c, h in fit.columns.items() if c != SHIFT}, constants=dict(known)
        )
        with suppress(InputError):  # `check` reports it
            if self._guess.is_grid:
                grid, read = as_rows(table, grid, SourceSettings(columns=fit.columns))
                columns = {name: read.columns[name] for name in (table.key[0], "day")}
                source = SourceSettings(columns=columns, constants=dict.fromkeys(table.hours, ""))
            raw = raw_from_grid(self._name, grid, source)
            dated = [c.name for c in table.columns if c.kind in DATED and c.name in raw.frame.columns]
            return raw.date_order is None and any(
                raw.frame[c].str.contains(NUMERIC_DATE).any() for c in dated
            )
        return False


def _are_hours(cell: str) -> bool:
    try:
        spans(cell)
    except ValueError:
        return False
    return True


def _sql_name(header: str) -> str:
    return '"' + header.replace('"', '""') + '"'


def _sql_list(values: list[str]) -> str:
    return ", ".join("'" + value.replace("'", "''") + "'" for value in values)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
