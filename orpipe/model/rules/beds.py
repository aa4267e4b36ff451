"""A patient has a bed on every day: in a ward before surgery, then in intensive care, then in that ward."""

import datetime as dt
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import product

from orpipe.model.clock import (
    day_text,
    days_from,
)
from orpipe.model.entities import Case, Stay
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.kinds import (
    Account,
    Budget,
    Mode,
    Rule,
    Why,
)
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.schedules import Admission, Placement
from orpipe.model.tables.schema import Row
from orpipe.model.violations import Violation

# The case log teaches the length of a stay, and `case_details` keeps all three.
LENGTH_OF_STAY = "stay_days"
STAY_COLUMNS = ("pre_days", "icu_days", LENGTH_OF_STAY)


def primitives(scope: Scope) -> Iterator[Budget]:
    """Yields one budget, in which each choice of wards costs a case one bed on each day of its stay."""
    hospital, account = scope.hospital, cache(partial(_account, scope.hospital))

    def mode(case: Case, date: dt.date, ward: str | None, icu: str | None) -> Mode:
        days = _days_to_come(hospital, stays_of(case, date, ward, icu))
        return Mode(tuple((account(*day), 1) for day in days), ward, icu)

    kinds: dict[object, dict[dt.date, tuple[Mode, ...]]] = {}
    modes = {}
    for case in scope.cases:
        if needs_bed(hospital, case):
            choices = tuple(ward_choices(hospital, case))
            kind = (choices, case.pre_days, case.icu_days, case.stay_days)
            if kind not in kinds:
                kinds[kind] = {date: tuple(mode(case, date, *c) for c in choices) for date in scope.dates}
            modes[case.case_id] = kinds[kind]
    if modes:
        yield Budget(
            Why("ward_takes", "no_ward", "It needs a bed, and no ward of that kind takes it."), modes
        )


def charges_of(hospital: Hospital, stays: Iterable[Stay]) -> Mode:
    """The beds that these stays take from today on, for a patient of another period with settled wards."""
    days = _days_to_come(hospital, (stay for stay in stays if stay.ward in hospital.ward_beds))
    return Mode(tuple((_account(hospital, *day), 1) for day in days))


def _account(hospital: Hospital, ward: str, date: dt.date) -> Account:
    why = Why("ward_beds", "beds_full", f"Ward {ward} has no free bed on {day_text(date)}.")
    free = hospital.ward_day(ward, date).free
    if free and (held := hospital.held_time.beds.get((ward, date))):
        detail = f"Ward {ward} has no bed on {day_text(date)} but those that are held for urgent patients."
        why, free = Why("ward_beds", "time_held", detail), max(0, free - held)
    return Account(why, ward, date, free, is_ward=True)


def _days_to_come(hospital: Hospital, stays: Iterable[Stay]) -> list[tuple[str, dt.date]]:
    today = _today(hospital)
    return [(stay.ward, day) for stay in stays for day in days_from(stay.date, stay.days) if day >= today]


def _today(hospital: Hospital) -> dt.date:
    """The first day whose beds count, since a ward that was full in the past cancels nobody."""
    return hospital.standing.now.date() if hospital.standing.now else dt.date.min


def without_own_patients(
    hospital: Hospital, own: Iterable[Admission | Placement], begun: Collection[str] = ()
) -> Hospital:
    """Takes those of these patients who are already in a bed out of each census, so that they count once."""
    today = _today(hospital)
    inside = [
        item
        for item in own
        if item.case_id in begun or (item.date - today).days < hospital.cases[item.case_id].pre_days
    ]
    wards = dict(hospital.ward_beds)
    for (ward, date), patients in new_patients(hospital, inside).items():
        if ward in wards and (day := wards[ward].on(date)) and day.is_census:
            day = replace(day, occupied=max(0, day.occupied - patients))
            wards[ward] = replace(wards[ward], dates={**wards[ward].dates, date: day})
    return replace(hospital, ward_beds=wards) if inside else hospital


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each patient in a ward that should not take them, and each day from today with too few beds."""
    hospital = schedule.hospital
    for item in schedule.done:
        case = schedule.case(item)
        if (item.ward, item.icu) not in ward_choices(hospital, case):
            message = f"{item.case_id} ({case.specialty}) is in no ward that should take it."
            yield Violation("ward_takes", message, item.case_id)
    for (ward, date), added in sorted(new_patients(hospital, schedule.done).items()):
        free = hospital.ward_day(ward, date).free if ward in hospital.ward_beds else None
        if free is not None and added > free and date >= _today(hospital):
            message = f"Ward {ward} has beds for {free} more on {day_text(date)}, and gets {added}."
            yield Violation("ward_beds", message)


def needs_bed(hospital: Hospital, case: Case) -> bool:
    """Whether the case has a stay, at a site that plans beds."""
    return bool(hospital.ward_beds) and bool(case.stay_days or case.pre_days or case.icu_days)


def ward_choices(hospital: Hospital, case: Case) -> list[tuple[str | None, str | None]]:
    """Each pair of ward and intensive care ward that the case may have.

    None stands for one it does not need.
    """
    if not needs_bed(hospital, case):
        return [(None, None)]
    taking = [w for w, taken in hospital.ward_specialties.items() if not taken or case.specialty in taken]
    wards: Sequence[str | None] = [w for w in taking if w not in hospital.icu_wards]
    units: Sequence[str | None] = [w for w in taking if w in hospital.icu_wards]
    in_ward = bool(case.pre_days) or case.stay_days > case.icu_days
    if case.ward in hospital.icu_wards and case.icu_days:
        units = [case.ward]
    elif case.ward:
        wards = [case.ward] if case.ward in hospital.ward_beds else []
    return list(product(wards if in_ward else [None], units if case.icu_days else [None]))


def nights_of(case: Case) -> tuple[int, int]:
    """The patient's nights in a bed before the day of surgery, and those after it."""
    return case.pre_days, max(0, case.stay_days - 1)


def stays_of(case: Case, date: dt.date, ward: str | None, icu: str | None) -> list[Stay]:
    """The patient's stays round this day of surgery: in the ward, in intensive care, and in the ward."""
    return _stays(date, ward, icu, case.pre_days, case.icu_days, case.stay_days)


def published_stays(details: Row, date: dt.date, ward: str | None, icu: str | None) -> list[Stay]:
    """As `stays_of`, from a row of `case_details`, for a patient who may have left the list."""
    return _stays(date, ward, icu, *(details.get(name) or 0 for name in STAY_COLUMNS))


def _stays(
    date: dt.date, ward: str | None, icu: str | None, pre: int, intensive: int, days: int
) -> list[Stay]:
    parts = ((ward, -pre, pre), (icu, 0, intensive), (ward, intensive, days - intensive))
    return [
        Stay(where, date + dt.timedelta(days=offset), length)
        for where, offset, length in parts
        if where and length > 0
    ]


def new_patients(hospital: Hospital, done: Iterable[Admission | Placement]) -> Counter[tuple[str, dt.date]]:
    """The beds that these cases take, by ward and date."""
    return Counter(
        (stay.ward, date)
        for item in done
        for stay in stays_of(hospital.cases[item.case_id], item.date, item.ward, item.icu)
        for date in days_from(stay.date, stay.days)
    )


def occupancy_rows(
    hospital: Hospital, monday: dt.date, done: Iterable[Admission | Placement], weeks: int = 1
) -> list[Row]:
    """The rows of `bed_occupancy`, for these weeks and any other day on which these patients have a bed."""
    added = new_patients(hospital, done)
    dates = [monday, monday + dt.timedelta(days=7 * weeks - 1), *(date for _, date in added)]
    rows: list[Row] = []
    for ward in hospital.ward_beds:
        for date in days_from(min(dates), (max(dates) - min(dates)).days + 1):
            before = hospital.ward_day(ward, date)
            occupied = before.occupied + added[ward, date]
            rows.append({"date": date, "ward": ward, "occupied": occupied, "beds": before.beds})
    return rows


RULE = Rule(check, primitives)
