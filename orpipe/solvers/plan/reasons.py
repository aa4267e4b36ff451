"""Words what keeps a case out, from the primitive that stops it where it comes closest to fitting."""

from dataclasses import replace

import numpy as np

from orpipe.model.clock import DAY, overlap
from orpipe.model.entities import Case
from orpipe.model.primitives.kinds import Why
from orpipe.model.schedules import LeftOut
from orpipe.solvers.plan.search import layout as at
from orpipe.solvers.plan.search.layout import NONE, Record
from orpipe.solvers.plan.search.searcher import Searcher
from orpipe.solvers.week.lists import RISK

_WHEN_FREE = "When a room and a surgeon are free, the {} who could take it are busy, away or at a limit."
_TOO_FEW = "Whenever it has a room and a surgeon, too few {} who may join them can stay throughout."
# For what has no primitive: the reason in an empty week, and then in this plan.
_WORDS = {
    at.NO_ROOM: (
        ("no_room", "No room for it is open for all its {minutes} minutes at a time it could start."),
        ("rooms_full", "No room for it has {minutes} free minutes in one piece."),
    ),
    at.SURGEON_BUSY: (
        ("surgeon_unavailable", "No start suits both a room and the hours of {surgeon}."),
        ("surgeon_busy", "Whenever a room has time for it, {surgeon} is operating or away."),
    ),
    at.NO_ASSISTANT: (
        ("no_assistant", _TOO_FEW.format("assistants")),
        ("assistants_busy", _WHEN_FREE.format("assistants")),
    ),
    at.NO_ANAESTHETIST: (
        ("no_anaesthetist", _TOO_FEW.format("anaesthetists")),
        ("anaesthetists_busy", _WHEN_FREE.format("anaesthetists")),
    ),
    at.NO_NURSES: (("no_nurses", _TOO_FEW.format("nurses")), ("nurses_busy", _WHEN_FREE.format("nurses"))),
    at.NO_BOOKED: (
        (
            "booked_staff",
            "Those booked for it are off shift, not qualified, kept apart, or more than it needs.",
        ),
        ("booked_staff", "Those booked for it are in other cases, or at a limit."),
    ),
    at.KEPT_APART: (
        ("never_together", "Each crew that is free for it has two who must never work together."),
    )
    * 2,
    at.FITS: (("loses_money", "It would fit, but it has priority 0 and a negative margin."),) * 2,
}


class Reasons:
    """For the plan that the searcher holds."""

    def __init__(self, searcher: Searcher) -> None:
        self._searcher, self._encoding = searcher, searcher.encoding
        self._week, self._book = self._encoding.week, self._encoding.book
        placed = {self._encoding.cases[n].case_id for n in np.flatnonzero(searcher.is_placed).tolist()}
        self._waits = {
            after.case_id: after.why for after in self._book.afters if after.before_id not in placed
        }

    def of(self, number: int, blocker: Record, is_alone: bool) -> LeftOut:
        """`is_alone`: the blocker is of an empty week, so the reason holds in any plan."""
        case = self._encoding.cases[number]
        if is_alone and (obstacle := self._week.obstacle(case)):
            return obstacle
        if not is_alone and (why := self._waits.get(case.case_id)):
            return replace(why, detail=f"{why.detail} That one is not in the plan.").left_out(case.case_id)
        why = self._spent_account(number, blocker, is_alone) or self._blocking(case, blocker, is_alone)
        if why:
            return why.left_out(case.case_id)
        if blocker["test"] == at.FITS and self._encoding.objective.problem.keeps_lists:
            return RISK.left_out(case.case_id)
        reason, sentence = _WORDS.get(blocker["test"], _WORDS[at.NO_ROOM])[not is_alone]
        own = self._searcher.tables.cases[number]
        surgeon = "each surgeon who may take it"
        if own["after_option"] == own["first_option"] + 1:
            surgeon = str(self._book.surgeons_for(case)[0])
        return LeftOut(case.case_id, reason, sentence.format(minutes=own["shortest"], surgeon=surgeon))

    def _spent_account(self, number: int, blocker: Record, is_alone: bool) -> Why | None:
        """If that is its blocker, or bars every day that it could have."""
        t, ledger = self._searcher.tables, self._encoding.ledger
        left = ledger.left if is_alone else self._searcher.board.left
        days = [day for day in range(at.DAYS) if t.cases[number]["days"] >> day & 1]
        if blocker["test"] == at.ACCOUNT_SPENT:
            days = [t.sessions[blocker["session"]]["day"]]
        spent = []
        for mode in (mode for day in days for mode in range(*ledger.mode_range[number, day])):
            charges = ledger.charges[ledger.first[mode] : ledger.first[mode + 1]].tolist()
            if not (short := [account for account, amount in charges if left[account] < amount]):
                return None
            spent.append(ledger.accounts[short[0]])
        if spent and is_alone and spent[0].is_ward:
            return replace(spent[0].why, reason="no_bed")
        return spent[0].why if spent else None

    def _blocking(self, case: Case, blocker: Record, is_alone: bool) -> Why | None:
        book, theatre, test = self._book, self._encoding.theatre, blocker["test"]
        if test in (at.NO_ROOM, at.FITS):
            return None
        day, session = theatre.sessions[blocker["session"]]
        date, start = self._week.days[day], blocker["start"] - day * DAY
        who = "" if blocker["surgeon"] == NONE else theatre.people[blocker["surgeon"]].staff_id
        found: list = []
        if test == at.OUT_OF_HOURS:
            # That the time which is still free has gone by says less than that the rest is taken.
            limits = [e for e in book.eligibility(case) if e.on in (None, date) and (e.case_id or is_alone)]
            found = [e for e in limits if not e.earliest <= start <= e.latest]
        elif test == at.OUT_OF_TURN:
            found = [after for after in book.afters if case.case_id in (after.case_id, after.before_id)]
        elif test == at.OUT_OF_RANK:
            found = [book.ranks.get(case.case_id)]
        elif test == at.SESSION_SPENT:
            found = [book.session_budget(date, session)]
        elif test == at.SURGEON_BUSY:
            found = [
                a
                for a in book.away("person", who, date)
                if overlap(start, start + blocker["minutes"], a.start, a.end)
            ]
        elif test == at.SURGEON_SPENT:
            spare = theatre.spare if is_alone else self._searcher.board.spare
            today, in_week = spare[blocker["surgeon"], [day, at.WHOLE_WEEK]]
            found = [
                book.person_budget(who, "minutes", date) if today["minutes"] < blocker["minutes"] else None,
                book.person_budget(who, "cases", date) if today["cases"] < 1 else None,
                book.person_budget(who, "minutes") if in_week["minutes"] < blocker["minutes"] else None,
            ]
        elif test in (at.NO_PAUSE, at.NO_REST):
            found = [book.pause if test == at.NO_PAUSE else book.rests[who]]
        elif test == at.NO_UNITS:
            found = [book.timed[blocker["subject"]]]
        return next((primitive.why for primitive in found if primitive), None)
