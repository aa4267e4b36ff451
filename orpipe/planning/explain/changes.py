"""Changes that a manager could make, each with its wording and its size.

Hours, shifts and skills are changed in the hospital. Any other change eases the primitive that blocks.
"""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeVar

from orpipe.model.calendar import Calendar
from orpipe.model.clock import day_text, time_text
from orpipe.model.entities import NURSE_DUTIES, Case, Duty, Person, Role, Session, Shift
from orpipe.model.hospital import Hospital
from orpipe.model.primitives import kinds as k
from orpipe.model.primitives.scope import Scope

T = TypeVar("T")

# A change's size is in minutes of a person's or a room's time. These are the sizes of changes that have no
# minutes of their own.
ONE_MORE = 60
LIST_OPENED = 240
RULE_WAIVED = 600
NEW_PERSON = 480


@dataclass(frozen=True)
class Change:
    """One change, in words, with its size. `apply` makes it in the hospital, or `ease` in the primitives."""

    text: str
    size: int
    apply: Callable[[Hospital], Hospital] = lambda hospital: hospital
    # Returns what a primitive becomes, or None if it goes. `rule` names the rule that is eased.
    ease: Callable[[Any], k.Constraint | None] = lambda primitive: primitive
    rule: str | None = None


def _on(calendars: Mapping[str, Calendar[T]], owner: str, date: dt.date, value: T) -> dict[str, Calendar[T]]:
    calendar = calendars.get(owner, Calendar())
    return {**calendars, owner: replace(calendar, dates={**calendar.dates, date: value})}


def _with_session(hospital: Hospital, date: dt.date, old: Session, **new: Any) -> Hospital:
    sessions = tuple(
        replace(s, **new) if s.open == old.open else s for s in hospital.sessions_of(old.room_id, date)
    )
    return replace(hospital, room_hours=_on(hospital.room_hours, old.room_id, date, sessions))


def _with_person(hospital: Hospital, person: Person) -> Hospital:
    return replace(hospital, people={**hospital.people, person.staff_id: person})


def _with_shift(hospital: Hospital, staff_id: str, date: dt.date, start: int, end: int) -> Hospital:
    return replace(hospital, working_hours=_on(hospital.working_hours, staff_id, date, (Shift(start, end),)))


def _hours(date: dt.date, start: int, end: int) -> str:
    return f"from {time_text(date, start)} to {time_text(date, end)} on {day_text(date)}"


def later_closing(date: dt.date, session: Session, close: int) -> Change:
    """Keeps the session open until `close`."""
    minutes, until = close - session.close, time_text(date, close)
    return Change(
        f"{session.room_id} open {minutes} minutes longer on {day_text(date)}, until {until}",
        minutes,
        lambda hospital: _with_session(hospital, date, session, close=close, overtime=0),
    )


def fitting(date: dt.date, session: Session, specialty: str) -> Change:
    """Fits the session for one more specialty, on that date only."""
    return Change(
        f"{session.room_id} fitted for {specialty} on {day_text(date)}",
        RULE_WAIVED,
        lambda hospital: _with_session(
            hospital, date, session, specialties=session.specialties | {specialty}
        ),
    )


def ward_taking(ward: str, specialty: str) -> Change:
    """Lets a ward take one more specialty."""

    def apply(hospital: Hospital) -> Hospital:
        taken = hospital.ward_specialties
        return replace(hospital, ward_specialties={**taken, ward: taken[ward] | {specialty}})

    return Change(f"ward {ward} taking {specialty}", RULE_WAIVED, apply)


def longer_shift(staff_id: str, date: dt.date, shifts: Sequence[Shift], start: int, end: int) -> Change:
    """Stretches the day's shifts into one that holds these minutes."""
    first, last = min([start, *(s.start for s in shifts)]), max([end, *(s.end for s in shifts)])
    added = last - first - sum(s.end - s.start for s in shifts)
    return Change(
        f"{staff_id} working {_hours(date, first, last)}, which is {added} minutes more",
        added + (0 if shifts else NEW_PERSON // 2),
        lambda hospital: _with_shift(hospital, staff_id, date, first, last),
    )


def qualifying(person: Person, case: Case) -> Change:
    """Qualifies a surgeon for the case's specialty, at its complexity."""
    skills = {**(person.skills or {}), (case.specialty, "surgeon"): case.complexity}
    return Change(
        f"{person.staff_id} qualified for {case.specialty} at level {case.complexity}",
        RULE_WAIVED,
        lambda hospital: _with_person(hospital, replace(person, skills=skills)),
    )


def extra_person(case: Case, duty: Duty, date: dt.date, start: int, end: int) -> Change:
    """Adds a person who can do this duty in the case, on shift for just these minutes."""
    role: Role = "surgeon" if duty == "assistant" else "nurse" if duty in NURSE_DUTIES else duty

    def apply(hospital: Hospital) -> Hospital:
        person = Person(
            f"extra {duty} {len(hospital.people)}", role, skills={(case.specialty, duty): case.complexity}
        )
        return _with_shift(_with_person(hospital, person), person.staff_id, date, start, end)

    return Change(
        f"one more {duty} for {case.specialty} {_hours(date, start, end)}", NEW_PERSON + end - start, apply
    )


def waiver(why: k.Why) -> Change:
    """Removes every primitive that blocks for this reason."""
    text = f"an exception to the rule {why.rule} ({why.detail.removesuffix('.')})"
    return Change(text, RULE_WAIVED, ease=lambda other: None if other.why == why else other, rule=why.rule)


def other_day(limit: k.Eligibility, case: Case, date: dt.date) -> Change:
    """Lifts a limit on the case's days.

    If that is its own first or last day, a nearer date is a smaller change.
    """
    own = getattr(case, limit.why.rule, None)
    if own is None or own not in (limit.first_day, limit.last_day):
        return waiver(limit.why)
    text = f"its {limit.why.rule} {'brought forward' if date < own else 'extended'} to {day_text(date)}"
    return replace(waiver(limit.why), text=text, size=RULE_WAIVED + abs((own - date).days))


def opened_list(own: k.OwnedList, surgeon_id: str | None) -> Change:
    """Releases a surgeon's own list, so that another may use it."""
    return Change(
        f"the list of {own.surgeon_id} in {own.room_id} on {day_text(own.date)} opened to {surgeon_id}",
        LIST_OPENED,
        ease=lambda other: replace(other, is_released=True) if other == own else other,
        rule=own.why.rule,
    )


def more_units(scope: Scope, timed: k.Timed, units: int, date: dt.date, start: int, end: int) -> Change:
    """Adds units of a timed resource, for these minutes of the date."""
    extra = (scope.minute(date, start), scope.minute(date, end), units)

    def ease(other: Any) -> k.Constraint:
        is_it = isinstance(other, k.Timed) and other.name == timed.name
        return replace(other, supply=(*other.supply, extra)) if is_it else other

    text = f"{'one' if units == 1 else units} more {timed.name} {_hours(date, start, end)}"
    return Change(text, units * (end - start), ease=ease, rule=timed.why.rule)


def more_in_accounts(hospital: Hospital, lacking: Mapping[k.Account, int]) -> Change:
    """Adds what is lacking to each of these accounts, which are all of one ward or one resource."""
    first, added = next(iter(lacking)), {(a.why, a.name, a.date): amount for a, amount in lacking.items()}

    @cache
    def raised(account: k.Account) -> k.Account:
        more = added.get((account.why, account.name, account.date))
        return replace(account, left=(account.left or 0) + more) if more else account

    def modes(own: Sequence[k.Mode]) -> tuple[k.Mode, ...]:
        return tuple(replace(m, charges=tuple((raised(a), amount) for a, amount in m.charges)) for m in own)

    def ease(other: Any) -> k.Constraint:
        if not isinstance(other, k.Budget):
            return other
        kinds = {id(days): days for days in other.modes.values()}
        eased = {key: {date: modes(own) for date, own in days.items()} for key, days in kinds.items()}
        return replace(other, modes={case_id: eased[id(days)] for case_id, days in other.modes.items()})

    amounts = [amount + _overfull(hospital, account) for account, amount in lacking.items()]
    most = max(amounts)
    what = f"bed{'s' * (most > 1)} in ward {first.name}" if first.is_ward else first.name
    when = f"on {listed([f'{a.date:%A} {a.date}' for a in lacking])}" if first.date else "in the week"
    count = "one" if most == 1 else f"{'up to ' * (min(amounts) < most)}{most}"
    return Change(f"{count} more {what} {when}", ONE_MORE * sum(amounts), ease=ease, rule=first.why.rule)


def _overfull(hospital: Hospital, account: k.Account) -> int:
    if not (account.is_ward and account.date):
        return 0
    day = hospital.ward_day(account.name, account.date)
    return max(0, day.occupied - (day.beds or 0))


def higher_limit(person: Person, budget: k.PersonBudget, more: int) -> Change:
    """Raises a person's limit by `more` minutes or cases."""
    was = getattr(person, budget.why.rule, None)
    amount = f"by {more} {budget.unit}" if was is None else f"from {was} to {was + more}"
    return Change(
        f"{person.staff_id}'s {budget.why.rule} raised {amount}",
        more * (ONE_MORE if budget.unit == "cases" else 1),
        ease=lambda other: replace(other, left=other.left + more) if other == budget else other,
        rule=budget.why.rule,
    )


def more_of_session(budget: k.SessionBudget, more: int) -> Change:
    """Releases `more` minutes of a session's reserve or held time."""

    def ease(other: Any) -> k.Constraint:
        is_it = isinstance(other, k.SessionBudget) and (other.why, other.date) == (budget.why, budget.date)
        return replace(other, left=other.left + more) if is_it else other

    text = (
        f"{more} minutes of {budget.session.room_id}'s {budget.why.rule} released on {day_text(budget.date)}"
    )
    return Change(text, more, ease=ease, rule=budget.why.rule)


def listed(items: Sequence[str]) -> str:
    """Such as "A, B and C". There must be at least one item."""
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"
