"""How every stage says why a case was left out.

A reason is a `Why`. A stage gives the first of these that holds:

1. what would keep the case out even if it were the only one (`week.obstacles`);
2. that it waits for a case which is not done in time (`unmet_afters`);
3. what it lacks beside the cases that were chosen. That is the `Why` of the primitive that blocks it or,
   for rooms, surgeons and crews, which have no primitive, one of the shortages here.

`is_alone` means that the case was tried in an otherwise empty schedule, so the reason holds in any.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

from orpipe.model.entities import Case
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import Why


def because(reason: str, detail: str) -> Why:
    """A reason that comes from no rule's primitive: its code in `unscheduled`, and a sentence."""
    return Why("", reason, detail)


def unmet_afters(book: Book, dates: Mapping[str, dt.date]) -> dict[str, Why]:
    """By case, for those that must follow one that is left out or goes too late. `dates` is by case done."""
    unmet = {}
    for after in book.afters:
        if after.before_id not in dates:
            unmet[after.case_id] = replace(after.why, detail=f"{after.why.detail} That one is left out.")
        elif (max(book.scope.sessions) - dates[after.before_id]).days < after.days:
            unmet[after.case_id] = after.why
    return unmet


def surgeon_shortage(book: Book, case: Case, is_alone: bool) -> Why:
    """A room has time for the case, but never while a surgeon who may take it has."""
    surgeons = book.surgeons_for(case)
    who = surgeons[0] if len(surgeons) == 1 and surgeons[0] else "each surgeon who may take it"
    if is_alone:
        return because("surgeon_unavailable", f"No start suits both a room and the hours of {who}.")
    return because("surgeon_busy", f"Whenever a room has time for it, {who} is operating or away.")


def crew_shortage(role: str, is_alone: bool) -> Why:
    """A room and a surgeon have time for the case, but never while enough people of this role have."""
    if is_alone:
        reason, lack = "no_nurses" if role == "nurse" else f"no_{role}", "can stay throughout"
    else:
        reason, lack = f"{role}s_busy", "are free, on duty and within their limits"
    return because(reason, f"Whenever it has a room and a surgeon, too few {role}s who may join them {lack}.")
