"""Who is in which ward's beds on which day."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable
from typing import Any

from orpipe.domain.clock import days_from
from orpipe.domain.hospital import Hospital
from orpipe.domain.schedules import Admission, Placement
from orpipe.tables.schema import Row


def new_patients(hospital: Hospital, done: Iterable[Admission | Placement]) -> Counter[tuple[str, dt.date]]:
    """The beds that these cases take, by ward and date."""
    return Counter(
        (item.ward, date)
        for item in done
        if item.ward is not None
        for date in days_from(item.date, hospital.cases[item.case_id].stay_days)
    )


def occupancy_rows(week: Any, done: Iterable[Admission | Placement]) -> list[Row]:
    """`bed_occupancy`, from Monday until Sunday or the last of these patients' days."""
    added = new_patients(week.hospital, done)
    last = max([week.days[-1], *(date for _, date in added)])
    rows: list[Row] = []
    for ward in week.hospital.ward_beds:
        for date in days_from(week.monday, (last - week.monday).days + 1):
            before = week.hospital.ward_day(ward, date)
            occupied = before.occupied + added[ward, date]
            rows.append({"date": date, "ward": ward, "occupied": occupied, "beds": before.beds})
    return rows
