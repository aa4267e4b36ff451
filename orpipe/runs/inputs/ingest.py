"""From the inbox, queries and feeds to the stored raw tables. Only those that may have changed are read."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import nullcontext

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.validation.last_good_copy import last_copy_warning
from orpipe.inputs.validation.worker import have_worker_ready
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.runs.inputs.feeds import one_listing, read_inputs, with_feeds
from orpipe.runs.inputs.raw_tables import NOT_FOR_REPAIRS, is_queried, store_raws
from orpipe.runs.inputs.server import ask_server_urgently, server_read_first
from orpipe.runs.inputs.signatures import table_signatures
from orpipe.runs.inputs.verdict import last_verdict
from orpipe.runs.job import Job
from orpipe.store import inputs
from orpipe.store.connection import Connection, warehouse
from orpipe.store.locks import turn

REPAIR_QUERY_SECONDS = 10


def ingest_files(job: Job, names: Collection[str], cause: str = "run") -> None:
    """Loads these tables from their files or queries."""
    server = nullcontext() if cause == "reschedule" else server_read_first(job.site, job.settings, job.report)
    with server, turn(job.site, "inputs", job.report), one_listing():
        signatures = table_signatures(job, names)
        with warehouse(job.site) as connection:
            read_at = inputs.load_note(connection, "read_at") or {}
            is_repair = cause == "reschedule" and last_verdict(connection) is not None
            held = {name for name, table in inputs.stored_tables(connection, "raw").items() if table.rows}
            unread = inputs.load_note(connection, "unread")
        changed = _changed(signatures, read_at)
        if not changed and not unread:
            return
        have_worker_ready()
        job.report("Reading the input tables")
        failed: dict[str, Fault] = {}
        if is_repair:
            queries = [name for name in changed if is_queried(job.settings, name)]
            names = [name for name in changed if name not in queries or name not in NOT_FOR_REPAIRS]
            raws, failed = _read_urgently(job, names, held)
            names = [name for name in names if name not in failed]
        else:
            # A hospital may review its case log before it has exported any waiting list.
            optional = ["proposals"] if cause == "review" and "proposals" not in held else []
            raws = read_inputs(job.site, job.settings, names, optional=optional)
            signatures |= {name: "" for name in optional if name not in raws}
        store_raws(job, names, raws)
        with warehouse(job.site) as connection:
            inputs.save_note(connection, "read_at", read_at | {name: signatures[name] for name in names})
            inputs.save_note(connection, "unread", [last_copy_warning(*pair) for pair in failed.items()])


def have_changed(job: Job) -> bool:
    """Whether any input may differ from what was last read."""
    read_at: dict[str, str | None] = {}
    if job.site.warehouse.exists():
        with warehouse(job.site) as connection:
            read_at = inputs.load_note(connection, "read_at") or {}
    return not read_at or bool(_changed(table_signatures(job, INPUT_TABLES), read_at))


def _changed(signatures: Mapping[str, str | None], read_at: Mapping[str, str | None]) -> list[str]:
    return [name for name, mark in signatures.items() if not mark or mark != read_at.get(name)]


def _read_urgently(
    job: Job, names: Sequence[str], held: Collection[str]
) -> tuple[dict[str, RawTable], dict[str, Fault]]:
    """The tables that can be read in a repair's time, and why each of the others cannot."""
    sources = {
        name: tuple(
            source.model_copy(update={"timeout_seconds": min(source.timeout_seconds, REPAIR_QUERY_SECONDS)})
            for source in job.settings.sources_of(name)
        )
        for name in job.settings.sources
        if is_queried(job.settings, name) and name != "events"
    }
    settings = job.settings.model_copy(update={"sources": job.settings.sources | sources})
    raws: dict[str, RawTable] = {}
    silence = ask_server_urgently(job.site, settings)
    failed = {"The FHIR feed": silence} if silence else {}
    groups = [[name for name in names if name not in sources], *([name] for name in names if name in sources)]
    for group in groups:
        try:
            raws |= read_inputs(job.site, settings, group, asks_server=False) if group else {}
        except InputError as error:
            if group == ["events"]:
                raise
            if len(group) > 1:
                groups += [[name] for name in group]
            else:
                failed[group[0]] = error.faults[0]
    # A repair goes on with the stored copy of a log that has vanished. Validation judges any other loss.
    gone = [
        name for name in NOT_FOR_REPAIRS if name in names and name in held and name not in (*raws, *failed)
    ]
    return raws, failed | dict.fromkeys(gone, Fault("It is no longer in the inbox."))


def ingest_table(job: Job, raw: RawTable) -> None:
    """Loads one table that came from elsewhere than the inbox."""
    raws = with_feeds(job.site, job.settings, {raw.name: raw}, [raw.name])
    with turn(job.site, "inputs", job.report):
        store_raws(job, [raw.name], raws)
        with warehouse(job.site) as connection:
            read_at = inputs.load_note(connection, "read_at") or {}
            if raw.name in read_at:
                del read_at[raw.name]
                inputs.save_note(connection, "read_at", read_at)


def hosted_tables(connection: Connection) -> set[str]:
    """The tables that last came from a host's asset, through `ingest_table`."""
    return inputs.stored_tables(connection, "raw").keys() - set(inputs.load_note(connection, "read_at") or ())
