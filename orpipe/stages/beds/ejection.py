"""Packs booked cases into nearly full rooms, by letting one that is left over push out others."""

import random
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Sequence

from orpipe.solving.deadline import Deadline
from orpipe.stages.beds.limits import Limit
from orpipe.stages.beds.seats import Seat, exceeded

# It cannot prove that there is no way, so it gives up after this many turns a case with no gain.
PATIENCE = 30
# Long cases are the hard ones: this much room time counts as having been left over once.
MINUTES_PER_TROUBLE = 15


def packed(offered: Sequence[Seat], start: Collection[Seat], seed: int, deadline: Deadline) -> list[Seat]:
    """Seats within every limit, for no fewer cases than `start`. A case takes its first free seat."""
    nobody: Counter[Limit] = Counter()
    return _Packing([seat for seat in offered if not exceeded(seat, nobody)], start, seed).run(deadline)


class _Packing:
    def __init__(self, offered: Sequence[Seat], start: Collection[Seat], seed: int) -> None:
        self._random = random.Random(seed)
        self._seats: dict[str, list[Seat]] = defaultdict(list)
        for seat in offered:
            self._seats[seat.case.case_id].append(seat)
        # Limits go by number, since hashing them would take most of the time.
        numbers: dict[Limit, int] = {}
        self._loads = {
            seat: [(numbers.setdefault(limit, len(numbers)), n) for limit, n in seat.loads.items() if n]
            for seat in (*offered, *start)
        }
        self._free = [limit.capacity for limit in numbers]
        self._holders: list[dict[str, int]] = [{} for _ in numbers]
        self._taken: dict[str, Seat] = {}
        # A case that is often left over becomes dear to push out, so the easy ones make way.
        self._trouble = {i: seats[0].minutes / MINUTES_PER_TROUBLE for i, seats in self._seats.items()}
        for seat in start:
            self._take(seat)

    def run(self, deadline: Deadline) -> list[Seat]:
        waiting = deque(case_id for case_id in self._seats if case_id not in self._taken)
        best, idle = list(self._taken.values()), 0
        while waiting and idle < PATIENCE * len(self._seats) and not deadline.expired:
            case_id = waiting.popleft()
            self._trouble[case_id] += 1
            seat, rivals = self._cheapest(self._seats[case_id])
            for rival in rivals:
                self._release(rival)
            waiting += rivals
            self._take(seat)
            idle += 1
            if len(self._taken) > len(best):
                best, idle = list(self._taken.values()), 0
        return best

    def _cheapest(self, seats: Sequence[Seat]) -> tuple[Seat, list[str]]:
        ways = []
        for seat in seats:
            if not (rivals := self._rivals(seat)):
                return seat, []
            ways.append((seat, rivals))
        return min(ways, key=lambda way: sum(self._trouble[i] for i in way[1]) + self._random.random())

    def _rivals(self, seat: Seat) -> list[str]:
        """Cases whose leaving would free this seat: the least trouble for the relief that each gives."""
        rivals: list[str] = []
        for limit, amount in self._loads[seat]:
            if amount > self._free[limit]:
                holders = self._holders[limit]
                excess = amount - self._free[limit] - sum(holders.get(rival, 0) for rival in rivals)
                while excess > 0:
                    _, relief, rival = min(
                        (self._trouble[i] / min(held, excess), held, i)
                        for i, held in holders.items()
                        if i not in rivals
                    )
                    rivals.append(rival)
                    excess -= relief
        return rivals

    def _take(self, seat: Seat) -> None:
        self._taken[seat.case.case_id] = seat
        for limit, amount in self._loads[seat]:
            self._free[limit] -= amount
            self._holders[limit][seat.case.case_id] = amount

    def _release(self, case_id: str) -> None:
        for limit, _ in self._loads[self._taken.pop(case_id)]:
            self._free[limit] += self._holders[limit].pop(case_id)
