"""The annealing's campaigns: service, each deviation's minimum, their best compromise, and the totals."""

import random
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from orpipe.solving.deadline import Deadline, in_parallel
from orpipe.stages.nurses.annealing import NO_CAPS, Annealer, Attempt, Recipe
from orpipe.stages.nurses.archive import Archive
from orpipe.stages.nurses.caps import STEPS, CapChooser
from orpipe.stages.nurses.figures import Deviations, Rated, Service, weighted
from orpipe.stages.nurses.grid import Grid

TIDY = Recipe(hot=1.0, cold=0.2, missed_break=20, step_of_totals=1, off_team_minute=0.002)
# Gives up cover for a while, to get past a roster from which no one move gains any.
LOOSE = Recipe(
    hot=3.0, cold=0.1, uncovered_minute=1, over_week_minute=0.2, missed_break=2, step_of_totals=0.05
)
MEND = Recipe(hot=1.0, cold=0.2, missed_break=10, changed_minute=1 / 30, step_of_totals=0.03)
LOOSE_MEND = replace(MEND, hot=1.5, uncovered_minute=2, over_week_minute=0.5, missed_break=8)
MEET_CAPS = (
    Recipe(hot=0.25, cold=0.1, missed_break=2, step_over_cap=1, step_of_totals=0.03),
    Recipe(hot=0.3, cold=0.1, missed_break=2, step_over_cap=1, step_of_totals=0.1),
)
POLISH = (
    Recipe(hot=0.45, cold=0.12, missed_break=6, step_over_cap=3, step_of_totals=1, off_team_minute=0.002),
    Recipe(hot=0.7, cold=0.1, missed_break=100, step_over_cap=100, step_of_totals=1, off_team_minute=0.002),
)
KEEP_TEAMS = Recipe(
    hot=0.6, cold=0.1, missed_break=1e3, step_over_cap=1e3, step_of_totals=3, off_team_minute=0.01
)

# Attempts run in pairs whatever the machine, so that a seed means the same everywhere.
PAIR = 2
# The rounds in a row that may fail before a campaign ends.
SERVICE_PATIENCE = 2
# The same, counted in attempts of full length.
COMPROMISE_PATIENCE = 5
CHAMPION_PATIENCE = 1
# A first try at some caps is this many times shorter than a full attempt.
BRIEF = 12
# Setting an attempt up takes about as long as this many moves.
LEAST_EFFORT = 5000


class Search:
    def __init__(self, grid: Grid, archive: Archive) -> None:
        self.grid, self.archive = grid, archive
        self.annealer = Annealer(grid)
        self.random = random.Random(grid.day.problem.settings.seed)
        posts = int((grid.post_end > grid.first_open).sum())
        self.moves = posts * min(15_000, 400 * posts)

    def serve(self, least: Service, deadline: Deadline) -> None:
        """Cover, the weekly limits and breaks; and in a repair, little change."""
        archive, is_repair = self.archive, self.grid.day.is_repair
        enough = (*least, 0)
        moves, failures = self.moves // 8, 0
        while archive.standard > enough and failures < SERVICE_PATIENCE and not deadline.expired:
            before, start = archive.standard, archive.best([0] * len(STEPS))
            recipes = (MEND, LOOSE_MEND) if is_repair else (TIDY, LOOSE)
            self._run(
                [Attempt(start, recipe, moves, enough=enough) for recipe in recipes], deadline.share(0.5)
            )
            failures = 0 if archive.standard < before else failures + 1
            moves = min(2 * moves, self.moves)

    def find_minima(self, floor: Deviations, deadline: Deadline) -> None:
        archive = self.archive
        failed: dict[int, int] = {}
        while not deadline.expired:
            standard, minima = archive.standard, archive.minima()
            lowerable = [i for i, value in enumerate(minima) if floor[i] < value != failed.get(i)]
            if not lowerable:
                return
            # A lone deviation gets both recipes.
            chosen = (self.random.sample(lowerable, len(lowerable)) * PAIR)[:PAIR]
            attempts = [self._lower(index, recipe) for index, recipe in zip(chosen, MEET_CAPS, strict=True)]
            self._run(attempts, deadline.share(1 / (1 + len(lowerable) / PAIR)))
            failed = failed | {i: minima[i] for i in chosen} if archive.standard == standard else {}

    def compromise(self, weights: Sequence[float], deadline: Deadline, ceiling: Deviations = NO_CAPS) -> None:
        """Lowers the weighted deviations, among the rosters within `ceiling`."""
        if self.archive.minima().shortage == 0:
            ceiling = ceiling._replace(shortage=0)
        patience = COMPROMISE_PATIENCE if ceiling[1:] == NO_CAPS[1:] else CHAMPION_PATIENCE
        while self._beat(weights, ceiling, patience * self.moves, deadline):
            pass

    def polish(self, rosters: Sequence[Rated], deadline: Deadline) -> None:
        """Lowers each roster's totals, and then returns to the week's teams, with no deviation rising."""
        moves = 2 * self.moves // len(rosters)
        for index, roster in enumerate(rosters):
            share = deadline.share(1 / (len(rosters) - index))
            caps = roster.deviations
            found = self._run([Attempt(roster, recipe, moves, caps) for recipe in POLISH], share.share(0.7))
            best = min([roster, *found], key=lambda r: (r.service, r.total_minutes, r.off_team_minutes))
            if best.off_team_minutes:
                self._run([Attempt(best, KEEP_TEAMS, moves // 3, caps)] * PAIR, share)

    def _beat(self, weights: Sequence[float], ceiling: Deviations, moves: int, deadline: Deadline) -> bool:
        """Tries many caps briefly, and the likelier ones again for longer, until a roster beats the best."""
        archive, standard = self.archive, self.archive.standard
        best = next((r.deviations for r in archive.ranked(weights) if r.deviations.meets(ceiling)), None)
        if best is None or deadline.expired:
            return False
        chooser = CapChooser(best, weights, archive.minima(), ceiling)
        chooser.learn(archive.rosters)
        while len(chooser.caps) and moves > 0 and not deadline.expired:
            offers = [chooser.next() for _ in range(PAIR)]
            effort = min(self.moves, self.moves // BRIEF * 2 ** max(tries for *_, tries in offers))
            attempts = [
                Attempt(start, self.random.choice(MEET_CAPS), effort, caps, (*standard, 0))
                for caps, start, _ in offers
            ]
            found = [r for r in self._run(attempts, deadline.share(0.5)) if r.standard == standard]
            better = [r for r in found if weighted(r.deviations, weights) < weighted(best, weights)]
            if archive.standard != standard or any(r.deviations.meets(ceiling) for r in better):
                return True
            chooser.learn(found)
            moves -= max(effort, LEAST_EFFORT)
        return False

    def _lower(self, index: int, recipe: Recipe) -> Attempt:
        cap = self.archive.minima()[index] - STEPS[index]
        start = min(self.archive.rosters, key=lambda r: sum(max(0, value - cap) for value in r.spread[index]))
        caps = NO_CAPS._replace(**{Deviations._fields[index]: cap})
        return Attempt(start, recipe, self.moves, caps, (*self.archive.standard, 0))

    def _run(self, attempts: Sequence[Attempt], deadline: Deadline) -> list[Rated]:
        jobs = [partial(self.annealer.run, a, self.random.getrandbits(31), deadline) for a in attempts]
        found = in_parallel(jobs)
        self.archive.add(found)
        return found
