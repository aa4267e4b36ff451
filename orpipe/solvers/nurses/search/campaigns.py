"""The annealing's campaigns: the leading figures, each deviation's minimum, their compromise, the totals."""

import random
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from orpipe.solvers.deadline import Deadline, in_parallel
from orpipe.solvers.nurses.archive import Archive
from orpipe.solvers.nurses.exact.bounds import deviation_bounds
from orpipe.solvers.nurses.objective import (
    MINIMA,
    SERVICE,
    Deviations,
    Rated,
    compromise_name,
    index_weights,
    leading,
    weighted,
)
from orpipe.solvers.nurses.roster.grid import Grid
from orpipe.solvers.nurses.search import recipes
from orpipe.solvers.nurses.search.annealing import NO_CAPS, Annealer, Attempt
from orpipe.solvers.nurses.search.caps import STEPS, CapChooser

# For each of two walks, which run side by side whatever the machine. They need about half the limit.
MOVES_PER_SECOND = 1_300_000
POSTS_AT_HALF_SPEED = 1500  # A large day's tables outgrow the processor's cache.
PAIR = 2
# Setting a pair of attempts up and rating them takes about as long as this many moves.
SETUP_MOVES, SETUP_MOVES_PER_POST = 4000, 300
# The rounds in a row that may fail before a campaign ends.
SERVICE_PATIENCE = 2
# The same, counted in attempts of full length.
COMPROMISE_PATIENCE, CHAMPION_PATIENCE = 5, 1
# A first try at some caps is this many times shorter than a full attempt.
BRIEF = 12
SPARE_SHARE = 0.08
# The length of a repair's walks, and the share of its changes that a pair of them must spare.
MENDING_MOVES, MOVES_PER_CHANGED_MINUTE, LEAST_MENDING = 80_000, 25, 0.005


class Search:
    """Each campaign goes on until it stops gaining, or `left` has fallen to the mark that it is given."""

    def __init__(self, grid: Grid, archive: Archive, deadline: Deadline) -> None:
        self.grid, self.day, self.archive, self.deadline = grid, grid.day, archive, deadline
        self.annealer = Annealer(grid)
        self.random = random.Random(grid.day.problem.settings.seed)
        posts = int((grid.post_end > grid.first_open).sum())
        self.full = posts * min(15_000, 400 * posts)
        self.setup = SETUP_MOVES + SETUP_MOVES_PER_POST * len(grid.day.posts)
        self.left = self.all = int(MOVES_PER_SECOND * deadline.seconds / (1 + posts / POSTS_AT_HALF_SPEED))

    def improve(self) -> None:
        day, archive = self.day, self.archive
        if day.is_repair:
            self._mend(self._mark(0.3, 0))
            if archive.standard[: len(SERVICE)] > tuple(archive.bounds[name] for name in SERVICE):
                self._lead(self._mark(0.7, 0), len(SERVICE))
                self._mend(0)
            return
        end = self._mark(1 - SPARE_SHARE, 0)
        self._lead(self._mark(0.75 if day.keeps_teams else 0.4, end), len(leading(day)))
        floor = deviation_bounds(self.grid, int(archive.bounds["uncovered_minutes"]), archive.best())
        archive.bounds.update(zip(MINIMA, floor, strict=True))
        self._balance(floor, end)
        if day.problem.settings.method == "pool":
            archive.raise_bound(compromise_name(day), weighted(floor, index_weights(day)))
        elif archive.best().deviations == floor:
            archive.raise_bound(compromise_name(day), 0)

    def spare(self, most: int) -> list[str]:
        """Nurses without whom the day does as well on service and overtime. A repair looks for no more."""
        on_duty, best = self.grid.on_duty, self.archive.best()
        found, aims = [best], (*SERVICE, "overtime_minutes")
        enough = {name: best.figures[name] for name in aims} | {"nurses": len(on_duty) - most}
        if not self.day.is_repair and best.figures["nurses"] > enough["nurses"] and self._has_moves(0):
            moves = min(self.full, int(SPARE_SHARE * self.all))
            found += self._walk([Attempt(best, recipe, moves, enough) for recipe in recipes.SPARE], 0)
        as_good = [r for r in found if all(r.figures[name] <= enough[name] for name in aims)]
        needed = {
            s.staff_id for s in min(as_good, key=lambda r: r.figures["nurses"]).work if s.end > self.day.opens
        }
        return [staff_id for staff_id in on_duty if staff_id not in needed]

    def _mend(self, end: int) -> None:
        """Short walks around what a repair has changed, for as long as they gain."""
        archive, least = self.archive, self._least()
        while archive.standard > tuple(least.values()) and self._has_moves(end):
            *service, change = archive.standard
            start = min(archive.rosters, key=lambda r: r.finish)
            moves = min(self.full, max(MENDING_MOVES, MOVES_PER_CHANGED_MINUTE * change))
            self._run([Attempt(start, recipe, moves, least) for recipe in recipes.MEND], end)
            if archive.standard >= (*service, change * (1 - LEAST_MENDING)):
                return

    def _lead(self, end: int, figures: int) -> None:
        """Ever longer walks, until this many of the leading figures are at their bounds."""
        day, archive, least = self.day, self.archive, self._least()
        pair = recipes.RESTORE if day.is_repair else recipes.KEEP if day.keeps_teams else recipes.SERVE
        moves, failures = self.full // 8, 0
        goal = tuple(least.values())[:figures]
        while archive.standard[:figures] > goal and failures < SERVICE_PATIENCE and self._has_moves(end):
            before, start = archive.standard, min(archive.rosters, key=lambda r: r.finish)
            own = pair if start.service <= tuple(least.values())[: len(SERVICE)] else (pair[0], recipes.LOOSE)
            self._run([Attempt(start, recipe, moves, least) for recipe in own], end)
            failures = 0 if archive.standard < before else failures + 1
            moves = min(2 * moves, self.full)
            self.deadline.report(", ".join(map("{} {}".format, least, archive.standard)))

    def _balance(self, floor: Deviations, end: int) -> None:
        """Minima, compromise and totals. A better standard, found on the way, makes them all start again."""
        archive, is_pool = self.archive, self.day.problem.settings.method == "pool"
        standard = None
        while standard != archive.standard and self._has_moves(end):
            self._find_minima(floor, self._mark(0.3, end))
            standard = archive.standard
            self._compromise(NO_CAPS, COMPROMISE_PATIENCE, self._mark(0.4 if is_pool else 0.6, end))
            minima, best = archive.minima()._asdict(), archive.best().deviations._asdict()
            self.deadline.report(", ".join(f"{name} {value}" for name, value in best.items()))
            names, mark = (
                [name for name in best if is_pool and best[name] > minima[name]],
                self._mark(0.4, end),
            )
            for done, name in enumerate(names):
                ceiling = NO_CAPS._replace(**{name: minima[name]})
                self._compromise(ceiling, CHAMPION_PATIENCE, self._mark(1 / (len(names) - done), mark))
            options = archive.options()
            for done, roster in enumerate(options):
                self._polish(
                    roster, 2 * self.full // len(options), self._mark(1 / (len(options) - done), end)
                )

    def _find_minima(self, floor: Deviations, end: int) -> None:
        archive = self.archive
        failed: dict[int, int] = {}
        while self._has_moves(end):
            standard, minima = archive.standard, archive.minima()
            lowerable = [i for i, value in enumerate(minima) if floor[i] < value != failed.get(i)]
            if not lowerable:
                return
            # A lone deviation gets both recipes.
            chosen = (self.random.sample(lowerable, len(lowerable)) * PAIR)[:PAIR]
            attempts = [self._lower(i, recipe) for i, recipe in zip(chosen, recipes.MEET_CAPS, strict=True)]
            self._run(attempts, self._mark(1 / (1 + len(lowerable) / PAIR), end))
            failed = failed | {i: minima[i] for i in chosen} if archive.standard == standard else {}

    def _lower(self, index: int, recipe: recipes.Recipe) -> Attempt:
        cap = self.archive.minima()[index] - STEPS[index]
        start = min(self.archive.rosters, key=lambda r: sum(max(0, value - cap) for value in r.spread[index]))
        return self._capped(start, recipe, self.full, NO_CAPS._replace(**{Deviations._fields[index]: cap}))

    def _compromise(self, ceiling: Deviations, patience: int, end: int) -> None:
        """Lowers the weighted deviations, among the rosters within `ceiling`."""
        if self.archive.minima().shortage == 0:
            ceiling = ceiling._replace(shortage=0)
        while self._has_moves(end) and self._beat(ceiling, max(end, self.left - patience * self.full)):
            pass

    def _beat(self, ceiling: Deviations, end: int) -> bool:
        """Tries many caps briefly, and the likelier ones again for longer, until a roster beats the best."""
        archive, standard, weights = self.archive, self.archive.standard, self.archive.weights()
        best = next((r.deviations for r in archive.ranked() if r.deviations.meets(ceiling)), None)
        if best is None:
            return False
        chooser = CapChooser(best, weights, archive.minima(), ceiling)
        chooser.learn(archive.rosters)
        while len(chooser.caps) and self._has_moves(end):
            offers = [chooser.next() for _ in range(PAIR)]
            moves = min(self.full, self.full // BRIEF * 2 ** max(tries for *_, tries in offers))
            attempts = [
                self._capped(r, self.random.choice(recipes.MEET_CAPS), moves, caps) for caps, r, _ in offers
            ]
            found = [r for r in self._run(attempts, end) if r.standard == standard]
            better = [r for r in found if weighted(r.deviations, weights) < weighted(best, weights)]
            if archive.standard != standard or any(r.deviations.meets(ceiling) for r in better):
                return True
            chooser.learn(found)
        return False

    def _polish(self, roster: Rated, moves: int, end: int) -> None:
        """Lowers the totals, and then returns to the week's teams, with no deviation rising."""

        def attempt(start: Rated, recipe: recipes.Recipe, moves: int) -> Attempt:
            capped = self._capped(start, recipe, moves, roster.deviations)
            return replace(capped, enough={**capped.enough, "total_minutes": 0})

        has_teams = any(roster.finish[1:])
        mark = self._mark(0.7, end) if has_teams else end
        found = self._run([attempt(roster, recipe, moves) for recipe in recipes.POLISH], mark)
        if has_teams:
            best = min([roster, *found], key=lambda r: (r.standard, r.finish))
            self._run([attempt(best, recipes.RETURN_TO_TEAMS, moves // 3)] * PAIR, end)

    def _capped(self, start: Rated, recipe: recipes.Recipe, moves: int, caps: Deviations) -> Attempt:
        least = self._least()
        recipe = recipe.with_prices(**recipes.TEAMS_HELD) if self.day.keeps_teams else recipe
        return Attempt(
            start,
            recipe,
            moves,
            least | {"over_caps": 0},
            caps,
            dict(zip(least, start.standard, strict=True)),
        )

    def _least(self) -> dict[str, int]:
        return {name: int(self.archive.bounds[name]) for name in leading(self.day)}

    def _mark(self, share: float, end: int) -> int:
        """What is left when this share of the moves down to `end` is spent."""
        return self.left - int(share * max(0, self.left - end))

    def _has_moves(self, end: int) -> bool:
        return self.left - end > self.setup and not self.deadline.expired

    def _run(self, attempts: Sequence[Attempt], end: int) -> list[Rated]:
        found = self._walk(attempts, end)
        self.archive.add(found)
        return found

    def _walk(self, attempts: Sequence[Attempt], end: int) -> list[Rated]:
        short = [replace(attempt, moves=min(attempt.moves, self.left - end)) for attempt in attempts]
        ends = in_parallel(
            [partial(self.annealer.run, a, self.random.getrandbits(31), self.deadline) for a in short]
        )
        self.left -= self.setup + max(moves for _, moves in ends)
        return [roster for roster, _ in ends]
