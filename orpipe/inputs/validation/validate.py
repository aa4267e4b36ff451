"""Validation by Great Expectations. It runs in a process of its own, which loads while the tables are
parsed and gives its memory back afterwards. It is asked nothing that it answered last time."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from orpipe.errors import Fault
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.validation.asking import take_engine
from orpipe.inputs.validation.earlier import Earlier
from orpipe.inputs.validation.judging import judge_tables
from orpipe.inputs.validation.results import Result, Validation
from orpipe.inputs.validation.suites import Suite
from orpipe.inputs.validation.suites import site_suites as read_site_suites
from orpipe.model.release import release
from orpipe.model.settings import Settings

__all__ = ["Validation", "answers_file", "validate"]


def validate(
    raws: Mapping[str, RawTable],
    settings: Settings,
    site_suites: Path,
    docs_dir: Path,
    earlier: Earlier | None = None,
) -> Validation:
    """Bad input is reported in the result, not raised. The data docs start at `docs_dir/index.html`."""
    with closing(take_engine()) as engine:
        judge = _Judge(engine.ask, _last_answers(docs_dir))
        found = list(read_site_suites(site_suites))
        validation = judge_tables(raws, settings, judge, earlier, [s for s in found if isinstance(s, Suite)])
        pages = judge.pages()
    validation.faults += [fault for fault in found if isinstance(fault, Fault)]
    docs_dir.mkdir(parents=True, exist_ok=True)
    for page in docs_dir.glob("*.html"):
        page.unlink(missing_ok=True)
    for name, html in pages.items():
        (docs_dir / name).write_text(html, encoding="utf-8")
    answers_file(docs_dir).write_text(json.dumps(judge.answers))
    return validation


def answers_file(docs_dir: Path) -> Path:
    return docs_dir.with_suffix(".json")


def _last_answers(docs_dir: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(answers_file(docs_dir).read_text()))
    except (OSError, ValueError):  # A kill may have cut it short.
        return {}


class _Judge:
    def __init__(self, ask: Callable[[object], Any], last_answers: Mapping[str, Any]) -> None:
        self._ask, self._last = ask, last_answers
        self._edition = release(), version("great-expectations")
        self._pages: dict[str, str] = {}
        self._tallies: list[tuple[str, int, int]] = []
        self.answers: dict[str, Any] = {}

    def __call__(self, frame: pl.DataFrame, suites: Sequence[Suite]) -> list[list[Result]]:
        flat = frame.with_columns(pl.col(pl.List(pl.String)).list.join("|"))
        named = [(suite.file or suite.table, suite.expectations) for suite in suites]
        data = flat.write_ipc_stream(None, compat_level=pl.CompatLevel.oldest()).getvalue()
        answer, pages = self._answer((data, named), flat.schema, flat.write_csv(), named)
        results = [[Result(*result) for result in of_suite] for of_suite in answer]
        self._pages |= pages
        for (name, _), of_suite in zip(named, results, strict=True):
            self._tallies.append((name, len(of_suite), sum(not result.passed for result in of_suite)))
        return results

    def pages(self) -> dict[str, str]:
        return self._pages | {"index.html": self._answer(self._tallies, self._tallies)}

    def _answer(self, request: object, *content: object) -> Any:
        key = hashlib.sha256(repr((self._edition, content)).encode()).hexdigest()
        self.answers[key] = self._last[key] if key in self._last else self._ask(request)
        return self.answers[key]
