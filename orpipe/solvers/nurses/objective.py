"""Measures a roster, with no solver, and says in which order its figures rank it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from orpipe.model.clock import overlap
from orpipe.model.schedules import Stint
from orpipe.solvers.nurses.roster.day import Day, Post
from orpipe.solvers.nurses.roster.gaps import Gap, mismatches
from orpipe.solvers.nurses.roster.reliefs import reliefs_of, unsafe_minutes
from orpipe.solvers.nurses.roster.spans import by_nurse, joined, length, spans_of, union, work_of

# What a repair counts as change, beside each minute that a nurse works where they were not to be.
NEW_POST_MINUTES = 60
MOVED_BREAK_MINUTES = 30
NEW_ROOM_MINUTES = 60  # only on a day of lists
SERVICE = ("uncovered_minutes", "breaks_missed")
# On a day of lists, a nurse should work in no more rooms than this.
MOST_ROOMS = 2
# What `off_list_minutes` counts for each room, each room beyond the most, each walk to another, each relief.
ROOM_MINUTES, FURTHER_ROOM_MINUTES, WALK_MINUTES, RELIEF_MINUTES = 45, 300, 30, 60
# It also counts what a day's work falls short of these minutes, and the square of its minutes over that.
SHORT_DAY_MINUTES, FAIRNESS_DIVISOR = 120, 2000


class Deviations(NamedTuple):
    """The worst case of each, over all nurses or, for shortage, all posts. Times are in periods."""

    shortage: int
    overtime: int
    switches: int
    rooms: int
    cases: int
    handovers: int

    def meets(self, caps: "Deviations") -> bool:
        """Whether none exceeds its cap."""
        return all(value <= cap for value, cap in zip(self, caps, strict=True))


MINIMA = tuple(f"{name}_minimum" for name in Deviations._fields)


def leading(day: Day) -> tuple[str, ...]:
    """The figures that rank before the deviations."""
    if day.ranks_by_lists or day.keeps_teams:
        teams = "off_list_minutes" if day.ranks_by_lists else "off_team_minutes"
        return *essential(day), "overtime_minutes", "off_request_minutes", teams
    return (*essential(day), "change_minutes") if day.is_repair else essential(day)


def essential(day: Day) -> tuple[str, ...]:
    """The first of the leading figures, which are about patients and breaks."""
    return (*SERVICE, "unsafe_relief_minutes") if day.keeps_lists else SERVICE


def off_list_minutes(minutes: int, rooms: int, walks: int, reliefs: int, off_team: int) -> int:
    """How far one nurse's day is from a fair share of one list. The kernel compiles this too."""
    places = ROOM_MINUTES * rooms + FURTHER_ROOM_MINUTES * max(0, rooms - MOST_ROOMS) + WALK_MINUTES * walks
    share = minutes * minutes // FAIRNESS_DIVISOR + (max(0, SHORT_DAY_MINUTES - minutes) if minutes else 0)
    return places + RELIEF_MINUTES * reliefs + share + off_team // 2


def trailing(day: Day) -> tuple[str, ...]:
    """The figures that rank after the deviations."""
    has_teams = day.is_repair or day.keeps_teams or day.ranks_by_lists
    return ("total_minutes",) if has_teams else ("total_minutes", "off_team_minutes")


@dataclass(frozen=True, eq=False)
class Rated:
    """The circulating and scrubbing of a roster, with its figures."""

    work: tuple[Stint, ...]
    gaps: tuple[Gap, ...]
    # For each deviation, every nurse's value; for shortage, every post's.
    spread: tuple[Sequence[int], ...]
    deviations: Deviations
    figures: Mapping[str, int]
    # The figures that rank before the deviations, and after them.
    leading: tuple[int, ...]
    trailing: tuple[int, ...]

    @property
    def service(self) -> tuple[int, ...]:
        """Its uncovered minutes and missed breaks."""
        return self.leading[: len(SERVICE)]


def rate(day: Day, stints: Iterable[Stint]) -> Rated:
    """Measures the circulating and scrubbing among these stints."""
    work = joined(work_of(stints))
    days = by_nurse(work)
    gaps = tuple(gap for gap in mismatches(day, work) if gap.missing > 0)
    short: Counter[Post] = Counter()
    for gap in gaps:
        short[gap.post] += (gap.end - gap.start) * gap.missing
    overtime = [day.hours[staff_id].overtime(own) for staff_id, own in days.items()]
    counts = [_counts(day, own) for own in days.values()]
    spread = (
        *([-(-minutes // day.period) for minutes in times] for times in (short.values(), overtime)),
        *([own[index] for own in counts] for index in range(4)),
    )
    figures = {
        "nurses": len(days),
        "uncovered_minutes": short.total(),
        "breaks_missed": sum(due.start_among(days[due.staff_id]) is None for due in day.breaks),
        "overtime_minutes": sum(overtime),
        "total_minutes": sum(overtime) + day.period * sum(map(sum, counts)),
        **_departures(day, work, days),
    }
    if day.keeps_lists:
        figures |= _list_figures(day, days)
    before, after = (tuple(figures[name] for name in names) for names in (leading(day), trailing(day)))
    worst = Deviations(*(max(values, default=0) for values in spread))
    return Rated(work, gaps, spread, worst, figures, before, after)


def _counts(day: Day, own: Sequence[Stint]) -> tuple[int, int, int, int]:
    """One nurse's switches, rooms, cases and handovers."""
    cases = {stint.case_id for stint in own}
    whole = {s.case_id for s in own if s.end - s.start == day.placements[s.case_id or ""].minutes}
    return 2 * len(union(spans_of(own))), len({day.rooms[c] for c in cases}), len(cases), len(cases - whole)


def _list_figures(day: Day, days: Mapping[str, Sequence[Stint]]) -> dict[str, int]:
    wishes, off_list = by_nurse(work_of(day.wished)), 0
    reliefs = {staff_id: list(reliefs_of(day, own)) for staff_id, own in days.items()}
    for staff_id, own in days.items():
        rooms = [day.rooms[stint.case_id] for stint in own]
        walks = sum(one != other for one, other in pairwise(rooms))
        lost = sum(wish.end - wish.start - _minutes_kept(wish, own) for wish in wishes[staff_id])
        off_list += off_list_minutes(
            length(spans_of(own)), len(set(rooms)), walks, len(reliefs[staff_id]), lost
        )
    unsafe = unsafe_minutes(day, (relief for own in reliefs.values() for relief in own))
    return {"unsafe_relief_minutes": unsafe, "off_list_minutes": off_list}


def _departures(day: Day, work: Sequence[Stint], days: Mapping[str, Sequence[Stint]]) -> dict[str, int]:
    """How far the work lies from the week's teams, or from the roster being repaired."""
    wished = work_of(day.wished)
    lost = [wish.end - wish.start - _minutes_kept(wish, days[wish.staff_id]) for wish in wished]
    if not day.is_repair:
        requested = sum(minutes for wish, minutes in zip(wished, lost, strict=True) if day.is_requested(wish))
        return {"off_request_minutes": requested, "off_team_minutes": sum(lost)}
    held, planned = ({(s.staff_id, s.case_id, s.duty) for s in stints} for stints in (work, wished))
    moved = sum(b.start_among(days[b.staff_id]) != b.best_start for b in day.breaks if b.is_promised)
    elsewhere = length(spans_of(work)) - length(spans_of(wished)) + sum(lost)
    entered, known = ({(who, day.rooms[case_id]) for who, case_id, _ in posts} for posts in (held, planned))
    new = NEW_POST_MINUTES * len(held - planned) + NEW_ROOM_MINUTES * len(entered - known) * day.keeps_lists
    return {"change_minutes": elsewhere + new + MOVED_BREAK_MINUTES * moved}


def _minutes_kept(wish: Stint, own: Iterable[Stint]) -> int:
    same = (s for s in own if s.case_id == wish.case_id and s.duty == wish.duty)
    return sum(overlap(s.start, s.end, wish.start, wish.end) for s in same)


def objective_values(day: Day, roster: Rated, minima: Deviations) -> dict[str, float]:
    """In their order. A repair leaves the worst cases to the totals."""
    values: dict[str, float] = dict(zip(leading(day), roster.leading, strict=True))
    if not day.is_repair:
        total = weighted(roster.deviations, compromise_weights(day, minima))
        values[compromise_name(day)] = round(total - compromise_base(day, minima), 6)
    return values | dict(zip(trailing(day), roster.trailing, strict=True))


def compromise_name(day: Day) -> str:
    """The figure that weighs the deviations against each other."""
    return "sum_of_excesses" if day.problem.settings.method == "goal" else "weighted_index"


def compromise_weights(day: Day, minima: Deviations) -> Sequence[float]:
    """Of the deviations, by the method in the settings. A repair weighs none."""
    if day.is_repair:
        return [0.0] * len(minima)
    return excess_weights(minima) if day.problem.settings.method == "goal" else index_weights(day)


def compromise_base(day: Day, minima: Deviations) -> float:
    """What the weighted deviations are measured from."""
    return weighted(minima, excess_weights(minima)) if day.problem.settings.method == "goal" else 0.0


def sum_of_excesses(deviations: Deviations, minima: Deviations) -> float:
    """The goal method's figure: how far the deviations lie above their minima."""
    weights = excess_weights(minima)
    return round(weighted(deviations, weights) - weighted(minima, weights), 6)


def excess_weights(minima: Deviations) -> list[float]:
    """Each excess is relative to its minimum, or absolute where that is 0."""
    return [1 / max(1, minimum) for minimum in minima]


def index_weights(day: Day) -> list[float]:
    """The pool method's, from the settings."""
    return [getattr(day.problem.settings, f"{name}_weight") for name in Deviations._fields]


def weighted(deviations: Sequence[int], weights: Sequence[float]) -> float:
    """The weighted sum, rounded so that equal sums compare equal."""
    return round(sum(value * weight for value, weight in zip(deviations, weights, strict=True)), 9)
