"""What the last validation found, as the warehouse keeps it."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field

from orpipe.errors import Fault
from orpipe.inputs.validation.results import Carried
from orpipe.model.clock import day_text
from orpipe.store import inputs
from orpipe.store.connection import Connection


@dataclass(frozen=True)
class Verdict:
    """What validation found. With any fault, the validated tables stay as they were."""

    # A hash of all that the validated tables were made from.
    source_fingerprint: str
    # By table: rows read, and rows set aside.
    counts: Mapping[str, tuple[int, int]]
    checks: Mapping[str, Sequence[tuple[str, bool, int]]]
    warnings: list[str]
    rejected: list[Fault]
    faults: list[Fault]
    # False once `prune` has deleted them, so that the next run validates again.
    has_data_docs: bool
    # The cases that get no new date, each with where its row or message is in doubt.
    holds: Mapping[str, str] = field(default_factory=dict)
    carried: Carried = field(default_factory=Carried)
    # A hash of the raw tables and the settings alone. `source_fingerprint` adds what earlier exports gave.
    inbox_fingerprint: str = ""
    # The day on which the waiting list was exported. None if only feeds fill it.
    list_date: dt.date | None = None

    def list_age(self, today: dt.date) -> str:
        """A sentence on the waiting list's age.

        Runs print it, so that nobody plans from an old list unawares.
        """
        if self.list_date is None:
            return "The waiting list comes from the feeds."
        days = max(0, (today - self.list_date).days)
        age = f"{days} day{'s' * (days != 1)} old"
        return f"The waiting list is {age}, from {day_text(self.list_date)}."


def last_verdict(connection: Connection) -> Verdict | None:
    """The verdict on the stored validated tables. None until a validation has passed."""
    note = inputs.load_note(connection, "verdict")
    if not note:
        return None
    rejected = [Fault(**row) for row in note["rejected"]]
    carried, date = Carried(**note.get("carried", {})), note.get("list_date")
    return Verdict(
        **note | {"rejected": rejected, "carried": carried, "list_date": date and dt.date.fromisoformat(date)}
    )


def save_verdict(connection: Connection, verdict: Verdict) -> None:
    """Stores the verdict. Call it in the transaction that stores the tables that it is about."""
    date = verdict.list_date and str(verdict.list_date)
    inputs.save_note(connection, "verdict", asdict(verdict) | {"list_date": date})
