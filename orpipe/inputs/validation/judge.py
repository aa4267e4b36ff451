"""Gets each expectation's result from Great Expectations, and never asks the same question twice.

A question is an expectation with the cells that it reads. One costs about 5 ms however few they are, and
most columns are the same from one export to the next. So answers are remembered: by the process, and in a
file that the site keeps for its next run.
"""

import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from threading import Lock
from typing import Any

import polars as pl

from orpipe.inputs.validation import worker
from orpipe.inputs.validation.results import Result
from orpipe.inputs.validation.suites import JudgedSuite, Suite
from orpipe.model.release import release
from orpipe.model.tables.schema import SOURCE_ROW
from orpipe.store.fingerprints import fingerprint

_MOST_REMEMBERED = 50_000
_remembered: dict[str, Result] = {}
# Dagster runs sensors in threads.
_one_at_a_time = Lock()


class Judge:
    """Runs the suites of one validation. `file` holds the answers that an earlier validation saved."""

    def __init__(self, file: Path | None = None) -> None:
        self._saved = _load(file) if file else {}
        self._answers: dict[str, Result] = {}
        self.judged: list[JudgedSuite] = []

    def run(self, suite: Suite, frame: pl.DataFrame) -> JudgedSuite:
        """Judges a table's rows by the suite, and adds the results to `judged`."""
        cells = frame.drop(SOURCE_ROW).with_columns(pl.col(pl.List(pl.String)).list.join("|"))
        questions = _questions(cells, suite)
        with _one_at_a_time:
            new = {q: e for q, e in zip(questions, suite.expectations, strict=True) if not self._recall(q)}
            if new:
                read = cells if suite.file else cells.select(*{e["kwargs"]["column"] for e in new.values()})
                self._remember(dict(zip(new, worker.ask(read, list(new.values())), strict=True)))
        self.judged.append(JudgedSuite(suite, cells, [self._answers[question] for question in questions]))
        return self.judged[-1]

    def save(self, file: Path) -> None:
        """Writes the answers that this validation used."""
        file.write_text(json.dumps(self._answers))

    def _recall(self, question: str) -> bool:
        if question in _remembered:
            self._answers[question] = _remembered[question]
        elif question in self._saved:
            self._answers[question] = Result(*self._saved[question])
        return question in self._answers

    def _remember(self, answers: dict[str, Result]) -> None:
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.clear()
        _remembered.update(answers)
        self._answers |= answers


def _questions(cells: pl.DataFrame, suite: Suite) -> list[str]:
    """A fingerprint for each expectation, of all that its result depends on."""
    if suite.file:  # A site's expectation may read any column.
        table = _content(cells)
        return [fingerprint(table, expectation) for expectation in suite.expectations]
    # One of ours reads a single column, whose name does not matter.
    names = {expectation["kwargs"]["column"] for expectation in suite.expectations}
    columns = {name: _content(cells[name].to_frame("cells")) for name in names}
    return [
        fingerprint(e["type"], e["kwargs"] | {"column": columns[e["kwargs"]["column"]]})
        for e in suite.expectations
    ]


def _content(cells: pl.DataFrame) -> str:
    return fingerprint(_releases(), str(cells.schema), cells)


@cache
def _releases() -> tuple[str, str]:
    return release(), version("great-expectations")


def _load(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_text()))
    except (OSError, ValueError):  # A kill may have cut it short.
        return {}
