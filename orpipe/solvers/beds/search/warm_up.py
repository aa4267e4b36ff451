"""Compiles or loads the kernels, by running each on a problem of one case."""

import numpy as np

from orpipe.solvers.arrays import NONE, Ints
from orpipe.solvers.beds.search import annealing
from orpipe.solvers.beds.search.annealing import AdmissionState, Neighbourhood
from orpipe.solvers.beds.search.overbooking import Prices, overbook
from orpipe.solvers.search.chance import stream


def compile_kernels() -> None:
    """The case has one option, which fills the one limit of the one room-day."""
    state = AdmissionState(
        case=_ints(0),
        specialty=_ints(0),
        group=_ints(0),
        key=_ints(0),
        day=_ints(0),
        first_entry=_ints(0, 1),
        limit=np.zeros(1, np.int32),
        amount=np.ones(1, np.int32),
        shared=0,
        first_room_day=_ints(0, 1),
        shift=_ints(0),
        list_of=_ints(0),
        first_link=_ints(0, 0),
        links=np.zeros((0, 3), np.int64),
        room_load=_ints(1),
        least_room_load=_ints(1),
        option=_ints(NONE),
        room_day=_ints(NONE),
        left=_ints(1),
        owner=_ints(0),
        room_left=_ints(1),
        members=np.zeros((1, 1), np.int64),
        size=_ints(0),
        listed=_ints(0),
    )
    neighbourhood = Neighbourhood(
        by_case=_ints(0),
        first_by_case=_ints(0, 1),
        by_key=_ints(0),
        room_loads=_ints(1),
        first_by_key=_ints(0, 1),
        room_days=_ints(0),
        keys=_ints(0),
        value=np.ones(1),
        bed_value=np.zeros((0, 0)),
        capacity=_ints(1),
        is_preferred=_ints(0),
        shortfall=_ints(0),
        penalty=1.0,
        list_price=0.0,
        log=np.zeros((annealing.LOG_ROWS, 3), np.int64),
        users=np.zeros((0, 1 + annealing.LISTED_USERS), np.int64),
        random=stream(0),
    )
    annealing.fill(state, _ints(0), _ints(0))
    annealing.anneal(state, neighbourhood, 1, 1.0, 1.0)
    prices = Prices(
        options=_ints(0),
        groups=_ints(0),
        first_by_case=_ints(0, 1),
        draws=_ints(0),
        may_wait=_ints(1),
        saving=np.ones(1),
        list_price=0.0,
        penalty=np.ones(1),
        room_days=_ints(0),
        users=neighbourhood.users,
        random=stream(0),
    )
    overbook(state, prices, 1, 1.0)


def _ints(*values: int) -> Ints:
    return np.array(values, np.int64)
