"""The phases of the search: the leading figures, each deviation's minimum, their compromise, and the totals.

A worst case gives a search no slope. So a run is given a cap on each deviation, and removes every nurse's
excess over it. Lowering one cap at a time finds the minima. Then the loosest sets of caps that would beat the
best roster are tried, until none is met. Last, the totals are lowered within the best roster's caps.
"""

import random
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from orpipe.parallel import in_parallel
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.nurses.archive import Archive
from orpipe.solvers.nurses.exact.bounds import deviation_bounds
from orpipe.solvers.nurses.objective import (
    MINIMA,
    SERVICE,
    Deviations,
    Rated,
    compromise_name,
    essential,
    index_weights,
    leading,
    rate,
    weighted,
)
from orpipe.solvers.nurses.roster.grid import Grid
from orpipe.solvers.nurses.roster.spans import by_nurse, length, spans_of
from orpipe.solvers.nurses.search import parameters
from orpipe.solvers.nurses.search.annealer import NO_CAPS, Annealer, Attempt
from orpipe.solvers.nurses.search.caps import STEPS, CapChooser
from orpipe.solvers.nurses.search.crowding import crowded
from orpipe.solvers.nurses.search.greedy import greedy_roster
from orpipe.solvers.nurses.search.parameters import WORKERS, Parameters


class Search:
    """Adds rosters to the archive.

    Each phase goes on until it stops gaining, or only its `reserve` of moves is left for the later ones.
    """

    def __init__(self, grid: Grid, archive: Archive, deadline: Deadline) -> None:
        self._grid, self._day, self._archive, self._deadline = grid, grid.day, archive, deadline
        self._annealer = Annealer(grid)
        self._random = random.Random(grid.day.problem.settings.seed)
        posts = int((grid.post_end > grid.first_open).sum())
        self._full_run = posts * min(parameters.MOST_MOVES_PER_POST, parameters.MOVES_PER_PAIR * posts)
        self._setup_moves = parameters.SETUP_MOVES + parameters.SETUP_MOVES_PER_POST * len(grid.day.posts)
        slowness = 1 + posts / parameters.POSTS_AT_HALF_SPEED
        self._moves_left = self._all_moves = int(parameters.MOVES_PER_SECOND * deadline.seconds / slowness)

    def improve(self) -> None:
        """Goes through the phases, and notes the bounds that follow from what it finds."""
        day, archive = self._day, self._archive
        if day.is_repair:
            self._repair()
            return
        reserve = self._left_after(1 - parameters.SPARE_SHARE)
        if day.ranks_by_lists:
            self._lower_leading(leading(day), self._left_after(parameters.LISTS_SHARE, reserve))
            # No phase follows that might yet find a missing break, so this one tries for longer.
            self._lower_leading(essential(day), reserve, parameters.ESSENTIAL_PATIENCE)
            return
        share = parameters.TEAMS_SHARE if day.keeps_teams else parameters.SERVICE_SHARE
        self._lower_leading(leading(day), self._left_after(share, reserve))
        floor = deviation_bounds(self._grid, int(archive.bounds["uncovered_minutes"]), archive.best())
        archive.bounds.update(zip(MINIMA, floor, strict=True))
        self._lower_deviations(floor, reserve)
        if day.problem.settings.method == "pool":
            archive.raise_bound(compromise_name(day), weighted(floor, index_weights(day)))
        elif archive.best().deviations == floor:
            archive.raise_bound(compromise_name(day), 0)

    def spare(self, most: int) -> list[str]:
        """Nurses without whom the day does as well on service and overtime. A repair looks for no more."""
        on_duty, fewest = self._grid.on_duty, self._archive.best()
        aims = {name: fewest.figures[name] for name in (*essential(self._day), "overtime_minutes")}
        least, moves = len(on_duty) - most, int(parameters.SPARE_SHARE * self._all_moves)
        if not self._day.is_repair and fewest.figures["nurses"] > least and self._has_moves(reserve=0):
            reserve = max(0, self._moves_left - moves)
            gathering = min(self._full_run, int(parameters.GATHERING_SHARE * moves))
            attempts = [
                Attempt(fewest, own, gathering, aims | {"nurses": least}) for own in parameters.FOR_SPARE
            ]
            fewest = _fewest_nurses([fewest, *self._run(attempts, reserve)], aims)
            if self._grid.may_fill.mean() < parameters.SPARSE_SHARE:
                fewest = self._crowd(fewest, aims, least)
            fewest = self._release(fewest, aims, least, reserve)
        needed = {stint.staff_id for stint in fewest.work if stint.end > self._day.opens}
        return [staff_id for staff_id in on_duty if staff_id not in needed]

    def _crowd(self, roster: Rated, aims: dict[str, int], least: int) -> Rated:
        """Annealing covers whatever the rules did not allow of the crowded work."""
        wished = crowded(self._grid, roster, least, self._random.getrandbits(31), self._deadline)
        start = rate(self._day, greedy_roster(self._grid, wished, only_wished=True))
        released = frozenset(self._day.nurses.keys() - by_nurse(start.work).keys())
        moves = min(self._full_run, parameters.RELEASE_MOVES)
        attempts = [Attempt(start, own, moves, aims, released=released) for own in parameters.FOR_RELEASE]
        return _fewest_nurses([roster, start, *self._run(attempts, reserve=0)], aims)

    def _release(self, roster: Rated, aims: dict[str, int], least: int, reserve: int) -> Rated:
        """Takes their work from those who have least, and covers it with the rest."""
        booked, failures = {stint.staff_id for stint in self._grid.fixed}, 0
        while roster.figures["nurses"] > least and self._has_moves(reserve):
            days = by_nurse(roster.work)
            in_turn = sorted(sorted(days.keys() - booked), key=lambda who: length(spans_of(days[who])))
            count = max(1, (len(days) - least) // 2 >> failures)
            moves = min(self._full_run, parameters.RELEASE_MOVES << failures)
            attempts = []
            for skipped, own in enumerate(parameters.FOR_RELEASE, WORKERS * failures):
                staying = days.keys() - in_turn[skipped : skipped + count]
                start = rate(self._day, (stint for stint in roster.work if stint.staff_id in staying))
                attempts.append(
                    Attempt(start, own, moves, aims, released=frozenset(self._day.nurses.keys() - staying))
                )
            fewer = _fewest_nurses([roster, *self._run(attempts, reserve)], aims)
            if fewer is not roster:
                self._moves_left += int(parameters.RELEASE_BONUS_SHARE * self._all_moves)
            roster, failures = fewer, failures + 1 if fewer is roster else 0
            if failures == parameters.RELEASE_PATIENCE:
                break
        return roster

    def _repair(self) -> None:
        self._repair_locally(self._left_after(parameters.LOCAL_SHARE))
        names = essential(self._day)
        if self._archive.leading[: len(names)] > tuple(self._archive.bounds[name] for name in names):
            self._lower_leading(names, self._left_after(parameters.REPAIR_SERVICE_SHARE))
            self._repair_locally(reserve=0)

    def _repair_locally(self, reserve: int) -> None:
        """Short runs around what a repair has changed, for as long as they gain."""
        archive, least = self._archive, self._leading_bounds()
        while archive.leading > tuple(least.values()) and self._has_moves(reserve):
            *service, change = archive.leading
            start = min(archive.rosters, key=lambda r: r.trailing)
            wanted = max(parameters.LOCAL_MOVES, parameters.MOVES_PER_CHANGED_MINUTE * change)
            moves = min(self._full_run, wanted)
            self._run_and_keep(
                [Attempt(start, own, moves, least) for own in parameters.FOR_LOCAL_REPAIR], reserve
            )
            if archive.leading >= (*service, change * (1 - parameters.LEAST_LOCAL_GAIN)):
                return

    def _lower_leading(
        self, names: Sequence[str], reserve: int, patience: int = parameters.LEADING_PATIENCE
    ) -> None:
        """Ever longer runs, until these first of the leading figures are at their bounds."""
        day, archive, least = self._day, self._archive, self._leading_bounds()
        pair = parameters.FOR_TEAMS if day.keeps_teams else parameters.FOR_SERVICE
        pair = parameters.FOR_LISTS if day.ranks_by_lists else pair
        pair = parameters.FOR_REPAIR if day.is_repair else pair
        moves, failures = self._full_run // parameters.LEADING_DIVISOR, 0
        goal, best_service = (tuple(least[name] for name in each) for each in (names, SERVICE))
        while archive.leading[: len(goal)] > goal and failures < patience and self._has_moves(reserve):
            before, start = archive.leading, min(archive.rosters, key=lambda r: r.trailing)
            chosen = pair if start.service <= best_service else (pair[0], parameters.SOFT_COVER)
            self._run_and_keep([Attempt(start, own, moves, least) for own in chosen], reserve)
            failures = 0 if archive.leading < before else failures + 1
            moves = min(2 * moves, self._full_run)
            self._deadline.report(", ".join(map("{} {}".format, least, archive.leading)))

    def _lower_deviations(self, floor: Deviations, reserve: int) -> None:
        """Minima, compromise and totals. Better leading figures, found on the way, make them start again."""
        archive, is_pool = self._archive, self._day.problem.settings.method == "pool"
        before = None
        while before != archive.leading and self._has_moves(reserve):
            self._find_minima(floor, self._left_after(parameters.MINIMA_SHARE, reserve))
            before, share = archive.leading, parameters.POOL_SHARE if is_pool else parameters.GOAL_SHARE
            self._compromise(NO_CAPS, parameters.COMPROMISE_PATIENCE, self._left_after(share, reserve))
            best = archive.best().deviations._asdict()
            self._deadline.report(", ".join(f"{name} {value}" for name, value in best.items()))
            if is_pool:
                self._compromise_at_minima(self._left_after(parameters.AT_MINIMUM_SHARE, reserve))
            options = archive.options()
            for done, roster in enumerate(options):
                moves = parameters.TOTALS_RUNS * self._full_run // len(options)
                self._lower_totals(roster, moves, self._left_after(1 / (len(options) - done), reserve))

    def _find_minima(self, floor: Deviations, reserve: int) -> None:
        archive = self._archive
        failed: dict[int, int] = {}
        while self._has_moves(reserve):
            before, minima = archive.leading, archive.minima()
            lowerable = [i for i, value in enumerate(minima) if floor[i] < value != failed.get(i)]
            if not lowerable:
                return
            # A lone deviation gets both workers.
            chosen = (self._random.sample(lowerable, len(lowerable)) * WORKERS)[:WORKERS]
            attempts = [
                self._below_minimum(i, own) for i, own in zip(chosen, parameters.FOR_CAPS, strict=True)
            ]
            self._run_and_keep(attempts, self._left_after(1 / (1 + len(lowerable) / WORKERS), reserve))
            failed = failed | {i: minima[i] for i in chosen} if archive.leading == before else {}

    def _below_minimum(self, index: int, own: Parameters) -> Attempt:
        """One step below the least known value of this deviation, from the roster that is nearest to it."""
        cap = self._archive.minima()[index] - STEPS[index]
        start = min(
            self._archive.rosters, key=lambda r: sum(max(0, value - cap) for value in r.spread[index])
        )
        return self._capped(start, own, self._full_run, NO_CAPS._replace(**{Deviations._fields[index]: cap}))

    def _compromise_at_minima(self, reserve: int) -> None:
        """For each deviation that the best roster has above its minimum, the best one that has it there."""
        minima, best = self._archive.minima()._asdict(), self._archive.best().deviations._asdict()
        names = [name for name in best if best[name] > minima[name]]
        for done, name in enumerate(names):
            ceiling, share = NO_CAPS._replace(**{name: minima[name]}), 1 / (len(names) - done)
            self._compromise(ceiling, parameters.AT_MINIMUM_PATIENCE, self._left_after(share, reserve))

    def _compromise(self, ceiling: Deviations, patience: int, reserve: int) -> None:
        """Lowers the weighted deviations, among the rosters within `ceiling`."""
        if self._archive.minima().shortage == 0:
            ceiling = ceiling._replace(shortage=0)
        while self._has_moves(reserve):
            if not self._beat_best(ceiling, max(reserve, self._moves_left - patience * self._full_run)):
                return

    def _beat_best(self, ceiling: Deviations, reserve: int) -> bool:
        """Tries many caps briefly, and the likelier ones again for longer, until a roster beats the best."""
        archive, before, weights = self._archive, self._archive.leading, self._archive.weights()
        best = next((r.deviations for r in archive.ranked() if r.deviations.meets(ceiling)), None)
        if best is None:
            return False
        chooser = CapChooser(best, weights, archive.minima(), ceiling)
        chooser.learn(archive.rosters)
        while len(chooser.caps) and self._has_moves(reserve):
            offers = [chooser.next() for _ in range(WORKERS)]
            tries = max(tries for *_, tries in offers)
            moves = min(self._full_run, self._full_run // parameters.CAPS_DIVISOR * 2**tries)
            attempts = [
                self._capped(r, self._random.choice(parameters.FOR_CAPS), moves, caps)
                for caps, r, _ in offers
            ]
            found = [r for r in self._run_and_keep(attempts, reserve) if r.leading == before]
            better = [r for r in found if weighted(r.deviations, weights) < weighted(best, weights)]
            if archive.leading != before or any(r.deviations.meets(ceiling) for r in better):
                return True
            chooser.learn(found)
        return False

    def _lower_totals(self, roster: Rated, moves: int, reserve: int) -> None:
        """Lowers the totals, and then returns to the week's teams, with no deviation rising."""

        def attempt(start: Rated, own: Parameters, moves: int) -> Attempt:
            capped = self._capped(start, own, moves, roster.deviations)
            return replace(capped, enough={**capped.enough, "total_minutes": 0})

        is_off_teams = any(roster.trailing[1:])
        for_return = self._left_after(parameters.TOTALS_SHARE, reserve) if is_off_teams else reserve
        found = self._run_and_keep([attempt(roster, own, moves) for own in parameters.FOR_TOTALS], for_return)
        if is_off_teams:
            best = min([roster, *found], key=lambda r: (r.leading, r.trailing))
            returning = attempt(best, parameters.FOR_RETURN, moves // parameters.RETURN_DIVISOR)
            self._run_and_keep([returning] * WORKERS, reserve)

    def _capped(self, start: Rated, own: Parameters, moves: int, caps: Deviations) -> Attempt:
        least = self._leading_bounds()
        return Attempt(
            start,
            own.with_prices(**parameters.TEAM_PRICES) if self._day.keeps_teams else own,
            moves,
            enough=least | {"over_caps": 0},
            caps=caps,
            content_with=dict(zip(least, start.leading, strict=True)),
        )

    def _leading_bounds(self) -> dict[str, int]:
        return {name: int(self._archive.bounds[name]) for name in leading(self._day)}

    def _left_after(self, share: float, reserve: int = 0) -> int:
        """The moves that are left once this share of those above `reserve` is spent."""
        return self._moves_left - int(share * max(0, self._moves_left - reserve))

    def _has_moves(self, reserve: int) -> bool:
        return self._moves_left - reserve > self._setup_moves and not self._deadline.expired

    def _run_and_keep(self, attempts: Sequence[Attempt], reserve: int) -> list[Rated]:
        found = self._run(attempts, reserve)
        self._archive.add(found)
        return found

    def _run(self, attempts: Sequence[Attempt], reserve: int) -> list[Rated]:
        short = [
            replace(attempt, moves=min(attempt.moves, self._moves_left - reserve)) for attempt in attempts
        ]
        results = in_parallel(
            [partial(self._annealer.run, a, self._random.getrandbits(31), self._deadline) for a in short]
        )
        self._moves_left -= self._setup_moves + max(moves for _, moves in results)
        return [roster for roster, _ in results]


def _fewest_nurses(rosters: Sequence[Rated], aims: dict[str, int]) -> Rated:
    """The first with the fewest, of those that meet the aims."""
    as_good = (r for r in rosters if all(r.figures[name] <= most for name, most in aims.items()))
    return min(as_good, key=lambda r: r.figures["nurses"])
