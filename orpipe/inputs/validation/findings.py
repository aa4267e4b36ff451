"""Words what a suite found, by the file, row, header and text that the user sees."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import polars as pl

from orpipe.errors import Fault
from orpipe.expectations import Expectation
from orpipe.inputs.files.limits import MOST_CELL_CHARACTERS
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.validation.results import Check, Result
from orpipe.inputs.validation.suites import JudgedSuite, Suite, description, is_warning
from orpipe.model.tables.schema import SOURCE_ROW

_MOST_ROWS_LISTED = 8


@dataclass
class Findings:
    """The checks, faults and warnings that validation has found in one table."""

    raw: RawTable
    frame: pl.DataFrame
    checks: list[Check] = field(default_factory=list)
    # Faults that no single row can be blamed for.
    general: list[Fault] = field(default_factory=list)
    _bad_cells: dict[tuple[int | None, str | None], Fault] = field(default_factory=dict)
    _doubts: list[list[Fault]] = field(default_factory=list)

    def add(self, judged: JudgedSuite) -> None:
        """Turns a suite's results into checks, faults and warnings."""
        suite = judged.suite
        for expectation, result in judged.outcomes():
            self.checks.append(Check(_name(expectation, suite), result.passed, len(result.positions)))
            if result.error is not None:
                message = f"{expectation['type']} cannot be run: {result.error.rstrip('.')}. Mend it."
                self.general.append(Fault(message, suite.file, rule="suite"))
            elif not result.passed:
                self._record(expectation, list(self._faults(expectation, suite, result)))

    def refuse(self, faults: Iterable[Fault]) -> None:
        """Marks the rows of these faults as bad. A cell keeps only its first fault."""
        for fault in faults:
            if fault.row is None:
                self.general.append(fault)
            else:
                self._bad_cells.setdefault((fault.row, fault.column), fault)

    def bad_rows(self) -> list[Fault]:
        """The faults of the bad rows, in row order. A misshapen row has only the fault about its shape."""
        blanked = set(self.raw.misshapen_rows)
        faults = [f for f in self._bad_cells.values() if f.row not in blanked or f.rule == "shape"]
        return sorted(faults, key=lambda fault: fault.row or 0)

    def set_aside(self) -> tuple[list[Fault], pl.DataFrame]:
        """The faults that set a row aside, and those rows. Repeats are left out, since they lose nothing."""
        faults = [fault for fault in self.bad_rows() if fault.rule != "repeat"]
        return faults, self.frame.filter(pl.col(SOURCE_ROW).is_in([fault.row for fault in faults]))

    def located(self, faults: Iterable[Fault]) -> list[Fault]:
        """The faults at their places in the user's files.

        A wrong name beside a grid is reported once, not for each of its cells.
        """
        return list(dict.fromkeys(map(self.raw.located, faults)))

    def warnings(self) -> list[str]:
        """One line for each expectation, about the rows that are otherwise good."""
        bad = {row for row, _ in self._bad_cells}
        groups = ([fault for fault in faults if fault.row not in bad] for faults in self._doubts)
        return [summary(self.located(faults)) for faults in groups if faults]

    def _record(self, expectation: Expectation, faults: list[Fault]) -> None:
        if is_warning(expectation):
            self._doubts.append(faults)
        else:
            self.refuse(faults)

    def _faults(self, expectation: Expectation, suite: Suite, result: Result) -> Iterator[Fault]:
        meta, raw = expectation.get("meta") or {}, self.raw
        column, rule = _blamed(expectation), str(meta.get("rule") or expectation["type"])
        header = raw.headers.get(column or "", column)
        message = str(meta.get("message") or _site_message(expectation, suite))
        if not result.positions:
            yield Fault(message, raw.file, None, header, result.observed, rule)
            return
        rows = self.frame[SOURCE_ROW].gather(result.positions)
        nothing = [None] * len(rows)
        judged = expectation["kwargs"].get("column")
        texts = raw.frame[column].gather(result.positions) if column in raw.frame.columns else nothing
        found = self.frame[judged].gather(result.positions) if judged and "{found}" in message else nothing
        for row, text, fact in zip(rows, texts, found, strict=True):
            fact = raw.row_name(fact) if fact and judged.endswith("_row") else fact
            worded = message if fact is None else message.replace("{found}", str(fact))
            yield Fault(worded, raw.file, row, header, text and text[:MOST_CELL_CHARACTERS], rule)


def summary(faults: Sequence[Fault]) -> str:
    """The first fault in full, and where the others are."""
    first, *others = faults
    others = list({(f.file, f.row): f for f in others if (f.file, f.row) != (first.file, first.row)}.values())
    if not others:
        return str(first)
    places = (
        f"{f.row} of {f.file}" if f.row and f.file != first.file else str(f.row or f.file) for f in others
    )
    rows = ", ".join(islice(places, _MOST_ROWS_LISTED))
    more = f" and {len(others) - _MOST_ROWS_LISTED:,} more" if len(others) > _MOST_ROWS_LISTED else ""
    noun = f"row{'s' * (len(others) > 1)} " if others[0].row else ""
    return f"{first} Likewise {noun}{rows}{more}."


def _blamed(expectation: Expectation) -> str | None:
    kwargs = expectation["kwargs"]
    column = (expectation.get("meta") or {}).get("column", kwargs.get("column") or kwargs.get("column_A"))
    return column if isinstance(column, str) else None


def _name(expectation: Expectation, suite: Suite) -> str:
    rule = (expectation.get("meta") or {}).get("rule") or expectation["type"]
    return ": ".join(str(part) for part in (suite.file, rule, _blamed(expectation)) if part)


def _site_message(expectation: Expectation, suite: Suite) -> str:
    rule = description(expectation).rstrip(".")
    return f"This breaks a rule in {suite.file}: {rule}. Correct the data or the rule."
