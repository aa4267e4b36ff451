"""When a FHIR server is read. A plan waits for it, but never while it holds what a repair needs."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from filelock import Timeout

from orpipe.errors import Fault, InputError
from orpipe.inputs.feeds.store import open_store
from orpipe.inputs.files.time_limit import within
from orpipe.model.release import release
from orpipe.model.settings import Settings
from orpipe.model.site import Site
from orpipe.store.fingerprints import fingerprint
from orpipe.store.locks import lock_named, turn

T = TypeVar("T")
# How long a repair or a sensor's tick waits for another system.
BRIEF_SECONDS = 5.0
# The rule of the fault that a server is only slow.
SLOW = "slow_server"
_failures: ContextVar[tuple[InputError | OSError | None]] = ContextVar("failures")


def edition(settings: Settings) -> str:
    """Changes when the same message would be read differently."""
    return fingerprint(release(), settings.feeds, settings.schedule.zone.key)


@contextmanager
def server_read_first(
    site: Site, settings: Settings, report: Callable[[str], None] = lambda message: None
) -> Iterator[InputError | OSError | None]:
    """Reads it now, and not again within. Gives its failure, to be raised where the tables are read."""
    outcome = _failures.get(None)
    if outcome is None:
        outcome = (None,)
        if settings.feeds.fhir.url_env:
            try:
                with turn(site, "server", report):
                    _poll(site, settings, is_urgent=False)
            except (InputError, OSError) as error:
                outcome = (error,)
    token = _failures.set(outcome)
    try:
        yield outcome[0]
    finally:
        _failures.reset(token)


def ask_server_urgently(site: Site, settings: Settings) -> Fault | None:
    """For a repair or a tick, which goes on from what it last said. Returns why it has said no more."""

    def ask() -> None:
        with lock_named(site, "server").acquire(timeout=BRIEF_SECONDS):
            _poll(site, settings, is_urgent=True)

    if settings.feeds.fhir.url_env:
        try:
            briefly(ask)
        except InputError as error:
            return error.faults[0]
        except (TimeoutError, Timeout):
            return Fault("The FHIR server has not answered in time.", rule=SLOW)
    return None


def briefly(work: Callable[[], T]) -> T:
    """Raises TimeoutError if the work is slow, which then goes on for as long as this process does."""
    return within(BRIEF_SECONDS, work)


def _poll(site: Site, settings: Settings, is_urgent: bool) -> None:
    from orpipe.inputs.feeds.fhir.polling import poll

    address = os.environ.get(settings.feeds.fhir.url_env or "")
    with open_store(site) as store:
        poll(store, settings, fingerprint(edition(settings), address), is_urgent)
