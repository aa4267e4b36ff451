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
# The `rule` of the fault that says that a server is only slow.
SLOW = "slow_server"
_failures: ContextVar[tuple[InputError | OSError | None]] = ContextVar("failures")


def edition(settings: Settings) -> str:
    """A hash that changes when the same message would be read differently."""
    return fingerprint(release(), settings.feeds, settings.schedule.zone.key)


@contextmanager
def server_read_first(
    site: Site, settings: Settings, report: Callable[[str], None] = lambda message: None
) -> Iterator[InputError | OSError | None]:
    """Polls the FHIR server now, and not again within the block.

    It yields the error, if any, for the caller to raise where the tables are read.
    """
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
    """Polls the FHIR server for a few seconds only, and returns the fault if that fails.

    A repair or a sensor then goes on with what the server last said.
    """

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
    """Waits BRIEF_SECONDS for the work, and then raises TimeoutError. The work goes on in the background."""
    return within(BRIEF_SECONDS, work)


def _poll(site: Site, settings: Settings, is_urgent: bool) -> None:
    from orpipe.inputs.feeds.fhir.polling import poll

    address = os.environ.get(settings.feeds.fhir.url_env or "")
    with open_store(site) as store:
        poll(store, settings, fingerprint(edition(settings), address), is_urgent)
