"""The sequence stage's four costs, for every replay at once."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from orpipe.model.schedules import Placement
from orpipe.model.settings.sequence import SequenceSettings
from orpipe.planning.simulation.draws import Minutes
from orpipe.planning.simulation.replay import Played
from orpipe.solvers.sequence.objective import CHANGE_MINUTES

K = TypeVar("K", bound=Hashable)
KINDS = ("vacant", "waiting", "overtime")


class Stretch(NamedTuple):
    """Time that runs up a cost. It is empty in some replays."""

    kind: str
    who: str  # a room, or for waiting a surgeon
    start: Minutes
    end: Minutes


def stretches(played: Sequence[Played]) -> Iterator[Stretch]:
    """A cancelled case adds nothing."""
    for session, cases in grouped(played, lambda case: case.session).items():
        for gap in _gaps(cases, "room_in", "room_out", session.open):
            yield Stretch("vacant", session.room_id, *gap)
        end = np.maximum(last_exit(cases, session.close), session.close)
        yield Stretch("overtime", session.room_id, np.full_like(end, session.close), end)
    for surgeon_id, cases in grouped(played, lambda case: case.placement.surgeon_id).items():
        for gap in _gaps(cases, "incision", "closure"):
            yield Stretch("waiting", surgeon_id, *gap)


def rate(settings: SequenceSettings, kind: str) -> float:
    """The price of an hour of this kind."""
    return getattr(settings, f"{kind}_cost_per_hour")


def costs(
    settings: SequenceSettings, played: Sequence[Played], planned: Iterable[Placement], replays: int
) -> dict[str, Minutes]:
    """Each part of the cost, with a value for each replay."""
    minutes = {kind: np.zeros(replays) for kind in KINDS}
    for stretch in stretches(played):
        minutes[stretch.kind] += stretch.end - stretch.start
    moved = sum(_movement(planned, played), np.zeros(replays))
    parts = {f"{kind}_cost": minutes[kind] * rate(settings, kind) / 60 for kind in KINDS}
    return parts | {"movement_cost": moved * settings.move_cost_per_hour / 60}


def grouped(played: Iterable[Played], key: Callable[[Played], K | None]) -> dict[K, list[Played]]:
    """Leaves out the cases whose key is None."""
    groups = defaultdict(list)
    for case in played:
        if (group := key(case)) is not None:
            groups[group].append(case)
    return groups


def last_exit(cases: Sequence[Played], otherwise: int) -> Minutes:
    """In each replay. A cancelled case counts as leaving at `otherwise`."""
    return np.max([np.where(case.is_done, case.room_out, otherwise) for case in cases], axis=0)


def _gaps(
    cases: Sequence[Played], start: str, end: str, since: float = np.nan
) -> Iterator[tuple[Minutes, Minutes]]:
    """Between the cases that are done, and from `since`, if given, to the first of them."""
    free = np.full_like(cases[0].room_in, since)
    for case in sorted(cases, key=lambda case: getattr(case.placement, start)):
        until = getattr(case, start)
        yield np.where(case.is_done, np.fmin(free, until), until), until
        free = np.where(case.is_done, np.fmax(free, getattr(case, end)), free)


def _movement(planned: Iterable[Placement], played: Sequence[Played]) -> Iterator[Minutes]:
    before = {p.case_id: p for p in planned}
    for case in played:
        if was := before.get(case.placement.case_id):
            is_changed = (was.room_id, was.surgeon_id) != (case.placement.room_id, case.placement.surgeon_id)
            yield case.is_done * (np.abs(case.room_in - was.room_in) + CHANGE_MINUTES * is_changed)
