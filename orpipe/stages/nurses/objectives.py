"""The stage's objectives in their order, by the names of their figures."""

from collections.abc import Sequence

from orpipe.stages.nurses.day import Day
from orpipe.stages.nurses.figures import Deviations, Rated, weighted

MINIMA = tuple(f"{name}_minimum" for name in Deviations._fields)


def compromise_name(day: Day) -> str:
    return "sum_of_excesses" if day.problem.settings.method == "goal" else "weighted_index"


def compromise_weights(day: Day, minima: Deviations) -> Sequence[float]:
    """A repair leaves the worst cases to the totals."""
    if day.is_repair:
        return [0.0] * len(minima)
    return excess_weights(minima) if day.problem.settings.method == "goal" else index_weights(day)


def objective_values(day: Day, roster: Rated, minima: Deviations) -> dict[str, float]:
    values: dict[str, float] = dict(roster.service._asdict())
    if day.is_repair:
        return values | {"change_minutes": roster.change_minutes, "total_minutes": roster.total_minutes}
    weights = compromise_weights(day, minima)
    values[compromise_name(day)] = round(
        weighted(roster.deviations, weights) - compromise_base(day, minima), 6
    )
    return values | {"total_minutes": roster.total_minutes, "off_team_minutes": roster.off_team_minutes}


def compromise_base(day: Day, minima: Deviations) -> float:
    """What the weighted deviations are measured from."""
    return weighted(minima, excess_weights(minima)) if day.problem.settings.method == "goal" else 0.0


def sum_of_excesses(deviations: Deviations, minima: Deviations) -> float:
    excesses = [value - minimum for value, minimum in zip(deviations, minima, strict=True)]
    return round(weighted(excesses, excess_weights(minima)), 6)


def excess_weights(minima: Deviations) -> list[float]:
    """Each excess is relative to its minimum, or absolute where that is 0."""
    return [1 / max(1, minimum) for minimum in minima]


def index_weights(day: Day) -> list[float]:
    return [getattr(day.problem.settings, f"{name}_weight") for name in Deviations._fields]
