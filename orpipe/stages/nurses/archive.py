"""The rosters found so far that give the best service, and what is proven of them."""

from collections.abc import Iterable, Sequence

from orpipe.domain.schedules import Stint
from orpipe.stages.nurses.figures import Deviations, Rated, weighted


class Archive:
    def __init__(self, rosters: Iterable[Rated]) -> None:
        self._rosters: dict[tuple[Stint, ...], Rated] = {}
        # Lower bounds by the name of their figure. Each holds given the best of all that ranks before it.
        self.bounds: dict[str, float] = {}
        self.add(rosters)

    @property
    def rosters(self) -> list[Rated]:
        return list(self._rosters.values())

    @property
    def standard(self) -> tuple[int, ...]:
        """What every roster here shares."""
        return next(iter(self._rosters.values())).standard

    def add(self, rosters: Iterable[Rated]) -> None:
        for roster in rosters:
            if self._rosters and roster.standard < self.standard:
                self._rosters.clear()
            if not self._rosters or roster.standard == self.standard:
                self._rosters.setdefault(roster.work, roster)

    def minima(self) -> Deviations:
        return Deviations(*map(min, zip(*(roster.deviations for roster in self.rosters), strict=True)))

    def ranked(self, weights: Sequence[float]) -> list[Rated]:
        return sorted(self.rosters, key=lambda roster: rank(roster, weights))

    def best(self, weights: Sequence[float]) -> Rated:
        return self.ranked(weights)[0]

    def raise_bound(self, name: str, bound: float) -> None:
        """No figure is ever negative, whatever an unfinished solve says."""
        self.bounds[name] = max(bound, self.bounds.get(name, 0))

    def is_proven(self, name: str, value: float) -> bool:
        return name in self.bounds and value <= self.bounds[name] + 1e-6


def rank(roster: Rated, weights: Sequence[float]) -> tuple[float, ...]:
    deviations = weighted(roster.deviations, weights)
    return *roster.standard, deviations, roster.total_minutes, roster.off_team_minutes
