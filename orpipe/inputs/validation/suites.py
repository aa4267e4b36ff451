"""The suites that apply to a table: ours, and the site's own."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from orpipe.errors import Fault
from orpipe.expectations import Expectation, expectations_of
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.validation.known import Known
from orpipe.inputs.validation.results import Result
from orpipe.model.tables.inputs import INPUT_TABLES, input_table


@dataclass(frozen=True)
class Suite:
    """Expectations of one table, in the JSON form that Great Expectations reads."""

    table: str
    expectations: list[Expectation]
    # None for the built-in suite.
    file: str | None = None


@dataclass(frozen=True)
class JudgedSuite:
    """A suite, the cells that it saw, and the result of each of its expectations."""

    suite: Suite
    frame: pl.DataFrame
    results: list[Result]

    def outcomes(self) -> Iterator[tuple[Expectation, Result]]:
        """Each expectation with its result."""
        return zip(self.suite.expectations, self.results, strict=True)


def is_warning(expectation: Expectation) -> bool:
    """Whether the expectation only warns, so that a row that fails it is still used."""
    return str(expectation.get("severity")).lower() in ("warning", "info")


def description(expectation: Expectation) -> str:
    """The expectation's own description, or else its type and arguments."""
    terms = ", ".join(f"{name} = {value}" for name, value in expectation["kwargs"].items())
    return str(expectation.get("description") or f"{expectation['type']}({terms[:200]})")


def built_in_suite(raw: RawTable, frame: pl.DataFrame, known: Known) -> Suite:
    """Our suite for a table, with parameters filled in.

    Expectations of a column or table that the site lacks are left out.
    """
    table = input_table(raw.name, known.own_roles)
    absent = table.schema.keys() - raw.frame.columns
    expectations = []
    for expectation in expectations_of(table):
        kwargs = expectation["kwargs"]
        if kwargs["column"] not in frame.columns or kwargs["column"] in absent:
            continue
        if isinstance(kwargs.get("value_set"), dict):
            names = known.parameter(kwargs["value_set"]["$PARAMETER"])
            if names is None:
                continue
            # Great Expectations refuses an empty set, and no cell is ever empty text.
            kwargs["value_set"] = ["", *sorted(set(names).intersection(frame[kwargs["column"]].unique()))]
        expectations.append(expectation)
    return Suite(raw.name, expectations)


def read_site_suites(folder: Path) -> Iterator[Suite | Fault]:
    """The suite in each `<table>.json` or `<table>.<anything>.json` of the folder, or its fault."""
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        if path.suffix.lower() != ".json" or path.name.startswith((".", "~")):
            continue
        file = f"{folder.name}/{path.name}"
        table = path.name.partition(".")[0].lower()
        if table not in INPUT_TABLES:
            message = "A suite's file name must start with its table. Rename it, as in proposals.local.json."
            yield Fault(message, file, rule="suite")
            continue
        try:
            yield Suite(table, _expectations(json.loads(path.read_bytes())), file)
        except (OSError, ValueError) as error:
            yield Fault(
                f"This is not a Great Expectations suite in JSON: {error}. Mend it.", file, rule="suite"
            )


def _expectations(suite: object) -> list[Expectation]:
    expectations = suite.get("expectations") if isinstance(suite, dict) else None
    if not isinstance(expectations, list):
        raise ValueError('it has no list of "expectations"')
    for expectation in expectations:
        match expectation:
            case {"type": str(), "kwargs": dict()} if isinstance(expectation.get("meta") or {}, dict):
                pass
            case _:
                raise ValueError('each expectation needs a "type" and "kwargs"')
    return expectations
