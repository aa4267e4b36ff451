"""The ways in to validation. All of them judge by the same suites, in Great Expectations."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.validation.data_docs import write_data_docs
from orpipe.inputs.validation.earlier import Earlier
from orpipe.inputs.validation.judge import Judge
from orpipe.inputs.validation.results import Validation
from orpipe.inputs.validation.steps import judge_tables
from orpipe.inputs.validation.suites import Suite, read_site_suites
from orpipe.model.settings import Settings


def validate_tables(
    raws: Mapping[str, RawTable], settings: Settings, earlier: Earlier | None = None
) -> Validation:
    """Judges by the built-in suites, and writes nothing. Bad input is reported in the result, not raised."""
    return judge_tables(raws, settings, Judge(), earlier)


def typed_tables(raws: Mapping[str, RawTable], settings: Settings) -> dict[str, pl.DataFrame]:
    """The validated tables. Any bad row raises InputError, since none could be reported as set aside."""
    validation = validate_tables(raws, settings)
    if faults := dict.fromkeys([*validation.faults, *validation.rejected]):
        raise InputError(faults)
    return validation.tables


def validate(
    raws: Mapping[str, RawTable],
    settings: Settings,
    suites_dir: Path,
    docs_dir: Path,
    earlier: Earlier | None = None,
) -> Validation:
    """As `validate_tables`, for a site: it adds the site's own suites, and writes the data docs."""
    judge, found = Judge(answers_file(docs_dir)), list(read_site_suites(suites_dir))
    validation = judge_tables(raws, settings, judge, earlier, [s for s in found if isinstance(s, Suite)])
    validation.faults += [fault for fault in found if isinstance(fault, Fault)]
    write_data_docs(docs_dir, judge.judged)
    judge.save(answers_file(docs_dir))
    return validation


def answers_file(docs_dir: Path) -> Path:
    """Where a site keeps Great Expectations' last answers."""
    return docs_dir.with_suffix(".json")
