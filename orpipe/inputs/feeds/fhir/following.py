"""Asks a server for what its searches leave out and we still need: by id, or without a search's status."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

from orpipe.errors import Fault
from orpipe.inputs.feeds.fhir.client import Client
from orpipe.inputs.feeds.fhir.documents import Documents
from orpipe.inputs.feeds.fhir.paths import Json, walk
from orpipe.inputs.feeds.fhir.searching import Refused, read_by_id, search, search_by_id
from orpipe.inputs.feeds.notices import CLOSED, Instant, Notice
from orpipe.inputs.feeds.store import Store

ROLE = "PractitionerRole"
# How long we remember that something has ended, once the searches no longer find it.
_REMEMBERED_SECONDS = 60 * 86400
_LIVE = ("waiting", "booked", "started")
_STATUS = re.compile(r"status(:\w+)?=")
_CUT_OFF = "A search left out resources that are still there, and so perhaps new ones. Narrow `searches`."


def without_status(parameters: str) -> str:
    """A search's parameters without its filter by status."""
    return "&".join(part for part in parameters.split("&") if not _STATUS.match(part))


class FollowUp:
    """Makes the further requests of a reading, and adds to the `documents` that the searches gave."""

    def __init__(
        self, client: Client, store: Store, searches: Mapping[str, str], documents: Documents
    ) -> None:
        self._client, self._store, self._searches, self._documents = client, store, searches, documents
        self._reading = documents.reading

    def read_ended(self, changed: Mapping[str, str]) -> None:
        """Reads the known resources that have ended since the last reading.

        What is cancelled or done leaves a search by status, and so would never be seen to change.
        """
        for kind, parameters in self._searches.items():
            if (wider := without_status(parameters)) != parameters:
                with suppress(Refused):
                    found = walk(("entry", "resource"), list(search(self._client, kind, wider, changed)))
                    self._add_ended(found, self._store.has_served)

    def read_missing(self, now: Instant, may_be_cut_off: bool) -> set[str]:
        """After a full reading, asks for the known resources that it lacked, and returns their keys.

        They may have been cut off, or have ended and so left the searches.
        """
        notices = self._reading.notices
        found = {notice.key for notice in notices}
        named = {reference for notice in notices for reference in notice.parents}
        missing = {n.key: n for n in self._store.served().notices if n.key not in found}
        wanted: dict[str, list[str]] = defaultdict(list)
        for key, notice in missing.items():
            is_recent = (notice.sent or notice.arrived or 0) > now - _REMEMBERED_SECONDS
            matters = (
                notice.status not in CLOSED
                or is_recent
                or key in named
                or not found.isdisjoint(notice.parents)
            )
            if matters and notice.kind in self._searches and "#" not in key and notice.status != "ignored":
                wanted[notice.kind].append(key.partition("/")[2])
        for kind, ids in wanted.items():
            parameters = self._searches[kind]
            still = list(search_by_id(self._client, kind, parameters, ids)) if may_be_cut_off else []
            if may_be_cut_off and not parameters and kind != "Slot":
                # A server may refuse or ignore `_id`.
                live = {name for name in ids if missing[f"{kind}/{name}"].status in _LIVE}
                still += read_by_id(self._client, kind, sorted(live - {resource["id"] for resource in still}))
            for resource in still:
                self._documents.read(resource)
            if still:
                self._reading.faults.append(Fault(_CUT_OFF, self._documents.origin, rule="server"))
            if parameters and kind not in ("Slot", "Schedule"):
                rest = sorted(set(ids) - {resource["id"] for resource in still})
                self._add_ended(search_by_id(self._client, kind, "", rest), missing.__contains__)
        return set(missing)

    def read_named(self, is_whole: bool) -> None:
        """Reads by id the slots that alone give a booking its room, their schedules, and people's roles."""
        for kind in ("Slot", "Schedule", ROLE):
            notices = self._reading.notices
            named = {key for notice in notices for key in _references(notice) if key.startswith(f"{kind}/")}
            named -= {notice.key for notice in notices}
            ids = sorted(
                key.partition("/")[2] for key in named if is_whole or not self._store.has_served(key)
            )
            for resource in search_by_id(self._client, kind, "", ids):
                self._documents.read(resource)

    def _add_ended(self, resources: Iterable[Json], is_known: Callable[[str], bool]) -> None:
        for resource in resources:
            own = self._documents.fresh()
            own.read(resource)
            notices: Sequence[Notice] = own.reading.notices
            if notices and notices[-1].status not in _LIVE and is_known(notices[-1].key):
                self._reading.notices += notices


def _references(notice: Notice) -> Iterator[str]:
    yield from notice.parents
    yield from () if "room_id" in notice.cells else notice.slots
    yield from (person[0] for person in notice.people)
    yield from notice.people_removed
