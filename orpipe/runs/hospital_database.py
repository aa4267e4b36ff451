"""Keeps the hospital's own database in step with what is published. No fault of it ever stops a run."""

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
_NOTE, _SITE_NOTE = "copied", "site id"
NOT_YET = "The last publication is not written yet."


def copy_publication(site: Site, settings: Settings, report: Callable[[str], None]) -> None:
    """For a run, once its files are in place."""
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
            problem = _copy(site, sql)
            with warehouse(site) as connection:
                inputs.save_note(connection, _NOTE, {"edition": edition, "problem": problem})
            if problem or edition == _edition(site, sql):
                return


def lag(site: Site, settings: Settings) -> str | None:
    """Why the database lacks what is published, or None if it has it all."""
    if not settings.publish.sql.url_env or not site.database.exists():
        return None
    with warehouse(site) as connection:
        note = inputs.load_note(connection, _NOTE) or {}
    return note.get("problem") or (
        None if note.get("edition") == _edition(site, settings.publish.sql) else NOT_YET
    )


def _edition(site: Site, sql: SqlCopySettings) -> str:
    return fingerprint(tables_signature(site), sql)


def _copy(site: Site, sql: SqlCopySettings) -> str | None:
    """What went wrong. A driver's own words may quote the address or a row, so they are never repeated."""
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
