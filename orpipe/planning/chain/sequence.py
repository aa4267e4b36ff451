"""Gives the sequence stage its problem, and turns its outcome into tables."""

from orpipe.planning.chain.daily import DailyChain
from orpipe.planning.chain.frames import Frames


def solve(chain: DailyChain, earlier: Frames) -> Frames:
    return chain.frames("sequence", chain.runner.solve("sequence", chain.sequence_problem(), chain.left_out))
