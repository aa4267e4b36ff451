"""`move`: gives one case another day, or takes it off, in the draft."""

import datetime as dt
import difflib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from orpipe.errors import Fault, InputError
from orpipe.model.clock import ONE_WEEK, day_text, monday_of
from orpipe.model.entities import MOVE_REMEDY, MOVED
from orpipe.model.schedules import LeftOut, Placement
from orpipe.planning.chain.frames import placed_cases
from orpipe.planning.chain.moving import Dated, rearranged
from orpipe.runs.drafts.drafting import Drafting, draft_turn, drop_draft, replanned_weeks
from orpipe.runs.drafts.news import differences, where
from orpipe.runs.drafts.week import DraftWeek
from orpipe.runs.job import Job
from orpipe.runs.memory import published_dates
from orpipe.runs.moves import as_of_now, moves_in_force, taken_off
from orpipe.runs.suggest import suggestions
from orpipe.store import inputs
from orpipe.store.connection import warehouse
from orpipe.store.drafts import Draft
from orpipe.store.moves import Booking, Move, Moves
from orpipe.store.versions import current_frames, published_periods, supposing


def move(job: Job, case_id: str, to: Booking | None) -> Draft | None:
    """Moves a case in the draft or, with no `to`, takes it off its week.

    Returns the new draft, or None if that takes back all that the draft had.
    """
    if not {"beds", "plan"} & set(job.settings.stages):
        raise InputError("No stage chooses days on this site. Change the case's row in bookings instead.")
    with draft_turn(job) as draft:
        drafting = Drafting(job, "move")
        if draft and replanned_weeks(job.site, draft):
            note = (
                f"A week was published after draft {draft.number}, so this one starts from the plan in force."
            )
            drafting = with_moves_of(drafting.saying(note), {**draft.moves, case_id: None})
        elif draft:
            drafting = _without_move(Drafting.of(job, "move", draft), case_id)
        with warehouse(job.site) as connection:
            asked = as_of_now(connection, case_id, Move(job.user, to))
        try:
            return _moved(drafting, case_id, asked).save()
        except _HasNoDate:
            if not (draft and (earlier := draft.moves.get(case_id)) and earlier.to):
                raise
            # Only this draft had given it a date.
            if drafting.weeks:
                return drafting.save()
            drop_draft(job)
            return None
        except _BreaksRule as error:
            assert to is not None
            raise InputError([*error.faults, Fault(_nearest_days(drafting, case_id, to.date))]) from None


def with_moves_of(drafting: Drafting, moves: Moves) -> Drafting:
    """Makes the moves of a draft that is being replaced again, and says which could not be."""
    for case_id, asked in moves.items():
        if asked:
            try:
                again = replace(_moved(drafting, case_id, asked), news=drafting.news)
                drafting = again.saying(f"The move of {case_id} by {asked.by} is kept.")
            except InputError as error:
                drafting = drafting.saying(f"The move of {case_id} by {asked.by} is dropped. {error}")
    return drafting


def _without_move(drafting: Drafting, case_id: str) -> Drafting:
    """Takes back the case's earlier move in this draft, so that whoever it pushed has their place again."""
    if case_id not in drafting.before_moves:
        return drafting
    order = list(drafting.before_moves)
    since = order[order.index(case_id) :]
    earlier = replace(
        drafting,
        weeks={week.period.start: week for week in drafting.before_moves[case_id]},
        moves={c: asked for c, asked in drafting.moves.items() if c not in since},
        before_moves={c: weeks for c, weeks in drafting.before_moves.items() if c not in since},
    )
    earlier = earlier.saying(f"The earlier move of {case_id} in this draft is taken back.")
    return with_moves_of(earlier, {c: drafting.moves[c] for c in since[1:]})


class _BreaksRule(InputError):
    """The case cannot have the day that was asked for, though another day may do."""


class _HasNoDate(InputError):
    """There is nothing to take the case off."""


def _moved(drafting: Drafting, case_id: str, asked: Move) -> Drafting:
    """Makes the move, first lifting any other case's move that can no longer be kept."""
    try:
        return _moved_among_pins(drafting, case_id, asked)
    except InputError as error:
        fault = next((f for f in error.faults if f.file == MOVED and f.value != case_id), None)
        if not (fault and fault.value):
            raise
    other, why = fault.value, fault.message.removesuffix(MOVE_REMEDY).strip()
    with warehouse(drafting.job.site) as connection:
        old = moves_in_force(connection, drafting.moves)[other]
    assert old.to is not None
    # Without a move, the case would go back to the booking that it was moved from. So it is taken off
    # instead.
    off = replace(old, by=asked.by, to=None, not_before=monday_of(old.to.date) + ONE_WEEK)
    lifted = replace(drafting, moves={**drafting.moves, other: off if old.overrules else None})
    return _moved(lifted.saying(f"The move of {other} by {old.by} is lifted. {why}"), case_id, asked)


def _moved_among_pins(drafting: Drafting, case_id: str, asked: Move) -> Drafting:
    asked, source = _checked(drafting, case_id, asked)
    moves = {**drafting.moves, case_id: asked}
    before_moves = {**drafting.before_moves, case_id: tuple(drafting.weeks.values())}
    change = _Change(replace(drafting, moves=moves, before_moves=before_moves), case_id, asked)
    target = monday_of(asked.to.date) if asked.to else None
    if target:
        change.put_in(target)
    with warehouse(drafting.job.site) as connection:
        published = {period.start for period in published_periods(connection) if period.scope == "week"}
    planned, this_week = published | drafting.weeks.keys(), monday_of(drafting.job.now().date())
    # The week that it leaves has room for whoever it pushed out. After that, earlier is better.
    for monday in sorted(planned - {target}, key=lambda monday: (monday != source, monday)):
        if monday == source or (monday >= this_week and (change.pushed or change.has_followers)):
            change.mend(monday)
    return change.drafting.saying(*change.news())


def _checked(drafting: Drafting, case_id: str, asked: Move) -> tuple[Move, dt.date | None]:
    """The move as it is to be stored, and the Monday of the week that has the case."""
    job, today = drafting.job, drafting.job.now().date()
    with warehouse(job.site) as connection:
        listed = inputs.load_table(connection, "validated", "proposals")["case_id"].to_list()
        is_booked_since = case_id not in moves_in_force(connection, {case_id: asked})
        pending = [replace(week, joins=False) for week in drafting.weeks.values()]
        with supposing(connection, pending, job.now()):
            weeks = current_frames(connection, ["admissions", "weekly_plan"], monday_of(today))
            last = published_dates(connection).get(case_id)
    date = placed_cases(weeks).get(case_id, last)
    if case_id not in listed and (asked.to or not date):
        hint = "".join(f" Did you mean {name}?" for name in difflib.get_close_matches(case_id, listed, n=1))
        raise InputError(Fault(f"No such case is among the valid proposals.{hint}", value=case_id))
    if asked.to and asked.to.date < today:
        raise InputError(f"{day_text(asked.to.date)} has gone by. Give {today} or later.")
    if is_booked_since:
        raise InputError(f"{case_id} has been booked since.")
    if last and last <= today:
        week = drafting.week(monday_of(today))
        if case_id in week.past.cases or any(h.case_id == case_id for h in week.commitments.earlier):
            raise InputError(
                f"{case_id} is planned for {day_text(last)}, which is over or under way. If it is not done "
                "then, report it as cancelled in `events`, and reschedule."
            )
    source = monday_of(date) if date and date >= monday_of(today) else None
    if asked.to is None and not (source or asked.not_before):
        raise _HasNoDate(f"{case_id} has no date to be taken off.")
    not_before = None if asked.to else asked.not_before or (source and source + ONE_WEEK)
    if not_before and source and source >= not_before:
        source = None  # It has since been given a later week, as was meant.
    return replace(asked, not_before=not_before), source


class _Change:
    """Carries out one move week by week, and gathers what it did to each case."""

    def __init__(self, drafting: Drafting, case_id: str, asked: Move) -> None:
        self.drafting, self._case_id, self._asked = drafting, case_id, asked
        self._before: dict[str, Dated] = {}
        self._after: dict[str, Dated] = {}
        self._causes: dict[str, str] = {}
        self._first: DraftWeek | None = None
        # The cases that have lost their date, and wait for another week to take them.
        self.pushed: dict[str, LeftOut] = {}

    @property
    def has_followers(self) -> bool:
        """Whether any case must come after one that has moved. Published weeks follow by themselves."""
        if self._first is None or len(self.drafting.weeks) < 2:
            return False
        moved = {c for c, item in self._before.items() if item != self._after.get(c)}
        return not moved.isdisjoint(self._first.validated["proposals"]["after_case"])

    def _week(self, monday: dt.date) -> DraftWeek:
        week = self.drafting.week(monday, beside=self._first)
        self._first = self._first or week
        return week

    def put_in(self, monday: dt.date) -> None:
        """Places the case in its new week, pushing others aside if need be, or raises `_BreaksRule`."""
        week, case_id, to = self._week(monday), self._case_id, self._asked.to
        assert to is not None
        refusal = f"{case_id} cannot move to {day_text(to.date)}."
        if to.room_id and to.room_id not in week.hospital.room_hours:
            rooms = ", ".join(sorted(week.hospital.room_hours))
            raise InputError(Fault(f"No such room is in rooms. Give one of {rooms}.", value=to.room_id))
        why, is_missed = week.obstacle(case_id), any(pin.case_id == case_id for pin in week.past.missed)
        if is_missed or to.date < week.past.first_open_day:
            raise _BreaksRule(f"{refusal} That time has gone by, or its day is under way.")
        if why:
            raise _BreaksRule(f"{refusal} {why.detail}")
        if case_id not in week.chain.week.hospital.pins:
            if case_id in week.commitments.lapsed:
                raise _BreaksRule(f"{refusal} That day has left it out.")
            raise _BreaksRule(f"{refusal} The case that it follows has no date in time for that.")
        own = self._own(week)
        try:
            done, left_out = rearranged(week.chain_for(self._with_pins(week, own)))
        except InputError as error:
            if not (faults := [f for f in error.faults if (f.file, f.value) == (MOVED, case_id)]):
                raise
            raise _BreaksRule(Fault(f.message.removesuffix(MOVE_REMEDY).strip()) for f in faults) from None
        if case_id not in done:  # A booking whose time has gone by is left out, and not refused.
            raise _BreaksRule(f"{refusal} Too little of that day is left for it.")
        self._edit(week, own, done, left_out)

    def mend(self, monday: dt.date) -> None:
        """Takes the moved case out, and lets in any that were pushed out of another week."""
        week = self._week(monday)
        own = self._own(week)
        guests = [c for c in self.pushed if c in week.waiting and _has_room(week, own, c)]
        done = own
        left_out: dict[str, LeftOut] = {}
        is_left, broken = self._case_id in week.drafted, week.broken(own.values())
        # A drafted week must keep every rule to be approved. Only a person may mend the hospital's booking.
        booked = {c for c, pin in week.hospital.pins.items() if pin.file != MOVED}
        is_to_mend = is_left and broken and booked.isdisjoint(v.case_id for v in broken)
        if guests or is_to_mend or any(v.rule == "after_case" for v in broken):
            done, left_out = rearranged(week.chain_for(self._with_pins(week, [*own, *guests])))
        if is_left or done.keys() != own.keys():
            self._edit(week, own, done, left_out)

    def _own(self, week: DraftWeek) -> dict[str, Dated]:
        return {c: item for c, item in week.to_come.items() if c in week.waiting and c != self._case_id}

    @staticmethod
    def _with_pins(week: DraftWeek, case_ids: Iterable[str]) -> list[str]:
        pins = week.chain.week.hospital.pins
        booked = (c for c, pin in pins.items() if pin.date in week.dates and c in week.waiting)
        return list(dict.fromkeys([*case_ids, *booked]))

    def _edit(
        self,
        week: DraftWeek,
        own: Mapping[str, Dated],
        done: Mapping[str, Dated],
        left: Mapping[str, LeftOut],
    ) -> None:
        case_id, to = self._case_id, self._asked.to
        pushed = {c: left[c] for c in own.keys() - done.keys()}
        gone = [c for c in week.drafted if c not in done and c not in own and c not in week.past.cases]
        lost = {
            c: week.obstacle(c) or LeftOut(c, "in_the_past", "Its drafted time has gone by.") for c in gone
        }
        self._causes |= {v.case_id: f"As it was: {v.message}" for v in week.broken(own.values()) if v.case_id}
        self._causes |= {c: why.detail for c, why in lost.items() if c != case_id}
        for c, why in pushed.items():
            cause = self._causes.get(c, f"It makes way for {case_id}.")
            lost[c] = replace(why, detail=f"{cause} {why.detail}")
        if case_id in week.drafted and case_id not in done:
            lost[case_id] = (
                LeftOut(case_id, "planned_elsewhere", f"It was moved by hand, to {day_text(to.date)}.")
                if to
                else taken_off(case_id, self._asked.not_before or week.period.start + ONE_WEEK)
            )
        closer = _closing_up(week, week.to_come.get(case_id), done)
        self._causes |= dict.fromkeys(closer, "It closes the gap, since it has not been told a time.")
        done = {**done, **closer}
        self._before |= week.to_come
        self._after |= done
        self.pushed = {c: why for c, why in (self.pushed | pushed).items() if c not in done}
        week.edit(list(done.values()), list(lost.values()))
        self.drafting = self.drafting.with_weeks(week.pending)

    def news(self) -> Iterator[str]:
        """A sentence for each case that the move affected, the moved case first."""
        case_id, lines = self._case_id, dict(differences(self._before, self._after, self._why))
        stays = f"stays on {where(self._after[case_id])}" if case_id in self._after else "is off"
        yield lines.pop(case_id, f"{case_id} {stays}.")
        yield from lines.values() or ["Nobody else is affected."]

    def _why(self, other: str) -> str:
        if other == self._case_id:
            return ""
        usual = f"It makes way for {self._case_id}." if other in self._before else "It is booked."
        return self._causes.get(other, usual) + " No planned week has room for it." * (other in self.pushed)


def _closing_up(week: DraftWeek, gone: Dated | None, done: Mapping[str, Dated]) -> dict[str, Dated]:
    """Brings forward the cases straight after one that has gone, and returns their new places.

    A case that is already published does not move, and none does if that would break a rule.
    """
    if not isinstance(gone, Placement):
        return {}
    starts = {
        p.room_in: p
        for c, p in done.items()
        if isinstance(p, Placement) and (p.date, p.room_id) == (gone.date, gone.room_id)
        if c not in week.in_force and c != gone.case_id
    }
    closer: dict[str, Dated] = {}
    end, gap = gone.room_out, gone.minutes
    while p := starts.pop(end, None):
        end = p.room_out
        closer[p.case_id] = replace(
            p, room_in=p.room_in - gap, incision=p.incision - gap, closure=p.closure - gap, room_out=end - gap
        )
    return closer if closer and not week.broken({**done, **closer}.values()) else {}


def _has_room(week: DraftWeek, own: Mapping[str, Dated], case_id: str) -> bool:
    """Whether a room-day that is open to the case has the minutes left. A full week needs no search."""
    plain, hospital, case = week.chain_for([case_id]).week, week.hospital, week.waiting[case_id]
    left: Counter[tuple[dt.date, str | None]] = Counter()
    for date in plain.days_for(case):
        for session in plain.sessions_for(case, date):
            left[date, session.room_id] += session.close - session.open
    for c, item in own.items():
        left[item.date, item.room_id] -= hospital.room_minutes(hospital.cases[c], item.surgeon_id)
    least = min(hospital.room_minutes(case, who) for who in hospital.surgeons_for(case) or [None])
    return max(left.values(), default=0) >= least


def _nearest_days(drafting: Drafting, case_id: str, date: dt.date) -> str:
    weeks = tuple(replace(week, joins=False) for week in drafting.weeks.values())
    try:
        found = suggestions(replace(drafting.job, pending=weeks, moves=drafting.moves), case_id, near=date)
    except InputError:
        return "No other day would do either."  # The refusal has said why.
    days = ", ".join(f"{day_text(p.date)} in {p.room_id}" for p in found.places)
    nearest = f"The nearest days that would do, with nobody else moved: {days}." if days else ""
    return " ".join(filter(None, ["Nothing was changed.", nearest, found.shortfall]))
