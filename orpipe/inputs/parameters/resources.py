"""Resources' calendars, and what cases need of them."""

from dataclasses import fields

import polars as pl

from orpipe.inputs.parameters.calendars import calendars, past_midnight
from orpipe.model.calendar import Calendar, SiteCalendar
from orpipe.model.clock import DAY
from orpipe.model.entities import Need, Per, Stock
from orpipe.model.tables.schema import Row


def resource_hours(
    resources: pl.DataFrame, site: SiteCalendar
) -> dict[tuple[str, Per], Calendar[tuple[Stock, ...]]]:
    """The calendar of each resource's units, keyed by resource and `per`. A row with no hours is all day."""
    filled = resources.with_columns(pl.col("start").fill_null(0), pl.col("end").fill_null(DAY))
    return {
        (resource, per): calendar
        for (per,), part in past_midnight(filled, "start", "end").group_by("per", maintain_order=True)
        for resource, calendar in calendars(part, "resource", _stock, site).items()
    }


def needs(frame: pl.DataFrame) -> tuple[Need, ...]:
    """One Need for each row of the table."""
    return tuple(Need(*row) for row in frame.select(field.name for field in fields(Need)).iter_rows())


def _stock(rows: list[Row]) -> tuple[Stock, ...]:
    return tuple(Stock(row["start"], row["end"], row["units"]) for row in rows)
