"""The inputs and the time as a run finds them. The periods of one version share them."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from orpipe.errors import InputError
from orpipe.planning.chain.frames import Frames
from orpipe.runs import memory
from orpipe.runs.inputs.verdict import Verdict, last_verdict
from orpipe.runs.job import Job
from orpipe.runs.moves import moves_in_force, with_moves
from orpipe.store import inputs, versions
from orpipe.store.connection import Connection
from orpipe.store.moves import Booking
from orpipe.store.results import Period


class Snapshot(NamedTuple):
    """The validated inputs, the time and the site's newest version, read in one transaction."""

    verdict: Verdict
    stored: Mapping[str, inputs.StoredTable]
    validated: Frames
    now: dt.datetime
    newest_version: int
    # What people's moves ask for, which `validated` has taken in.
    moves: Sequence[tuple[str, Booking | None, dt.date | None]]

    @classmethod
    def of(cls, connection: Connection, job: Job, period: Period) -> "Snapshot":
        """Takes the snapshot. Raises InputError if no input has passed validation yet."""
        verdict = last_verdict(connection)
        if verdict is None:
            raise InputError("No input has passed validation yet. Run `orpipe check` to see why.")
        stored = inputs.stored_tables(connection, "validated")
        validated = inputs.load_tables(connection, "validated")
        now = memory.moment_of_run(connection, job.run_id, job.now())
        # An audit judges the hospital's own bookings.
        moves = {} if period.scope in ("audit", "day_audit") else moves_in_force(connection, job.moves)
        asked = [(case_id, move.to, move.not_before) for case_id, move in moves.items()]
        return cls(
            verdict, stored, with_moves(validated, moves), now, versions.newest_version(connection), asked
        )
