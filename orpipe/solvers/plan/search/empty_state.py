"""Allocates the arrays that a search changes."""

import numpy as np

from orpipe.solvers.arrays import NONE, Ints
from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.search import cover, flags
from orpipe.solvers.plan.search.encoding import Encoding
from orpipe.solvers.plan.search.layout import DAYS, EXTRA_LEVELS, Blocker, Insertion, State
from orpipe.solvers.search.chance import stream
from orpipe.solvers.search.records import blank

# The starts that a gap may be offered beyond those of its grid.
MOST_EDGES = 64


def empty_state(encoding: Encoding) -> State:
    """A state in which no case is placed."""
    cases, levels = len(encoding.cases), len(encoding.objective.aims) + EXTRA_LEVELS
    points, resources = len(encoding.resources.time), encoding.resources.count
    sessions, room_days = len(encoding.resources.sessions), len(encoding.resources.room_days) - 1

    def zeros(*shape: int) -> Ints:
        return np.zeros(shape, np.int64)

    return State(
        placements=encoding.encode(()),
        earned=zeros(cases, levels),
        score=zeros(levels),
        packing_worth=encoding.data.cases["shortest"].copy(),
        occupant=np.full((resources, points), NONE, np.int32),
        time_left=encoding.resources.time_left.copy(),
        session_left=encoding.resources.session_left(),
        free_units=encoding.timelines.free.copy(),
        account_left=encoding.ledger.left.copy(),
        visits=np.zeros((room_days, resources), np.int16),
        operations=zeros(resources, DAYS),
        worked=zeros(resources),
        cover=cover.empty_cover(encoding.pools.spare),
        shortfalls=zeros(cover.SHORTFALLS),
        random=stream(0),
        insertion=blank(Insertion, 1),
        opened=zeros(sessions),
        last_crew=zeros(room_days, encoding.width) + NONE,
        last_room_day=zeros(resources, DAYS) + NONE,
        blocker=blank(Blocker, 1),
        measured=zeros(o.MEASURES),
        trial=zeros(encoding.width),
        chosen=zeros(encoding.width),
        tried=zeros(sessions),
        entries=zeros(points + MOST_EDGES),
        points=zeros(points),
        point_merit=np.full(points, -np.inf),
        point_session=zeros(points),
        considered=zeros(resources),
        candidates=zeros(resources),
        candidate_merit=np.zeros(resources),
        seats=zeros(max(flags.NURSES, flags.OWN_ROLE * len(encoding.data.own_needs)) + 1),
        seated=zeros(encoding.width),
    )
