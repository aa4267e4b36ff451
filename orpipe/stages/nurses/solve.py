"""From a day and a deadline to its best rosters."""

from dataclasses import dataclass

from orpipe.domain.schedules import Stint
from orpipe.solving.deadline import Deadline
from orpipe.stages.nurses.annealing import NO_CAPS
from orpipe.stages.nurses.archive import Archive
from orpipe.stages.nurses.bounds import deviation_bounds, service_bounds
from orpipe.stages.nurses.day import Day
from orpipe.stages.nurses.exact import Prover, is_small, refine
from orpipe.stages.nurses.figures import Deviations, Rated, Service, rate, weighted
from orpipe.stages.nurses.grid import Grid
from orpipe.stages.nurses.objectives import (
    MINIMA,
    compromise_name,
    compromise_weights,
    index_weights,
    objective_values,
)
from orpipe.stages.nurses.pool import pick_options
from orpipe.stages.nurses.search import Search
from orpipe.stages.nurses.sweep import sweep

LAST_REFINING_SECONDS = 1.0


@dataclass(frozen=True)
class Solution:
    options: list[Rated]  # the best first
    archive: Archive


def solve(day: Day, held: tuple[Stint, ...], deadline: Deadline) -> Solution:
    grid = Grid(day, held)
    starts = [sweep(grid, only_wished) for only_wished in ((True, False) if grid.wished else (False,))]
    archive = Archive(rate(day, work) for work in starts)
    least = service_bounds(grid)
    archive.bounds.update(least._asdict(), change_minutes=0, off_team_minutes=0)
    if grid.may_fill[:, grid.post_end > grid.first_open].any():
        _Campaign(grid, archive, least, deadline).run()
    else:
        # There is nothing to decide.
        archive.bounds.update(objective_values(day, archive.rosters[0], archive.minima()))
        archive.bounds.update(zip(MINIMA, archive.minima(), strict=True))
    return Solution(_options(day, archive), archive)


def _options(day: Day, archive: Archive) -> list[Rated]:
    settings = day.problem.settings
    size = settings.pool_size if settings.method == "pool" and not day.is_repair else 1
    return pick_options(archive, compromise_weights(day, archive.minima()), size)


class _Campaign:
    def __init__(self, grid: Grid, archive: Archive, least: Service, deadline: Deadline) -> None:
        self.grid, self.day, self.archive, self.least, self.deadline = (
            grid,
            grid.day,
            archive,
            least,
            deadline,
        )
        self.search = Search(grid, archive)

    def run(self) -> None:
        day, archive, deadline = self.day, self.archive, self.deadline
        self.search.serve(self.least, deadline.share(0.75 if day.is_repair else 0.35))
        small = is_small(self.grid, archive.rosters[0])
        if not small and archive.rosters[0].service > self.least:
            self._refine(deadline.share(0.8 if day.is_repair else 0.15))
        service = archive.rosters[0].service
        deadline.report(
            f"{service.uncovered_minutes} minutes uncovered, {service.breaks_missed} breaks missed"
        )
        if not day.is_repair:
            self._balance(deadline.share(0.5 if small else 0.95))
        if small:
            Prover(self.grid, archive, deadline).prove()
        elif not day.is_repair:
            self._refine(deadline.share(1, LAST_REFINING_SECONDS))

    def _balance(self, deadline: Deadline) -> None:
        """Minima, compromise and totals. Better service, found on the way, makes them all start again."""
        day, archive, search = self.day, self.archive, self.search
        floor = deviation_bounds(self.grid, self.least, archive.rosters[0])
        archive.bounds.update(zip(MINIMA, floor, strict=True))
        standard = None
        while standard != archive.standard and not deadline.expired:
            search.find_minima(floor, deadline.share(0.3))
            standard = archive.standard
            deadline.report(f"minima: {_listed(archive.minima())}")
            is_pool = day.problem.settings.method == "pool"
            search.compromise(self._weights(), deadline.share(0.4 if is_pool else 0.6))
            if is_pool:
                self._champion_each_deviation(deadline.share(0.4))
            deadline.report(f"best roster: {_listed(archive.best(self._weights()).deviations)}")
            search.polish(_options(day, archive), deadline.share(0.9))
        if day.problem.settings.method == "pool":
            archive.raise_bound(compromise_name(day), weighted(floor, index_weights(day)))
        elif archive.best(self._weights()).deviations == floor:
            archive.raise_bound(compromise_name(day), 0)

    def _champion_each_deviation(self, deadline: Deadline) -> None:
        minima, best = self.archive.minima(), self.archive.best(self._weights()).deviations
        names = [name for name in Deviations._fields if getattr(best, name) > getattr(minima, name)]
        for index, name in enumerate(names):
            ceiling = NO_CAPS._replace(**{name: getattr(minima, name)})
            self.search.compromise(self._weights(), deadline.share(1 / (len(names) - index)), ceiling)

    def _refine(self, deadline: Deadline) -> None:
        refine(self.grid, self.archive, self._weights(), self.least, deadline)

    def _weights(self) -> list[float]:
        return list(compromise_weights(self.day, self.archive.minima()))


def _listed(deviations: Deviations) -> str:
    return ", ".join(f"{name} {value}" for name, value in deviations._asdict().items())
