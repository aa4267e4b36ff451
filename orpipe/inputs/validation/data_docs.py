"""The data docs: a page for each suite that shows what Great Expectations found, and an index.

They have templates of our own, because the pages of Great Expectations load scripts from the network.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader

from orpipe.expectations import Expectation
from orpipe.inputs.validation.results import Result
from orpipe.inputs.validation.suites import JudgedSuite, description, is_warning

_MOST_SAMPLES = 20


@dataclass(frozen=True)
class _Line:
    description: str
    is_warning: bool
    result: Result
    # Some of the values that failed.
    samples: list[object]


@dataclass(frozen=True)
class _Page:
    name: str
    file: str
    rows: int
    lines: list[_Line]

    @property
    def unmet(self) -> int:
        return sum(not line.result.passed for line in self.lines)


def write_data_docs(folder: Path, suites: Sequence[JudgedSuite]) -> None:
    """Replaces the pages in the folder. They start at `index.html`."""
    pages = sorted(map(_page, suites), key=lambda page: page.name)
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob("*.html"):
        old.unlink(missing_ok=True)
    for page in pages:
        _write(folder / page.file, "results.html", page=page)
    _write(folder / "index.html", "index.html", pages=pages)


def _page(judged: JudgedSuite) -> _Page:
    name = judged.suite.file or judged.suite.table
    lines = [
        _Line(
            description(expectation), is_warning(expectation), result, _samples(judged, expectation, result)
        )
        for expectation, result in judged.outcomes()
    ]
    return _Page(
        name, re.sub(r"[^\w.-]", "_", name.removesuffix(".json")) + ".html", len(judged.frame), lines
    )


def _samples(judged: JudgedSuite, expectation: Expectation, result: Result) -> list[object]:
    column = expectation["kwargs"].get("column")
    if not result.positions or column not in judged.frame.columns:
        return []
    cells = judged.frame[column].gather(result.positions)
    return cells.drop_nulls().unique(maintain_order=True).head(_MOST_SAMPLES).to_list()


def _write(file: Path, template: str, **values: object) -> None:
    file.write_text(_templates().get_template(template).render(values), encoding="utf-8")


@cache
def _templates() -> Environment:
    return Environment(loader=PackageLoader("orpipe.inputs.validation"), autoescape=True)
