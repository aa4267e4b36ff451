"""Gives the sequence stage its problem, and turns its outcome into tables."""

from typing import TYPE_CHECKING

from orpipe.planning.chain.frames import Frames, read_admissions
from orpipe.solvers.sequence.problem import SequenceProblem

if TYPE_CHECKING:
    from orpipe.planning.chain.daily import DailyChain


def solve(chain: "DailyChain", earlier: Frames) -> Frames:
    return chain.frames("sequence", chain.runner.solve("sequence", problem_of(chain), chain.left_out))


def problem_of(chain: "DailyChain") -> SequenceProblem:
    settings = chain.runner.settings
    admitted = tuple(a for a in read_admissions(chain.weekly) if a.date == chain.date)
    return SequenceProblem(
        chain.hospital, chain.date, settings.sequence, chain.cases, chain.planned, settings.nurses, admitted
    )
