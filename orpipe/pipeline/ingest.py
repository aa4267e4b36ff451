"""From the inbox to raw tables, and from those to validated ones. Work already done is not repeated."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.intake.raw import RawTable
from orpipe.intake.reading import inbox_signature, read_tables
from orpipe.pipeline.job import Job
from orpipe.site import Site
from orpipe.tables.inputs import INPUT_TABLES
from orpipe.tables.schema import SOURCE_ROW
from orpipe.validation.typed import validate_quickly
from orpipe.validation.validate import validate
from orpipe.warehouse import inputs
from orpipe.warehouse.connection import Connection, warehouse
from orpipe.warehouse.fingerprints import content_fingerprint, fingerprint
from orpipe.warehouse.inputs import StoredTable
from orpipe.warehouse.locks import turn


@dataclass(frozen=True)
class Verdict:
    """What validation found. With any fault, the validated tables stay as they were."""

    source_fingerprint: str
    counts: Mapping[str, tuple[int, int]]
    checks: Mapping[str, Sequence[tuple[str, bool, int]]]
    warnings: list[str]
    rejected: list[Fault]
    faults: list[Fault]
    has_data_docs: bool


def ingest_files(job: Job, names: Collection[str]) -> None:
    """Loads these tables from their files or queries."""
    with turn(job.site, "inputs", job.report):
        signature = _signature(job, names)
        with warehouse(job.site) as connection:
            if signature and inputs.load_note(connection, "inbox") == signature:
                return
        job.report("Reading the input tables")
        raws = read_tables(job.site.inbox, job.settings, names)
        with warehouse(job.site) as connection:
            inputs.replace_tables(connection, "raw", names, dict(map(_raw_entry, raws.values())))
            inputs.save_note(connection, "inbox", signature)


def ingest_table(job: Job, raw: RawTable) -> None:
    """Loads one table that came from elsewhere than the inbox."""
    with turn(job.site, "inputs", job.report), warehouse(job.site) as connection:
        inputs.replace_tables(connection, "raw", [raw.name], dict([_raw_entry(raw)]))


def validate_inputs(job: Job, cause: str = "run", quickly: bool = False) -> Verdict:
    """A repair has no time to load Great Expectations, so Polars evaluates the same built-in suites for it.

    A site's own suites always need Great Expectations, and so do the data docs that `check` promises.
    """
    site = job.site
    is_quick = (quickly or cause == "reschedule") and not _own_suites(site)
    with turn(site, "inputs", job.report):
        with warehouse(site) as connection:
            stored = inputs.stored_tables(connection, "raw")
            source = _source_fingerprint(job, {name: table.fingerprint for name, table in stored.items()})
            last = last_verdict(connection)
            if last and last.source_fingerprint == source and (last.has_data_docs or is_quick):
                return last
            raws = {
                name: RawTable.restore(name, inputs.load_table(connection, "raw", name), table.details)
                for name, table in stored.items()
            }
        if not raws:
            raise InputError("No input has been read yet. Run the raw tables first, or `orpipe check`.")
        job.report("Validating the input tables")
        if is_quick:
            found = validate_quickly(raws, job.settings)
        else:
            found = validate(raws, job.settings, site.suites, site.data_docs)
        verdict = Verdict(
            source, found.counts, found.checks, found.warnings, found.rejected, found.faults, not is_quick
        )
        if not verdict.faults:
            _save_validated(site, found.tables, {name: raw.file for name, raw in raws.items()}, verdict)
        return verdict


def inputs_are_validated(job: Job) -> bool:
    """Whether the validated tables are those of the inbox as it is now. It stores nothing."""
    signature = _signature(job, INPUT_TABLES)
    with warehouse(job.site) as connection:
        verdict = last_verdict(connection)
        is_read = signature and inputs.load_note(connection, "inbox") == signature
        raws = {name: table.fingerprint for name, table in inputs.stored_tables(connection, "raw").items()}
    if verdict is None or not verdict.has_data_docs:
        return False
    if not is_read:
        tables = read_tables(job.site.inbox, job.settings, INPUT_TABLES)
        raws = {name: _raw_fingerprint(raw) for name, raw in tables.items()}
    return verdict.source_fingerprint == _source_fingerprint(job, raws)


def last_verdict(connection: Connection) -> Verdict | None:
    """That of the validated tables."""
    note = inputs.load_note(connection, "verdict")
    return Verdict(**note | {"rejected": [Fault(**row) for row in note["rejected"]]}) if note else None


def _signature(job: Job, names: Collection[str]) -> str | None:
    """Changes whenever these tables may have. None if one is a query, which only running it can tell."""
    sources = {name: source for name, source in job.settings.sources.items() if name in names}
    if any(source.query for source in sources.values()):
        return None
    files = inbox_signature(job.site.inbox, job.settings, names)
    return fingerprint(version("orpipe"), files, sources, sorted(names))


def _raw_fingerprint(raw: RawTable) -> str:
    return fingerprint(raw.frame, raw.details())


def _source_fingerprint(job: Job, raws: Mapping[str, str]) -> str:
    settings = job.settings
    return fingerprint(
        version("orpipe"), raws, settings.sources, settings.schedule.timezone, _own_suites(job.site)
    )


def _raw_entry(raw: RawTable) -> tuple[str, tuple[pl.DataFrame, StoredTable]]:
    return raw.name, (raw.frame, StoredTable(_raw_fingerprint(raw), len(raw.frame), raw.details()))


def _save_validated(
    site: Site, tables: Mapping[str, pl.DataFrame], files: Mapping[str, str], verdict: Verdict
) -> None:
    def about(name: str, frame: pl.DataFrame) -> StoredTable:
        # A row that has only moved is no change of content, but messages must name its new number.
        details = {"file": files.get(name, name), "row_numbers": fingerprint(frame.select(SOURCE_ROW))}
        return StoredTable(content_fingerprint(frame), len(frame), details)

    entries = {name: (frame, about(name, frame)) for name, frame in tables.items()}
    with warehouse(site) as connection:
        inputs.replace_tables(connection, "validated", INPUT_TABLES, entries)
        inputs.save_note(connection, "verdict", asdict(verdict))


def _own_suites(site: Site) -> dict[str, str]:
    return {path.name: path.read_bytes().hex() for path in site.suites.glob("*") if path.is_file()}
