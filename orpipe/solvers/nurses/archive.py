"""The rosters found so far that are best on the leading figures, and what is proven of them."""

import math
from collections.abc import Iterable, Sequence

from orpipe.model.schedules import Stint
from orpipe.solvers.nurses.objective import Deviations, Rated, compromise_weights, weighted
from orpipe.solvers.nurses.roster.day import Day


class Archive:
    def __init__(self, day: Day, rosters: Sequence[Rated]) -> None:
        self.day, self.standard = day, rosters[0].standard
        self._rosters: dict[tuple[Stint, ...], Rated] = {}
        # Lower bounds by the name of their figure. Each holds given the best of all that ranks before it.
        self.bounds: dict[str, float] = {}
        self.add(rosters)

    @property
    def rosters(self) -> list[Rated]:
        return list(self._rosters.values())

    def add(self, rosters: Iterable[Rated]) -> None:
        for roster in rosters:
            if roster.standard < self.standard:
                self._rosters, self.standard = {}, roster.standard
            if roster.standard == self.standard:
                self._rosters.setdefault(roster.work, roster)

    def minima(self) -> Deviations:
        return Deviations(*map(min, zip(*(roster.deviations for roster in self.rosters), strict=True)))

    def weights(self) -> Sequence[float]:
        return compromise_weights(self.day, self.minima())

    def ranked(self) -> list[Rated]:
        weights = self.weights()
        return sorted(self.rosters, key=lambda r: (weighted(r.deviations, weights), r.finish))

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
        champions = [min(firsts, key=lambda r: getattr(r.deviations, name)) for name in Deviations._fields]
        chosen = list(dict.fromkeys([ranked[0], *champions, *firsts, *front]))[: settings.pool_size]
        return [roster for roster in ranked if roster in chosen]

    def raise_bound(self, name: str, bound: float) -> None:
        """No figure is ever negative, whatever an unfinished solve says."""
        self.bounds[name] = max(bound, self.bounds.get(name, 0))

    def is_proven(self, name: str, value: float) -> bool:
        return math.isclose(value, self.bounds.get(name, -1), abs_tol=1e-5)
