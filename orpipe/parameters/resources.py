"""Resources' calendars, and what cases need of them."""

from dataclasses import fields

import polars as pl

from orpipe.domain.calendar import Calendar
from orpipe.domain.clock import DAY
from orpipe.domain.entities import Need, Per, Stock
from orpipe.parameters.calendars import calendars, past_midnight
from orpipe.tables.schema import WEEKDAYS, Row


def resource_hours(resources: pl.DataFrame) -> dict[tuple[str, Per], Calendar[tuple[Stock, ...]]]:
    filled = resources.with_columns(pl.col("start").fill_null(0), pl.col("end").fill_null(DAY))
    # A row with no day stands for each weekday that has none of its own.
    daily = filled.filter(pl.col("day").is_null()).drop("day")
    daily = daily.join(pl.DataFrame({"day": WEEKDAYS}), how="cross", maintain_order="left")
    daily = daily.join(filled, on=["resource", "per", "day"], how="anti", maintain_order="left")
    rows = past_midnight(pl.concat([filled.drop_nulls("day"), daily], how="diagonal"), "start", "end")
    return {
        (resource, per): calendar
        for (per,), part in rows.group_by("per", maintain_order=True)
        for resource, calendar in calendars(part, "resource", _stock).items()
    }


def needs(frame: pl.DataFrame) -> tuple[Need, ...]:
    rows = frame.select(f.name for f in fields(Need))
    return tuple(Need(*row) for row in rows.iter_rows())


def _stock(rows: list[Row]) -> tuple[Stock, ...]:
    return tuple(Stock(row["start"], row["end"], row["units"]) for row in rows)
