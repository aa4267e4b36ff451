"""What makes one schedule better than another: urgent cases, nurses' cover, requests, then teams and cost."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from orpipe.model.entities import Case, Session
from orpipe.model.schedules import Placement
from orpipe.solvers.sequence.problem import SequenceProblem

# What a case's change of room or surgeon counts as, in minutes of movement. A change of both counts once.
CHANGE_MINUTES = 30
# In minutes at the mean price. A lost request outweighs any cost, and a minute without a nurse several.
REQUEST_MINUTES, SHORTAGE_MINUTES = 10_000, 100_000
# In a repair, in minutes of movement: a changed anaesthetist or assistant, and a lost request.
SWAP_MINUTES, REPAIR_REQUEST_MINUTES = 10, 60
# In a repair, a booked case moves only where that spares the others this many times the movement.
BOOKED_MOVE_FACTOR = 100
# Where the list is the unit, in minutes at the mean price: a break in a surgeon's run, a new surgeon in a
# session, a case that leaves its planned surgeon, and a doctor who leaves their planned case.
SPLIT_MINUTES, NEW_SURGEON_MINUTES, LEAVING_MINUTES, LIST_SWAP_MINUTES = 240, 15, 90, 30
# There, starting early costs this share of movement, so a list closes up. Nurses' teams weigh less too.
EARLY_SHARE, LIST_TEAM_SHARE = 0.01, 0.25
# A planned list is not tidied at the cost of a late finish, so there overtime weighs this many times more.
PLANNED_OVERTIME_FACTOR = 4
# Of the mean price, for each minute that an emergency waits within its time.
HASTE_SHARE = 0.1


class Urgency(NamedTuple):
    """Compared field by field. No number of less urgent cases makes up for a more urgent one."""

    is_imperative: bool  # an emergency, or booked to the minute
    is_promised: bool  # booked for the day; in a repair, published too
    is_due: bool
    priority: float


def urgency_of(problem: SequenceProblem, case: Case, is_of_later_day: bool = False) -> Urgency:
    """How urgent the case is, by its booking, its due date and its priority."""
    pin, is_due = problem.hospital.pins.get(case.case_id), case.case_id in problem.due
    if problem.progress is None and case.case_id in problem.waiting:
        # Not imperative: a day that cannot fit it is still published, with a warning.
        return Urgency(False, True, True, math.inf)
    if problem.progress is None:
        is_timed = pin is not None and pin.start is not None and not is_of_later_day
        return Urgency(is_timed, pin is not None, is_due, case.priority)
    if case.case_id in problem.progress.emergencies:
        return Urgency(True, True, False, case.priority)
    is_promised = is_of_later_day or pin is not None or case.case_id in problem.anchors
    return Urgency(False, is_promised, is_due, case.priority)


class Prices(NamedTuple):
    """What the search pays. A repair's differ from those of the published `cost`."""

    # For a minute of each.
    vacant: float
    waiting: float
    overtime: float
    movement: float
    team: float  # of a nurse who leaves the case that the week gave them
    # For each one.
    swap: float
    request: float
    early: float = 1  # the share of `movement` for a start before the anchor's
    # Only where the list is the unit: more for a vacant minute before a first case, and as `SPLIT_MINUTES`.
    late_start: float = 0
    split: float = 0
    new_surgeon: float = 0
    leaving: float = 0

    @property
    def scale(self) -> float:
        """The mean price of a minute, in which temperatures and penalties are measured."""
        return (self.vacant + self.waiting + self.overtime + self.movement) / 4 or 1.0


def prices_of(problem: SequenceProblem) -> Prices:
    """The prices for planning the day, or for repairing it."""
    prices = paper_prices(problem)
    if not problem.keeps_lists:
        return prices
    scale, vacant = prices.scale, max(prices.vacant, prices.scale)
    is_planned = bool(problem.planned) and not problem.progress
    return prices._replace(
        vacant=vacant,
        overtime=prices.overtime * (PLANNED_OVERTIME_FACTOR if is_planned else 1),
        waiting=0,  # On a list a surgeon waits only for the turnover, which is no reason to reorder it.
        team=prices.team * LIST_TEAM_SHARE,
        swap=max(prices.swap, scale * LIST_SWAP_MINUTES),
        early=EARLY_SHARE,
        late_start=vacant,
        split=scale * SPLIT_MINUTES,
        new_surgeon=scale * NEW_SURGEON_MINUTES,
        leaving=scale * LEAVING_MINUTES,
    )


def paper_prices(problem: SequenceProblem) -> Prices:
    """The prices where surgeons may swing between rooms."""
    settings = problem.settings
    vacant, waiting = settings.vacant_cost_per_hour / 60, settings.waiting_cost_per_hour / 60
    overtime, movement = settings.overtime_cost_per_hour / 60, settings.move_cost_per_hour / 60
    if problem.progress is None:
        costs = Prices(vacant, waiting, overtime, movement, 0, 0, 0)
        return costs._replace(
            team=costs.scale * problem.nurses.keep_teams,
            request=costs.scale * REQUEST_MINUTES,
        )
    # On the day itself, a case is not called early merely to fill idle time.
    movement = vacant + waiting + (movement or 1)
    return Prices(
        vacant, waiting, overtime, movement, 0, SWAP_MINUTES * movement, REPAIR_REQUEST_MINUTES * movement
    )


@dataclass(frozen=True)
class Solution:
    """A valid schedule of a day's jobs. Its crews hold no nurses."""

    placements: tuple[Placement, ...]
    left_out: tuple[int, ...]  # how many jobs of each urgency, most urgent first
    price: float  # at the day's prices, nurses aside
    # By a trial roster: the minutes of nursing and of breaks that it lacks, and the price of its changes.
    shortage: int = 0
    team_price: float = 0.0

    @property
    def rank(self) -> tuple[tuple[int, ...], int, float]:
        """Lower is better."""
        return self.left_out, self.shortage, round(self.price + self.team_price, 5)

    @property
    def is_whole(self) -> bool:
        """Whether it has every case and every nurse."""
        return not any(self.left_out) and not self.shortage


@dataclass(frozen=True, slots=True)
class Cost:
    """The four parts of the published cost, in minutes and in money."""

    vacant_minutes: int
    waiting_minutes: int
    overtime_minutes: int
    movement_minutes: int
    vacant_cost: float
    waiting_cost: float
    overtime_cost: float
    movement_cost: float

    @property
    def total(self) -> float:
        return self.vacant_cost + self.waiting_cost + self.overtime_cost + self.movement_cost


def cost(problem: SequenceProblem, placements: Sequence[Placement]) -> Cost:
    """The four costs of any timing of the day, valid or not."""
    scope = problem.scope
    in_session: dict[Session, list[tuple[int, int]]] = defaultdict(list)
    surgeries: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for p in placements:
        if session := scope.session_of(p):
            in_session[session].append((p.room_in, p.room_out))
        if p.surgeon_id is not None:
            surgeries[p.surgeon_id].append((p.incision, p.closure))
    vacant = sum(_idle_minutes(session.open, spans) for session, spans in in_session.items())
    waiting = sum(_idle_minutes(min(spans)[0], spans) for spans in surgeries.values())
    overtime = sum(max(0, max(end for _, end in spans) - s.close) for s, spans in in_session.items())
    movement = movement_minutes(problem.planned, placements)
    prices = problem.settings
    return Cost(
        vacant,
        waiting,
        overtime,
        movement,
        vacant * prices.vacant_cost_per_hour / 60,
        waiting * prices.waiting_cost_per_hour / 60,
        overtime * prices.overtime_cost_per_hour / 60,
        movement * prices.move_cost_per_hour / 60,
    )


def movement_minutes(before: Iterable[Placement], after: Iterable[Placement]) -> int:
    """How far the cases have moved. A change of room or surgeon counts as CHANGE_MINUTES."""
    was = {p.case_id: p for p in before}
    return sum(
        abs(p.room_in - old.room_in)
        + CHANGE_MINUTES * ((p.room_id, p.surgeon_id) != (old.room_id, old.surgeon_id))
        for p in after
        if (old := was.get(p.case_id))
    )


def _idle_minutes(since: int, spans: Iterable[tuple[int, int]]) -> int:
    idle = 0
    for start, end in sorted(spans):
        idle += max(0, start - since)
        since = max(since, end)
    return idle
