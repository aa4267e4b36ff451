"""Says what keeps a case out, from the check that stops it where it comes closest to fitting."""

from dataclasses import replace

import numpy as np

from orpipe.model.clock import DAY, overlap
from orpipe.model.entities import Case
from orpipe.model.primitives.kinds import OwnedList, Why
from orpipe.model.schedules import LeftOut
from orpipe.solvers.plan.search import checks
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search.layout import DAYS, WHOLE_WEEK, Blocker
from orpipe.solvers.plan.search.local_search import LocalSearch
from orpipe.solvers.reasons import because, crew_shortage, surgeon_shortage, unmet_afters
from orpipe.solvers.week.lists import RISK


class Reasons:
    """For the plan that the search holds."""

    def __init__(self, search: LocalSearch) -> None:
        self._search, self._encoding = search, search.encoding
        self._week, self._book = self._encoding.week, self._encoding.book
        days, cases = search.state.placements[:, col.DAY], self._encoding.cases
        dates = {
            cases[n].case_id: self._week.days[days[n]] for n in np.flatnonzero(search.is_placed).tolist()
        }
        self._unmet_afters = unmet_afters(self._book, dates)

    def of(self, number: int, blocker: Blocker, is_alone: bool) -> LeftOut:
        """From the case's `Blocker`. `is_alone` if that is of an empty week, and so holds in any plan."""
        case = self._encoding.cases[number]
        if is_alone and (obstacle := self._week.obstacle(case)):
            return obstacle
        why = (
            (None if is_alone else self._unmet_afters.get(case.case_id))
            or self._spent_account(number, blocker, is_alone)
            or self._primitive(case, blocker, is_alone)
            or self._shortage(number, blocker.check, is_alone)
        )
        return why.left_out(case.case_id)

    def _spent_account(self, number: int, blocker: Blocker, is_alone: bool) -> Why | None:
        """If an account is its blocker, or bars every day that it could have."""
        data, ledger = self._search.data, self._encoding.ledger
        left = ledger.left if is_alone else self._search.state.account_left
        days = [day for day in range(DAYS) if data.cases[number].days >> day & 1]
        if blocker.check == checks.ACCOUNT_SPENT:
            days = [data.sessions[blocker.session].day]
        spent = []
        for mode in (mode for day in days for mode in range(*ledger.mode_range[number, day])):
            charges = ledger.charges[ledger.first[mode] : ledger.first[mode + 1]].tolist()
            if not (short := [account for account, amount in charges if left[account] < amount]):
                return None
            spent.append(ledger.accounts[short[0]])
        if spent and is_alone and spent[0].is_ward:
            return replace(spent[0].why, reason="no_bed")
        return spent[0].why if spent else None

    def _primitive(self, case: Case, blocker: Blocker, is_alone: bool) -> Why | None:
        """That of the primitive behind the failed check, if there is one."""
        book, resources, check = self._book, self._encoding.resources, blocker.check
        if check in (checks.NO_ROOM, checks.FITS):
            return None
        day, session = resources.sessions[blocker.session]
        date, start, minutes = self._week.days[day], blocker.start - day * DAY, blocker.minutes
        who = self._encoding.surgeon_id(blocker.surgeon) or ""
        found: list = []
        if check == checks.OUT_OF_HOURS:
            # Where the only free time has gone by, it says more that the rest is taken.
            limits = [e for e in book.eligibility(case) if e.on in (None, date) and (e.case_id or is_alone)]
            found = [e for e in limits if not e.earliest <= start <= e.latest]
        elif check == checks.OUT_OF_TURN:
            found = [after for after in book.afters if case.case_id in (after.case_id, after.before_id)]
        elif check == checks.OUT_OF_RANK:
            found = [book.ranks.get(case.case_id)]
        elif check == checks.SESSION_SPENT:
            found = [book.session_budget(date, session)]
        elif check == checks.SURGEON_BUSY:
            aways = book.away("person", who, date)
            found = [away for away in aways if overlap(start, start + minutes, away.start, away.end)]
        elif check == checks.SURGEON_SPENT:
            left = resources.time_left if is_alone else self._search.state.time_left
            today, in_week = left[blocker.surgeon, day], left[blocker.surgeon, WHOLE_WEEK]
            found = [
                book.person_budget(who, "minutes", date) if today.minutes < minutes else None,
                book.person_budget(who, "cases", date) if today.cases < 1 else None,
                book.person_budget(who, "minutes") if in_week.minutes < minutes else None,
            ]
        elif check in (checks.NO_PAUSE, checks.NO_REST):
            found = [book.pause if check == checks.NO_PAUSE else book.rests[who]]
        elif check == checks.NO_UNITS:
            found = [book.timed[blocker.subject]]
        return next((primitive.why for primitive in found if primitive), None)

    def _shortage(self, number: int, check: int, is_alone: bool) -> Why:
        """For a check with no primitive behind it."""
        match check:
            case checks.SURGEON_BUSY:
                return surgeon_shortage(self._book, self._encoding.cases[number], is_alone)
            case checks.NO_ASSISTANT:
                return crew_shortage("assistant", is_alone)
            case checks.NO_ANAESTHETIST:
                return crew_shortage("anaesthetist", is_alone)
            case checks.NO_NURSES:
                return crew_shortage("nurse", is_alone)
            case _ if checks.NO_OWN_ROLE <= check < checks.NO_BOOKED:
                return crew_shortage(self._book.hospital.own_duties[check - checks.NO_OWN_ROLE], is_alone)
            case checks.NO_EXTRA_NURSE:
                detail = (
                    "Whenever it has a room and a crew, too few nurses are free for a part that needs more."
                )
                return because("no_nurses" if is_alone else "nurses_busy", detail)
            case checks.NO_BREAK:
                detail = "It would leave someone without a break, and nobody is free to relieve them."
                return because("nurses_break", detail)
            case checks.NO_BOOKED if is_alone:
                lack = "off shift, not qualified, kept apart, or more than it needs"
                return because("booked_staff", f"Those booked for it are {lack}.")
            case checks.NO_BOOKED:
                return because("booked_staff", "Those booked for it are in other cases, or at a limit.")
            case checks.KEPT_APART:
                detail = "Each crew that is free for it has two who must never work together."
                return because("never_together", detail)
            case checks.FITS if self._encoding.objective.problem.keeps_lists:
                return RISK
            case checks.FITS if self._encoding.objective.problem.is_priced:
                return because("cost", "It would fit, but at the site's prices it costs less to let it wait.")
            case checks.FITS:
                return because("loses_money", "It would fit, but it has priority 0 and a negative margin.")
        minutes = self._search.data.cases[number].shortest
        if is_alone:
            detail = f"No room for it is open for all its {minutes} minutes at a time it could start."
            return because("no_room", detail)
        where = "list that is open to it" if self._encoding.book.of_kind(OwnedList) else "room for it"
        return because("rooms_full", f"No {where} has {minutes} free minutes in one piece.")
