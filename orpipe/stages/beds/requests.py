"""The last tie-break: the same cases, on their requested dates where that costs nothing."""

from functools import partial

import numpy as np

from orpipe.solving.deadline import CORES, Deadline, in_parallel
from orpipe.stages.beds.archive import Archive
from orpipe.stages.beds.figures import objective_order
from orpipe.stages.beds.improving import Improver
from orpipe.stages.beds.space import WEIGHT_OF_PIN, Aim, Space

# Well below the weight of a patient short of the level.
WEIGHT_OF_REQUEST = 0.25


def meet_requests(space: Space, archive: Archive, deadline: Deadline) -> None:
    o = space.options
    figures, best = archive.best(objective_order(o.problem), {})
    options = space.as_good_as(best)
    possible = len(np.unique(o.case[options[o.is_requested[options]]]))
    value = WEIGHT_OF_PIN + WEIGHT_OF_REQUEST * o.is_requested
    aim = Aim(
        value, space.floor(figures.level), options, 2 * WEIGHT_OF_REQUEST, space.urgency_of(best.chosen)
    )
    improver = Improver(space, aim, best, lambda selection: None)

    def is_done() -> bool:
        return bool(o.is_requested[improver.best.chosen].sum() == possible)

    seed = o.problem.settings.seed
    in_parallel([partial(improver.run, deadline, seed + core, is_done) for core in range(CORES)])
    archive.offer(space.topped_up(improver.best), wins_ties=True)
