"""Cases use no more of a resource than there is: at once, in a day, or in a week."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise, product

from orpipe.model.clock import (
    absolute,
    day_text,
    days_from,
    monday_of,
    time_text,
)
from orpipe.model.entities import Case, Need, Per
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.kinds import (
    CLOSURE,
    INCISION,
    ROOM_IN,
    ROOM_OUT,
    Account,
    Budget,
    Hold,
    Mode,
    Rule,
    Timed,
    Why,
)
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.schedules import Admission, Placement
from orpipe.model.standing import Use
from orpipe.model.violations import Violation

_SPANS = {"room": (ROOM_IN, ROOM_OUT), "surgery": (INCISION, CLOSURE), "after": (ROOM_OUT, ROOM_OUT)}
# A night's units and uses reach in from the days before, and a late case's hold into the days after.
_DAYS_AROUND = 3


def primitives(scope: Scope) -> Iterator[Timed | Budget]:
    """Yields a timed resource for each limit on units at once, and a budget for each daily or weekly one."""
    needs = needs_of(scope.hospital, scope.cases)
    for resource, per in scope.hospital.resource_hours:
        if own := needs.get(resource):
            yield _timed(scope, resource, own) if per == "at_once" else _budget(scope, resource, per, own)


def _timed(scope: Scope, resource: str, needs: Mapping[str, Need]) -> Timed:
    hospital = scope.hospital
    dates = days_from(scope.dates[0] - dt.timedelta(days=1), len(scope.dates) + 1 + _DAYS_AROUND)
    spans = [(d, s.start, s.end, s.units) for d in dates for s in hospital.stock(resource, "at_once", d)]
    spans += [(u.date, u.start, u.end, -u.units) for u in hospital.standing.uses if u.resource == resource]
    return Timed(
        Why("resource", "resource_busy", f"No {resource} is free at a time when it could go."),
        resource,
        tuple((scope.minute(d, start), scope.minute(d, end), units) for d, start, end, units in spans),
        {case_id: Hold(n.units, *_SPANS[n.during], n.minutes) for case_id, n in needs.items()},
    )


def _budget(scope: Scope, resource: str, per: Per, needs: Mapping[str, Need]) -> Budget:
    hospital = scope.hospital

    @cache
    def account(first: dt.date) -> Account:
        uses = (u for u in hospital.standing.uses if u.resource == resource and _period(per, u.date) == first)
        left = max(0, allowance(hospital, resource, per, first) - sum(use.units for use in uses))
        why = Why("resource", "resource_used_up", f"No {resource} is left {_words(per, first)}.")
        return Account(why, resource, first if per == "day" else None, left)

    @cache
    def modes(units: int) -> dict[dt.date, tuple[Mode, ...]]:
        dates = [date for date in scope.dates if allowance(hospital, resource, "day", date, per)]
        return {date: (Mode(((account(_period(per, date)), units),)),) for date in dates}

    why = Why("resource", "no_resource", f"There is no {resource} on a day when it could go.")
    return Budget(why, {case_id: modes(need.units) for case_id, need in needs.items()})


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each case that lacks a resource, counting what other periods hold."""
    hospital = schedule.hospital
    uses, timed = uses_of(hospital, schedule.done), {p.case_id for p in schedule.placements}
    for resource, per in hospital.resource_hours:
        own = [use for use in uses if use.resource == resource]
        standing = [use for use in hospital.standing.uses if use.resource == resource]
        if per == "at_once":
            yield from _check_at_once(hospital, [use for use in own if use.case_id in timed], standing)
        else:
            yield from _check_totals(hospital, per, own, standing)


def _check_at_once(hospital: Hospital, own: Sequence[Use], standing: Sequence[Use]) -> Iterator[Violation]:
    """Each use is judged beside those that began before it."""
    running = list(standing)
    for use in sorted(own, key=lambda use: absolute(use.date, use.start)):
        start, end = absolute(use.date, use.start), absolute(use.date, use.end)
        running = [other for other in running if absolute(other.date, other.end) > start]
        spans = [(absolute(u.date, u.start), absolute(u.date, u.end), -u.units) for u in running]
        for date in days_from(use.date - dt.timedelta(days=1), 2 + _DAYS_AROUND):
            stock = hospital.stock(use.resource, "at_once", date)
            spans += [(absolute(date, s.start), absolute(date, s.end), s.units) for s in stock]
        cuts = sorted({start, end, *(at for span in spans for at in span[:2] if start < at < end)})
        short = sum(
            until - at
            for at, until in pairwise(cuts)
            if sum(units for first, last, units in spans if first <= at < last) < use.units
        )
        if short:
            when = f"{day_text(use.date)} {time_text(use.date, use.start)}-{time_text(use.date, use.end)}"
            message = (
                f"{use.case_id} needs {use.units} {use.resource} on {when}, and lacks it for {short} minutes."
            )
            other = next((u.case_id for u in running if absolute(u.date, u.start) < end), None)
            yield Violation("resource", message, use.case_id, minutes=short, other_case_id=other)
        running.append(use)


def _check_totals(
    hospital: Hospital, per: Per, own: Sequence[Use], standing: Sequence[Use]
) -> Iterator[Violation]:
    used: Counter[dt.date] = Counter()
    for use in standing:
        used[_period(per, use.date)] += use.units
    for use in sorted(own, key=lambda use: (use.date, use.start)):
        first = _period(per, use.date)
        used[first] += use.units
        most = allowance(hospital, use.resource, per, first)
        if not allowance(hospital, use.resource, "day", use.date, per):
            message = f"{use.case_id} needs {use.resource}, and there is none on {day_text(use.date)}."
            yield Violation("resource", message, use.case_id)
        elif used[first] > most:
            message = f"{use.case_id} makes {used[first]} {use.resource} {_words(per, first)}, of {most}."
            yield Violation("resource", message, use.case_id)


def allowance(hospital: Hospital, resource: str, span: Per, first: dt.date, per: Per | None = None) -> int:
    """The units of a day or a week, by the rows of `per`. A week has those of its best-stocked day."""
    dates = days_from(first, 7 if span == "week" else 1)
    return max(sum(s.units for s in hospital.stock(resource, per or span, date)) for date in dates)


def needs_of(hospital: Hospital, cases: Iterable[Case]) -> dict[str, dict[str, Need]]:
    """What these cases need, by resource and then by case. The most specific row that matches a case wins."""
    rows: dict[tuple[str | None, ...], list[Need]] = defaultdict(list)
    for need in hospital.resource_needs:
        rows[need.case_id, need.procedure, need.specialty].append(need)
    needs: dict[str, dict[str, Need]] = defaultdict(dict)
    for case in cases if rows else ():
        # From the widest match to the most specific, which so wins.
        keys = product((None, case.case_id), (None, case.procedure), (None, case.specialty))
        for resource, need in {
            n.resource: n for key in dict.fromkeys(keys) for n in rows.get(key, ())
        }.items():
            if need.units:
                needs[resource][case.case_id] = need
    return needs


def uses_of(hospital: Hospital, done: Sequence[Admission | Placement]) -> list[Use]:
    """What these cases hold. An admission has no times, so its use starts and ends at 0."""
    cases = (hospital.cases[item.case_id] for item in done)
    uses = []
    for resource, needs in needs_of(hospital, cases).items():
        for item in done:
            if need := needs.get(item.case_id):
                start = end = 0
                if isinstance(item, Placement):
                    since, until = (item.moments[at] for at in _SPANS[need.during])
                    start, end = since, until + need.minutes
                uses.append(Use(resource, item.case_id, item.date, start, end, need.units))
    return uses


def _period(per: Per, date: dt.date) -> dt.date:
    return monday_of(date) if per == "week" else date


def _words(per: Per, first: dt.date) -> str:
    return f"{'in the week of' if per == 'week' else 'on'} {day_text(first)}"


RULE = Rule(check, primitives)
