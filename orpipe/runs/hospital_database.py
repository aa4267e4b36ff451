"""Keeps the hospital's own database in step with what is published. No fault of it ever stops a run."""

import time
import uuid
from collections.abc import Callable
from contextlib import suppress

from filelock import Timeout

from orpipe.inputs.files.time_limit import within
from orpipe.model.settings import Settings
from orpipe.model.settings.outside import SqlCopySettings
from orpipe.model.site import Site
from orpipe.outputs.database.staging import last_publication, tables_signature
from orpipe.store import inputs
from orpipe.store.connection import warehouse
from orpipe.store.fingerprints import fingerprint
from orpipe.store.locks import BusyError, lock_named, turn

# A run waits no longer than this for the database to answer, and for the whole copy.
CONNECT_SECONDS, RUN_SECONDS = 2, 20
# A copy that has not got through after this long is a fault, though nothing has raised an error.
PATIENCE_SECONDS = 300
_NOTE, _SITE_NOTE = "copied", "site id"
NOT_YET = "The last publication is not written yet."
NO_ANSWER = (
    "The last publication has been waiting for minutes. Check that the database answers, and its locks."
)


def copy_publication(site: Site, settings: Settings, report: Callable[[str], None]) -> None:
    """Copies a run's publication to the hospital's database, and warns if that fails or is slow.

    Call it once the published files are in place.
    """
    if not settings.publish.sql.url_env:
        return
    with suppress(TimeoutError):
        within(RUN_SECONDS, lambda: catch_up(site, settings))
    if problem := lag(site, settings):
        report(f"Warning: the hospital's database is behind. {problem} It is tried again by itself.")


def catch_up(site: Site, settings: Settings) -> None:
    """Copies until nothing newer is published. If another process is at it, that one sees to it."""
    sql = settings.publish.sql
    with suppress(Timeout), lock_named(site, "copying").acquire(timeout=CONNECT_SECONDS):
        while site.database.exists():
            edition = _edition(site, sql)
            # Noted first, since a database that hangs never lets this go on.
            with warehouse(site) as connection:
                note = {"since": time.time(), **(inputs.load_note(connection, _NOTE) or {})}
                inputs.save_note(connection, _NOTE, note)
            problem = _copy(site, sql)
            outcome = {"edition": edition, "problem": problem}
            with warehouse(site) as connection:
                inputs.save_note(connection, _NOTE, note | outcome if problem else outcome)
            if problem or edition == _edition(site, sql):
                return


def lag(site: Site, settings: Settings) -> str | None:
    """Why the database lacks what is published, or None if it has it all."""
    if not settings.publish.sql.url_env or not site.database.exists():
        return None
    with warehouse(site) as connection:
        note = inputs.load_note(connection, _NOTE) or {}
    is_current = note.get("edition") == _edition(site, settings.publish.sql)
    problem: str | None = note.get("problem") or (None if is_current else NOT_YET)
    is_overdue = "since" in note and time.time() - note["since"] >= PATIENCE_SECONDS
    return NO_ANSWER if problem == NOT_YET and is_overdue else problem


def _edition(site: Site, sql: SqlCopySettings) -> str:
    return fingerprint(tables_signature(site), sql)


def _copy(site: Site, sql: SqlCopySettings) -> str | None:
    """Makes one copy, and returns what went wrong or None.

    A driver's own words may quote the address or a row, so they are never repeated.
    """
    from orpipe.inputs.files.connecting import connect_to, with_connect_limit
    from orpipe.outputs.database.copying import Copy, NotOursError

    target = connect_to(sql.url_env or "", lambda url: with_connect_limit(url, CONNECT_SECONDS))
    if isinstance(target, str):
        return target
    try:
        with target, target.begin():
            copy = Copy(target, sql.schema_name, _site_id(site))
            with turn(site, "publication"), last_publication(site) as published:
                updates = copy.updates(published)
            for update in updates:
                copy.apply(update)
    except NotOursError as error:
        return (
            f"{error} Give this site a `schema` of its own under [publish.sql], or empty {sql.schema_name}."
        )
    except BusyError:
        return NOT_YET
    except Exception as error:  # Drivers raise more than the classes that SQLAlchemy wraps.
        kind = type(getattr(error, "orig", error)).__name__
        return (
            f"The database in {sql.url_env} refused it ({kind}). Check that its user may create and write "
            f"tables in {sql.schema_name}, and that nobody has locked them."
        )
    return None


def _site_id(site: Site) -> str:
    with warehouse(site) as connection:
        if not (found := inputs.load_note(connection, _SITE_NOTE)):
            inputs.save_note(connection, _SITE_NOTE, found := uuid.uuid4().hex)
    return str(found)
