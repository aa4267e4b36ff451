"""What the baselines share: the day in whole periods, as the paper has it, and one way to score a roster."""

from collections import defaultdict
from collections.abc import Sequence

from benchmarks.trial import Score
from orpipe.solvers.nurses.exact.bounds import deviation_bounds, least_uncovered
from orpipe.solvers.nurses.objective import Deviations, rate, sum_of_excesses
from orpipe.solvers.nurses.problem import NursesProblem
from orpipe.solvers.nurses.roster.day import Day
from orpipe.solvers.nurses.roster.grid import Grid
from orpipe.solvers.nurses.roster.spans import within
from orpipe.solvers.nurses.search.greedy import greedy_roster

Key = tuple[str, int, int]  # nurse, post, period
# An uncovered period, then a missed break, outweighs any excess.
UNCOVERED_WEIGHT = 10_000
MISSED_BREAK_WEIGHT = 100


class Periods:
    """For days whose cases and shifts lie on the grid, with no pins and no limits."""

    def __init__(self, problem: NursesProblem) -> None:
        self.day = day = Day(problem)
        self.of_post = [range(post.start // day.period, post.end // day.period) for post in day.posts]
        self.keys = [
            (staff_id, index, period)
            for staff_id in day.nurses
            for index, post in enumerate(day.posts)
            if staff_id in day.fillers[post]
            for period in self.of_post[index]
            if self.need(index, period)
            and within(day.available[staff_id], period * day.period, (period + 1) * day.period)
        ]
        self.all = range(min(p.start for p in self.of_post) - 1, max(p.stop for p in self.of_post) + 1)
        self.by_nurse_period: dict[tuple[str, int], list[Key]] = defaultdict(list)
        self.by_nurse_post: dict[tuple[str, int], list[Key]] = defaultdict(list)
        self.by_post_period: dict[tuple[int, int], list[Key]] = defaultdict(list)
        for key in self.keys:
            self.by_nurse_period[key[0], key[2]].append(key)
            self.by_nurse_post[key[:2]].append(key)
            self.by_post_period[key[1:]].append(key)

    def need(self, post: int, period: int) -> int:
        return sum(
            d.people for d in self.day.posts[post].demand if d.start <= period * self.day.period < d.end
        )

    def posts_of(self, staff_id: str) -> list[int]:
        return [post for nurse, post in self.by_nurse_post if nurse == staff_id]

    def overtime_of(self, staff_id: str) -> list[Key]:
        regular, period = self.day.hours[staff_id].regular, self.day.period
        late = [h for h in self.all if not within(regular, h * period, (h + 1) * period)]
        return [key for h in late for key in self.by_nurse_period[staff_id, h]]

    def floor(self) -> Deviations:
        """The stage's counting bounds, which stand in for the minima so that every solver has one scale."""
        grid = Grid(self.day, ())
        return deviation_bounds(
            grid,
            least_uncovered(grid, grid.is_available),
            rate(self.day, greedy_roster(grid, grid.wished, only_wished=False)),
        )

    def score(self, chosen: Sequence[Key], floor: Deviations) -> Score:
        day = self.day
        roster = rate(
            day, [day.posts[p].stint(n, h * day.period, (h + 1) * day.period) for n, p, h in chosen]
        )
        uncovered, breaks_missed = roster.service
        return summarise(uncovered, breaks_missed, roster.deviations, floor)


def summarise(uncovered: float, breaks_missed: float, deviations: Deviations, floor: Deviations) -> Score:
    excess = sum_of_excesses(deviations, floor)
    worst = ", ".join(f"{name} {value}" for name, value in deviations._asdict().items())
    summary = f"uncovered {uncovered:g} min, breaks missed {breaks_missed:g}, {worst}, excess {excess:.2f}"
    return Score(summary, excess)
