"""The nurses stage, as the pipeline calls it."""

import math
from typing import NamedTuple

from orpipe.model.tables.published.nurses import TABLES
from orpipe.model.violations import require_none
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.nurses import reporting
from orpipe.solvers.nurses.archive import Archive
from orpipe.solvers.nurses.exact.bounds import leading_bounds, most_spare, pieces_for
from orpipe.solvers.nurses.objective import MINIMA, SERVICE, objective_values, rate
from orpipe.solvers.nurses.problem import NursesProblem
from orpipe.solvers.nurses.roster.day import POST_DUTIES, Day
from orpipe.solvers.nurses.roster.finishing import complete
from orpipe.solvers.nurses.roster.grid import Grid
from orpipe.solvers.nurses.roster.pins import hold_pins
from orpipe.solvers.nurses.roster.rules import check
from orpipe.solvers.nurses.roster.spans import joined
from orpipe.solvers.nurses.search.annealer import compile_kernel
from orpipe.solvers.nurses.search.crowding import compile_crowding
from orpipe.solvers.nurses.search.greedy import greedy_roster
from orpipe.solvers.nurses.search.phases import Search
from orpipe.solvers.outcome import Outcome

# Of the effort. The annealing seldom needs all of its own on a day that is small enough to prove.
PROOF_SHARE = 0.6
# HiGHS is asked for a proof if the model is small for the effort, less that of loading Pyomo.
LOADING_SECONDS, PIECES_PER_SECOND, MOST_PIECES = 1.5, 500, 1500


class _Effort(NamedTuple):
    """The default time limit is `seconds`, plus `per_case` for each case, held between `least` and `most`."""

    seconds: float
    per_case: float
    least: float = 0.0
    most: float = math.inf


REPAIR_EFFORT = _Effort(seconds=1, per_case=1 / 35, most=5.0)
TEAMS_EFFORT = _Effort(seconds=1.5, per_case=1 / 30, least=3.0)  # The week's teams leave little to decide.
OPEN_EFFORT = _Effort(seconds=3, per_case=0.43, most=50.0)


def warm_up() -> None:
    """Compiles the kernels, or loads them."""
    compile_kernel()
    compile_crowding()


def default_time_limit(problem: NursesProblem) -> float:
    """The effort in seconds, by the kind of day and its cases."""
    has_teams = problem.settings.keep_teams and any(p.staff(*POST_DUTIES) for p in problem.placements)
    effort = REPAIR_EFFORT if problem.now is not None else TEAMS_EFFORT if has_teams else OPEN_EFFORT
    return min(max(effort.least, effort.seconds + effort.per_case * len(problem.placements)), effort.most)


def run(problem: NursesProblem, deadline: Deadline) -> Outcome:
    """Rosters the day, checks every option, and returns the tables and figures."""
    day = Day(problem)
    if not day.nurses:
        warning = "The staff table has no nurse or scrub tech, so there is no nurse roster."
        return Outcome({table.name: [] for table in TABLES}, is_optimal=True, warnings=[warning])
    held = hold_pins(day)
    grid = Grid(day, held.stints)
    archive, spare = _solve(grid, deadline)
    options = archive.options()
    rosters = [complete(day, option.work) for option in options]
    for option, roster in zip(options, rosters, strict=True):
        require_none("nurses", check(day, held.stints, roster, option.gaps))
    values = objective_values(day, options[0], archive.minima())
    unproven = [name for name, value in values.items() if not archive.is_proven(name, value)]
    return Outcome(
        reporting.table_rows(archive, rosters, spare),
        reporting.figures(archive, rosters[0], spare),
        objective=unproven[0] if unproven else None,
        is_optimal=not unproven,
        warnings=[*held.lapsed, *reporting.warnings(day, options[0].work, options[0].gaps)],
    )


def _solve(grid: Grid, deadline: Deadline) -> tuple[Archive, list[str]]:
    """The best rosters, and the nurses whom the day could spare."""
    day = grid.day
    starts = [
        greedy_roster(grid, grid.wished, only_wished)
        for only_wished in ((True, False) if grid.wished else (False,))
    ]
    archive = Archive(day, [rate(day, work) for work in starts])
    archive.bounds.update(leading_bounds(grid))
    search = Search(grid, archive, deadline)
    if _has_choices(grid, archive):
        search.improve()
        most = min(MOST_PIECES, PIECES_PER_SECOND * (deadline.seconds - LOADING_SECONDS))
        service = archive.best().service
        is_settled = day.keeps_lists and all(map(archive.is_proven, SERVICE, service))
        pieces = None if is_settled else pieces_for(grid, archive.best(), most)
        if pieces is not None and not deadline.expired:
            from orpipe.solvers.nurses.exact.prover import Prover

            Prover(grid, pieces, archive, deadline.part(PROOF_SHARE)).prove()
            if day.keeps_lists and archive.best().service < service:
                Search(grid, archive, deadline.part(1 - PROOF_SHARE)).improve()
    else:
        archive.bounds.update(objective_values(day, archive.best(), archive.minima()))
        archive.bounds.update(zip(MINIMA, archive.minima(), strict=True))
    most = archive.bounds["spare_nurses"] = most_spare(grid, archive.best())
    return archive, search.spare(most)


def _has_choices(grid: Grid, archive: Archive) -> bool:
    """Not if nobody can fill anything, nor if the week's teams are to be kept and leave nothing to mend."""
    day, best = grid.day, archive.best()
    faults = (*best.leading[:-1], best.deviations.rooms > 1) if day.ranks_by_lists else best.leading
    if day.keeps_teams and not any(faults) and best.work == joined(day.wished):
        return False
    return bool(grid.may_fill[:, grid.post_end > grid.first_open].any())
