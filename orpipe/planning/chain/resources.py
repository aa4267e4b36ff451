"""The published rows of what cases hold of each resource, and of what there is."""

import datetime as dt
from collections.abc import Sequence

from orpipe.model.clock import moment
from orpipe.model.hospital import Hospital
from orpipe.model.rules.resources import uses_of
from orpipe.model.schedules import Admission, Placement
from orpipe.model.tables.schema import Row


def use_rows(hospital: Hospital, done: Sequence[Admission | Placement]) -> dict[str, list[Row]]:
    if not hospital.resource_hours:
        return {}
    timed = {item.case_id for item in done if isinstance(item, Placement)}
    return {
        "resource_use": [
            {"date": use.date, "resource": use.resource, "case_id": use.case_id, "units": use.units}
            | (_span(use.date, use.start, use.end) if use.case_id in timed else {})
            for use in uses_of(hospital, [item for item in done if item.case_id in hospital.cases])
        ]
    }


def stock_rows(hospital: Hospital, dates: Sequence[dt.date]) -> dict[str, list[Row]]:
    return {
        "resource_stock": [
            {"date": date, "resource": resource, "per": per, "units": s.units} | _span(date, s.start, s.end)
            for resource, per in hospital.resource_hours
            for date in dates
            for s in hospital.stock(resource, per, date)
        ]
    }


def _span(date: dt.date, start: int, end: int) -> dict[str, dt.datetime]:
    return {"starts_at": moment(date, start), "ends_at": moment(date, end)}
