"""How a stage hands its lists over to be chosen against drawn durations."""

from collections.abc import Callable, Mapping

from orpipe.model.entities import Session
from orpipe.model.primitives.kinds import Why
from orpipe.model.schedules import Admission
from orpipe.solvers.deadline import Deadline

# The admissions in their lists' order, each with its session where that is known.
Lists = Mapping[Admission, Session | None]
# Takes lists and the score of each case that could go, and returns better lists.
Refine = Callable[[Lists, Mapping[str, float], Deadline], Lists]
RISK = Why(
    "risk",
    "risk",
    "It was left out to limit overtime, cancellations and full wards, as durations and stays vary.",
)
