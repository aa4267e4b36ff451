"""The Pyomo model: who fills which post in which piece of time."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from orpipe.model.schedules import Stint
from orpipe.solvers.highs.mip import Goal
from orpipe.solvers.nurses.exact.bounds import Piece
from orpipe.solvers.nurses.objective import MOVED_BREAK_MINUTES, NEW_POST_MINUTES, Deviations, Rated
from orpipe.solvers.nurses.roster.grid import Grid
from orpipe.solvers.nurses.roster.hours import BreakDue
from orpipe.solvers.nurses.roster.spans import length, within, work_of


class RosterModel:
    """Each method that yields rows is one rule or one deviation."""

    def __init__(self, grid: Grid, pieces: list[Piece]) -> None:
        self.grid, self.day, self.pieces, self.nurses = grid, grid.day, pieces, range(len(grid.staff_ids))
        self.pyomo = m = pyo.ConcreteModel()
        m.works = pyo.Var(range(len(self.pieces)), domain=pyo.Binary)
        m.worst = pyo.Var(Deviations._fields, domain=pyo.NonNegativeIntegers)
        m.flags = pyo.VarList(domain=pyo.Binary)
        self.works = {piece: m.works[index] for index, piece in enumerate(self.pieces)}
        self.in_post: dict[tuple[int, int], list[Piece]] = defaultdict(list)
        self.in_segment: dict[tuple[int, int], list[Piece]] = defaultdict(list)
        for piece in self.pieces:
            self.in_post[piece.nurse, piece.post].append(piece)
            for segment in range(piece.start, piece.end):
                self.in_segment[piece.nurse, segment].append(piece)
        self.attends = {key: m.flags.add() for key in self.in_post}
        # The terms of each objective, by the name of its figure.
        self.terms: dict[str, list[Any]] = defaultdict(list)
        for rule in (
            self.past_stands,
            self.cover,
            self.one_place,
            self.apart,
            self.attendance,
            self.one_duty,
            self.relief_points,
            self.limits,
            self.pins,
            self.breaks,
            self.overtime,
            self.switches,
            self.rooms,
            self.cases,
            self.handovers,
        ):
            rows = pyo.ConstraintList()
            m.add_component(rule.__name__, rows)
            for row in rule():
                if row is not True:
                    rows.add(row)
        self._count_wishes()

    def goal(self, name: str) -> Goal:
        """Minimises the figure of this name."""
        return Goal(name, sum(self.terms[name]), maximise=False)

    def start_from(self, roster: Rated) -> None:
        """Gives the variables the values of this roster."""
        assignment = self.grid.assignment(roster.work)
        for variable in self.pyomo.component_data_objects(pyo.Var):
            variable.set_value(None)
        for piece, variable in self.works.items():
            variable.set_value(int(assignment[piece.nurse, piece.start] == piece.post))

    def work(self) -> list[Stint]:
        """The roster that the variables hold."""
        return [self.grid.stint(*piece) for piece, v in self.works.items() if v.value > 0.5]

    def past_stands(self) -> Iterator[Any]:
        """What has happened is fixed."""
        return (v == 1 for piece, v in self.works.items() if piece.start < self.grid.first_open)

    def cover(self) -> Iterator[Any]:
        """Nobody is surplus, and what is left open is the shortage."""
        grid = self.grid
        places = grid.unfilled(work_of(self.day.past))
        filling: dict[int, dict[int, list[Piece]]] = defaultdict(lambda: defaultdict(list))
        for piece in self.pieces:
            if piece.start >= grid.first_open:
                filling[piece.post][piece.start].append(piece)
        for post, open_minutes in enumerate((places @ grid.minutes).tolist()):
            for start, rivals in filling[post].items():
                yield sum(self.works[piece] for piece in rivals) <= int(places[post, start])
            short = open_minutes - sum(self._minutes(rivals) for rivals in filling[post].values())
            self.terms["uncovered_minutes"].append(short)
            yield self.day.period * self.pyomo.worst["shortage"] >= short

    def one_place(self) -> Iterator[Any]:
        """A nurse is in one post at a time."""
        for (_, segment), rivals in self.in_segment.items():
            if len(rivals) > 1 and any(piece.start == segment for piece in rivals):
                yield sum(self.works[piece] for piece in rivals) <= 1

    def apart(self) -> Iterator[Any]:
        """Two who are kept apart are never on one case at one time."""
        case_of = self.grid.post_case
        for piece in (piece for piece in self.pieces if piece.start >= self.grid.first_open):
            for avoided in self.grid.kept_apart[piece.nurse]:
                there = [
                    p
                    for p in self.in_segment.get((avoided, piece.start), ())
                    if case_of[p.post] == case_of[piece.post]
                ]
                yield self.works[piece] + sum(self.works[p] for p in there) <= 1

    def attendance(self) -> Iterator[Any]:
        """A nurse attends a post if they work any piece of it."""
        return (self.attends[piece.nurse, piece.post] >= v for piece, v in self.works.items())

    def one_duty(self) -> Iterator[Any]:
        """A nurse attends at most one post of a case."""
        for duties in self._attendances(self.grid.post_case).values():
            if len(duties) > 1:
                yield sum(duties) <= 1

    def relief_points(self) -> Iterator[Any]:
        """A nurse stays in a post until it ends or they may be relieved."""
        for pieces in self.in_post.values():
            starting = {piece.start: self.works[piece] for piece in pieces}
            for piece in pieces:
                if piece.end != self.grid.post_end[piece.post] and not self.grid.may_leave[piece.end]:
                    yield self.works[piece] <= starting.get(piece.end, 0)

    def limits(self) -> Iterator[Any]:
        """Nobody has more minutes or cases than their limits leave."""
        for nurse in self.nurses:
            limits = self.day.limits[self.grid.staff_ids[nurse]]
            yield self._minutes(self._own(nurse)) <= limits.minutes
            yield sum(v for (n, _), v in self.attends.items() if n == nurse) <= limits.cases

    def pins(self) -> Iterator[Any]:
        """A booked nurse is on their case, in either duty."""
        case_of = self.grid.post_case
        for nurse, post, start, end in map(self.grid.locate, self.grid.held):
            for segment in range(start, end):
                here = self.in_segment[nurse, segment]
                yield sum(self.works[p] for p in here if case_of[p.post] == case_of[post]) == 1

    def breaks(self) -> Iterator[Any]:
        """A break can be moved earlier until it starts with its window or at a moment."""
        for due in self.day.breaks:
            nurse, missed = self.grid.nurse_index[due.staff_id], self.pyomo.flags.add()
            times = {due.earliest, *self.grid.moments}
            starts = {
                t: self.pyomo.flags.add() for t in times if due.earliest <= t <= due.latest - due.minutes
            }
            yield missed + sum(starts.values()) == 1
            resting = defaultdict(list)
            for start, chosen in starts.items():
                for segment in self._segments(start, due):
                    resting[segment].append(chosen)
            yield from (self._busy(nurse, s) + sum(chosen) <= 1 for s, chosen in resting.items())
            self.terms["breaks_missed"].append(missed)
            if due.is_promised:
                moved = self.pyomo.flags.add()
                yield from (moved >= self._busy(nurse, s) for s in self._segments(due.best_start, due))
                self.terms["change_minutes"].append(MOVED_BREAK_MINUTES * moved)

    def overtime(self) -> Iterator[Any]:
        """Each nurse's minutes outside regular hours."""
        for nurse in self.nurses:
            minutes = self._minutes([p for p in self._own(nurse) if self.grid.is_overtime[nurse, p.start]])
            self.terms["total_minutes"].append(minutes)
            self.terms["overtime_minutes"].append(minutes)
            yield self.day.period * self.pyomo.worst["overtime"] >= minutes

    def switches(self) -> Iterator[Any]:
        """Two for each unbroken stretch of work."""
        for nurse in self.nurses:
            begins = {start: self.pyomo.flags.add() for start in {p.start for p in self._own(nurse)}}
            yield from (v >= self._busy(nurse, s) - self._busy(nurse, s - 1) for s, v in begins.items())
            yield from (sum(begins.values()) >= v for (n, _), v in self.attends.items() if n == nurse)
            yield self._worst("switches", 2 * sum(begins.values()))

    def rooms(self) -> Iterator[Any]:
        """The rooms of the posts that a nurse attends."""
        entered = defaultdict(list)
        for (nurse, _), attendances in self._attendances(self.grid.post_room).items():
            entered[nurse].append(enters := self.pyomo.flags.add())
            yield from (enters >= attends for attends in attendances)
        yield from (self._worst("rooms", sum(rooms)) for rooms in entered.values())

    def cases(self) -> Iterator[Any]:
        """The posts that a nurse attends."""
        for attendances in self._attendances(np.zeros_like(self.grid.post_case)).values():
            yield self._worst("cases", sum(attendances))

    def handovers(self) -> Iterator[Any]:
        """The posts that a nurse attends for only part of their time."""
        broken = defaultdict(list)
        for (nurse, index), pieces in self.in_post.items():
            post, attends = self.day.posts[index], self.attends[nurse, index]
            broken[nurse].append(partial := self.pyomo.flags.add())
            if sum(map(self._length, pieces)) < post.end - post.start:
                yield partial >= attends
            else:
                yield from (partial >= attends - self.works[piece] for piece in pieces)
        yield from (self._worst("handovers", sum(cases)) for cases in broken.values())

    def _count_wishes(self) -> None:
        grid = self.grid
        wishes = defaultdict(list)
        for nurse, post, start, end in map(grid.locate, grid.wished):
            wishes[nurse, post].append((grid.moments[start], grid.moments[end]))
        requested = {grid.locate(stint)[:2] for stint in grid.wished if self.day.is_requested(stint)}
        self.terms["change_minutes"].append(self._minutes(self.pieces))
        self.terms["change_minutes"] += [
            NEW_POST_MINUTES * v for key, v in self.attends.items() if key not in wishes
        ]
        for key, spans in wishes.items():
            own = self.in_post.get(key, ())
            kept = sum(
                length(within(spans, grid.moments[p.start], grid.moments[p.end])) * self.works[p] for p in own
            )
            self.terms["change_minutes"].append(-kept)
            self.terms["off_team_minutes"].append(length(spans) - kept)
            self.terms["off_request_minutes"].append((length(spans) - kept) * int(key in requested))

    def _worst(self, name: str, count: Any) -> Any:
        self.terms["total_minutes"].append(self.day.period * count)
        return self.pyomo.worst[name] >= count

    def _attendances(self, group_of_post: Any) -> dict[tuple[int, int], list[Any]]:
        grouped = defaultdict(list)
        for (nurse, post), attends in self.attends.items():
            grouped[nurse, group_of_post[post]].append(attends)
        return grouped

    def _own(self, nurse: int) -> list[Piece]:
        return [piece for piece in self.pieces if piece.nurse == nurse]

    def _length(self, piece: Piece) -> int:
        return self.grid.moments[piece.end] - self.grid.moments[piece.start]

    def _minutes(self, pieces: list[Piece]) -> Any:
        return sum(self._length(piece) * self.works[piece] for piece in pieces)

    def _busy(self, nurse: int, segment: int) -> Any:
        return sum(self.works[piece] for piece in self.in_segment.get((nurse, segment), ()))

    def _segments(self, start: int, due: BreakDue) -> list[int]:
        times = self.grid.times
        return np.flatnonzero((times[:-1] < start + due.minutes) & (start < times[1:])).tolist()
