"""The rosters found so far that are best on the leading figures, and what is proven of them."""

import math
from collections.abc import Iterable, Sequence

from orpipe.model.schedules import Stint
from orpipe.solvers.nurses.objective import Deviations, Rated, compromise_weights, weighted
from orpipe.solvers.nurses.roster.day import Day


class Archive:
    """Holds only rosters whose leading figures equal `leading`, the best so far."""

    def __init__(self, day: Day, rosters: Sequence[Rated]) -> None:
        self.day, self.leading = day, rosters[0].leading
        self._rosters: dict[tuple[Stint, ...], Rated] = {}
        # Lower bounds by the name of their figure. Each holds given the best of all that ranks before it.
        self.bounds: dict[str, float] = {}
        self.add(rosters)

    @property
    def rosters(self) -> list[Rated]:
        return list(self._rosters.values())

    def add(self, rosters: Iterable[Rated]) -> None:
        """Keeps those that are as good on the leading figures. A better one displaces all the others."""
        for roster in rosters:
            if roster.leading < self.leading:
                self._rosters, self.leading = {}, roster.leading
            if roster.leading == self.leading:
                self._rosters.setdefault(roster.work, roster)

    def minima(self) -> Deviations:
        """The least value of each deviation in any roster."""
        return Deviations(*map(min, zip(*(roster.deviations for roster in self.rosters), strict=True)))

    def weights(self) -> Sequence[float]:
        """Of the deviations, in their compromise."""
        return compromise_weights(self.day, self.minima())

    def ranked(self) -> list[Rated]:
        """By the compromise, and then by the trailing figures."""
        weights = self.weights()
        return sorted(self.rosters, key=lambda r: (weighted(r.deviations, weights), r.trailing))

    def best(self) -> Rated:
        return self.ranked()[0]

    def options(self) -> list[Rated]:
        """By rank: the best roster, the best for each deviation, other trade-offs, then those that tie."""
        settings, ranked = self.day.problem.settings, self.ranked()
        if settings.method == "goal" or self.day.is_repair:
            return ranked[:1]
        found = {roster.deviations for roster in ranked}
        front = [r for r in ranked if not any(other.meets(r.deviations) for other in found - {r.deviations})]
        firsts = [
            next(r for r in front if r.deviations == d) for d in dict.fromkeys(r.deviations for r in front)
        ]
        best_by_deviation = [
            min(firsts, key=lambda r: getattr(r.deviations, name)) for name in Deviations._fields
        ]
        chosen = list(dict.fromkeys([ranked[0], *best_by_deviation, *firsts, *front]))[: settings.pool_size]
        return [roster for roster in ranked if roster in chosen]

    def raise_bound(self, name: str, bound: float) -> None:
        """No figure is ever negative, whatever an unfinished solve says."""
        self.bounds[name] = max(bound, self.bounds.get(name, 0))

    def is_proven(self, name: str, value: float) -> bool:
        """Whether this value of the figure meets its bound."""
        return math.isclose(value, self.bounds.get(name, -1), abs_tol=1e-5)
