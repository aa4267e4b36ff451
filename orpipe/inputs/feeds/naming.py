"""Gives each case an id of its own, and keeps it.

Two senders may use one number. The first keeps it as it is, for good, and the next gets `number@sender`.
"""

import re

from orpipe.inputs.feeds.fhir.resources import OUR_ID, THEIR_ID
from orpipe.inputs.feeds.links import parts_of
from orpipe.inputs.feeds.store import Store
from orpipe.inputs.feeds.threads import Thread

_VISIT = re.compile(r"(.+)#([1-9]\d{0,3})", re.DOTALL)


class Names:
    """The stored record of who owns each id. Changes are kept in memory until `save`."""

    def __init__(self, store: Store, identifier_system: str | None) -> None:
        self._store, self._system = store, identifier_system
        self._owners: dict[str, str] = dict(store.sql.execute("SELECT name, owner FROM names"))
        self._changed: dict[str, str] = {}

    def of(self, thread: Thread, is_kept: bool = True) -> str:
        """The case id of an order or a booking. With `is_kept` false, the id stays free for another."""
        if thread.kind == "SIU":
            name = self._of_messages(thread, is_kept)
            return visit_id(name, int(thread.occurrence)) if thread.occurrence else name
        naming = next((notice for notice in reversed(thread.notices) if notice.case_id), None)
        if naming is None or naming.case_id is None:
            name = thread.key.partition("/")[2]
            if thread.namespace:
                # A server may move, so its address counts only once a second one has the same id.
                name = self._claim(thread.key, name, thread.namespace, is_kept and thread.has_namesake)
            return self._of_fhir(name, thread.kind, is_kept)
        name, numbering = naming.case_id, naming.numbering or THEIR_ID
        if numbering == OUR_ID:
            return name
        if self._owners.get(f"FHIR/{name}") == thread.kind and thread.key == f"{thread.kind}/{name}":
            self.keep(f"FHIR/{name}", numbering)  # It has since gained an identifier.
        return self._of_fhir(name, numbering, is_kept)

    def take_as_ours(self, thread: Thread, case_id: str) -> None:
        """Notes that this booking is a case of ours, to which the record system has given its own number."""
        self.keep(f"ours/{thread.name}", case_id)

    def _of_messages(self, thread: Thread, is_kept: bool) -> str:
        """A booking keeps the number by which it was first known."""
        first = thread.notices[0]
        if first.placer and (ours := self._owners.get(f"ours/{thread.name}")):
            return ours
        name, namespace = first.placer if first.lacks_filler else (first.case_id or "", thread.namespace)
        return self._claim(f"SIU/{name}", name, namespace, is_kept) if namespace else name

    def of_reference(self, reference: str) -> str:
        """The case id of a request that is referred to, but that the feeds do not have."""
        kind, system, value = parts_of(reference)
        is_theirs = self._system is not None and system in ("", self._system)
        return self._of_fhir(value, THEIR_ID if is_theirs else kind, True)

    def owner(self, name: str) -> str | None:
        """What `keep` last recorded under this name, or None."""
        return self._owners.get(name)

    def keep(self, name: str, owner: str) -> None:
        """Records who owns a name."""
        if self._owners.get(name) != owner:
            self._owners[name] = self._changed[name] = owner

    def save(self) -> None:
        """Writes what has changed to the store."""
        if self._changed:
            with self._store.transaction():
                self._store.sql.executemany(
                    "INSERT OR REPLACE INTO names VALUES (?, ?)", sorted(self._changed.items())
                )

    def _of_fhir(self, name: str, numbering: str, is_kept: bool) -> str:
        return self._claim(f"FHIR/{name}", name, numbering, is_kept)

    def _claim(self, key: str, name: str, owner: str, is_kept: bool) -> str:
        if is_kept and key not in self._owners:
            self.keep(key, owner)
        return (
            name if self._owners.get(key, owner) == owner else name + "@" + re.sub(r"[^\w.:/-]", "-", owner)
        )


def visit_id(case_id: str, number: int) -> str:
    """The id of a case's nth visit: the case's own for the first, and then `id#2` and so on."""
    return case_id if number == 1 else f"{case_id}#{number}"


def split_visit_id(name: str) -> tuple[str, int]:
    """The case id and the visit's number, which is 1 for a plain id."""
    found = _VISIT.fullmatch(name) if "#" in name else None
    return (found[1], int(found[2])) if found else (name, 1)
