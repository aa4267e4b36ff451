"""Which export is which table. Where two readings are about as likely, neither is taken."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from orpipe.errors import InputError
from orpipe.inputs.files.delimited import read_delimited
from orpipe.inputs.files.files import parquet_grid
from orpipe.inputs.files.grid import Grid
from orpipe.inputs.files.guessing.columns import Export, Fit, fit
from orpipe.inputs.files.guessing.words import is_named_like, ranks, word_key
from orpipe.inputs.files.limits import MEGABYTE, MOST_FILE_BYTES, most_rows, require_within
from orpipe.inputs.files.roster_grid import as_rows, day_row
from orpipe.inputs.files.values.days import is_a_date
from orpipe.inputs.files.workbooks import Workbook, is_workbook
from orpipe.model.settings.sources import SHIFT, SourceSettings
from orpipe.model.tables.inputs import INPUT_TABLES

# A file name that suits a table is worth this many matching columns. An export is placed only if its best
# reading leads the next by a column.
_NAME_WORTH = 3
# A second export of any other table may be last year's, and would add hours or beds that are not there.
_ADDING_UP = ("absences", "bookings", "events", "history")
_KNOWN = {
    key for name, table in INPUT_TABLES.items() for column in table.schema for key in ranks(name, column)
}


@dataclass
class Guess:
    """One reading of an export as a table. The higher its `merit`, the likelier it is."""

    fit: Fit
    merit: int
    # The file, or the pattern of a series of dated ones.
    file: str
    is_grid: bool = False
    codes: list[str] = field(default_factory=list)
    # For a table within another's export: why it was guessed, and the headers of which a row must fill at
    # least one.
    why: str | None = None
    only_with: tuple[str, ...] = ()


def guess_tables(files: Mapping[str, Path]) -> tuple[dict[str, list[Guess]], list[str]]:
    """The guesses for each table, and a line about each export that fits none.

    `files` maps each name in the inbox to its path.
    """
    claims: dict[str, list[Guess]] = defaultdict(list)
    unplaced = []
    for file, path in files.items():
        try:
            for export in _exports(file, path):
                match _best_readings(export):
                    case [guess]:
                        claims[guess.fit.table.name].append(guess)
                    case []:
                        unplaced.append(f"{export.label}: its headers are not those of any table.")
                    case several:
                        names = " or ".join(guess.fit.table.name for guess in several)
                        unplaced.append(f"{export.label}: it could be {names}.")
        except InputError as error:
            unplaced.append(str(error.faults[0]))
        except OSError as error:
            unplaced.append(f"{file}: it cannot be read: {error.strerror}.")
    guesses = {}
    for name in (name for name in INPUT_TABLES if name in claims):
        best, *others = sorted(claims[name], key=lambda guess: -guess.merit)
        rivals = [other for other in others if best.merit - other.merit < _NAME_WORTH]
        taken = [best, *rivals]
        if name == "proposals":
            taken = _waiting_lists(taken)
        elif rivals and name not in _ADDING_UP and not all(guess.is_grid for guess in taken):
            taken = []
        if taken:
            guesses[name] = taken
            unplaced += [
                f"{g.fit.export.label}: {best.file} is likelier to be {name}." for g in others[len(rivals) :]
            ]
        else:
            labels = " and ".join(guess.fit.export.label for guess in claims[name])
            unplaced.append(f"{labels}: each could be {name}.")
    return guesses, unplaced


def _exports(file: str, path: Path) -> Iterator[Export]:
    require_within(path.stat().st_size // MEGABYTE, MOST_FILE_BYTES // MEGABYTE, "MB", file)
    data, limit = path.read_bytes(), most_rows("history")
    grids: dict[str | None, Grid]
    if is_workbook(data):
        book = Workbook(data, file)
        grids = {sheet if len(book.sheets) > 1 else None: book.grid(sheet, limit) for sheet in book.sheets}
    elif data.startswith(b"PAR1"):
        grids = {None: parquet_grid(data, file, limit)}
    else:
        grids = {None: read_delimited(data, file, None, _KNOWN, limit)}
    for sheet, grid in grids.items():
        if not grid.cells.is_empty():
            export = Export(file, sheet, grid)
            export.take_header(_KNOWN)
            yield export


def _best_readings(export: Export) -> list[Guess]:
    if grid := _as_grid(export):
        return [grid]
    title = export.title
    guesses = []
    for name, table in INPUT_TABLES.items():
        found, is_named = fit(table, export), is_named_like(name, title)
        is_own = word_key(title) == word_key(name)
        # Small tables fit many an export by chance.
        is_plain = is_named or 2 * len(found.found) >= len(export.header) or len(found.found) >= 3
        if len(found.found) >= 2 and is_plain and len(found.missing) <= is_named:
            worth = _NAME_WORTH * (is_named + is_own + found.is_a_log)
            guesses.append(Guess(found, len(found.found) + worth - len(found.missing), export.file))
    best = max((guess.merit for guess in guesses), default=0)
    return [guess for guess in guesses if guess.merit == best]


def _as_grid(export: Export) -> Guess | None:
    grid = export.grid
    lines = [grid.header] if grid.header else grid.head()
    if (top := day_row(lines)) is None:
        return None
    for name in ("rooms", "availability"):
        table = INPUT_TABLES[name]
        sure = ranks(name, table.key[0])
        named = sorted(
            (cell for cell in lines[top] if word_key(cell) in sure), key=lambda c: sure[word_key(c)]
        )
        columns = {table.key[0]: named[0].strip()} if named else {}
        with suppress(InputError):
            if columns or (name == "availability" and not lines[top][0]):
                cells = as_rows(table, grid, SourceSettings(columns=columns))[0].cells
                codes = cells[SHIFT].drop_nulls().unique(maintain_order=True).to_list()
                if cells["day"].n_unique() > 1 and not any(map(is_a_date, codes)):
                    return Guess(Fit(table, export, columns), 2 * _NAME_WORTH, export.file, True, codes)
    return None


def _waiting_lists(guesses: list[Guess]) -> list[Guess]:
    """One guess for each series of dated exports.

    If two share a case there are none, since one may be an old copy.
    """
    series: dict[object, Guess] = {}
    for guess in guesses:
        export = guess.fit.export
        # A name with *, ? or [ in it is left as it is.
        pattern = (
            guess.file if re.search(r"[\[*?]", guess.file) else re.sub(r"\d[\d_. -]{4,}\d", "*", guess.file)
        )
        series[pattern, export.sheet] = replace(guess, file=pattern)
    cases = [
        case
        for g in series.values()
        for case in g.fit.export.samples.get(g.fit.columns.get("case_id", "\0"), ())
    ]
    return list(series.values()) if len(cases) == len(set(cases)) else []
