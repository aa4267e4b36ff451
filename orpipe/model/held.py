"""What a weekly plan leaves free for urgent patients who have not been listed yet."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property


@dataclass(frozen=True)
class HeldTime:
    """The room time and beds that are held back.

    The hold binds every case that is being planned, so it is sized to leave room for those that must go.
    """

    # By a list's date, room and start.
    minutes: Mapping[tuple[dt.date, str, int], int] = field(default_factory=dict)
    # By ward and date.
    beds: Mapping[tuple[str, dt.date], int] = field(default_factory=dict)
    # The patients who are kept to fill what urgent ones leave, each with the days that are too far off.
    kept: Mapping[str, frozenset[dt.date]] = field(default_factory=dict)

    def within(self, date: dt.date, room_id: str, start: int, end: int) -> int:
        """The minutes that are held on the lists that start in these hours."""
        return sum(n for begins, n in self._in_room.get((date, room_id), ()) if start <= begins < end)

    @cached_property
    def _in_room(self) -> dict[tuple[dt.date, str], list[tuple[int, int]]]:
        found: dict[tuple[dt.date, str], list[tuple[int, int]]] = {}
        for (date, room_id, start), minutes in self.minutes.items():
            found.setdefault((date, room_id), []).append((start, minutes))
        return found
