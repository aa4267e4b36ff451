"""Which rows gave a room or a person their hours on a date."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping

import polars as pl

from orpipe.inputs.parameters.calendars import calendars, past_midnight
from orpipe.model.calendar import Calendar, SiteCalendar
from orpipe.model.clock import DAY, ONE_DAY, minute_at, moment
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import SOURCE_ROW, Row


class Origins:
    """Traces the hours of one table, on these dates, back to its rows and to those of absences."""

    def __init__(
        self, name: str, tables: Mapping[str, pl.DataFrame], site: SiteCalendar, dates: tuple[dt.date, ...]
    ) -> None:
        table, self._name = INPUT_TABLES[name], name
        owner, (start, end) = table.key[0], table.hours
        self._calendars: Mapping[str, Calendar[list[Row]]] = {}
        if name in tables:
            near = [str(date) for date in (dates[0] - ONE_DAY, *dates, dates[-1] + ONE_DAY)]
            rows = table.with_defaults(tables[name]).filter(
                pl.col("day").is_in(near) | pl.col("day").str.contains(r"^\D")
            )
            rows = past_midnight(rows, start, end).with_columns(row=SOURCE_ROW, since=start, until=end)
            self._calendars = calendars(rows, owner, list, site)
        self._absences: dict[str, list[Row]] = defaultdict(list)
        for row in tables["absences"].drop_nulls(owner).iter_rows(named=True) if "absences" in tables else ():
            self._absences[row[owner]].append(row)

    def of(self, who: str, date: dt.date, last_end: int) -> list[tuple[str, int]]:
        """The table and `source_row` of each row behind a room's or a person's hours on this date.

        `last_end` is the minute at which those hours end.
        """
        hours = self._calendars.get(who, Calendar())
        rows = hours.on(date) or []
        ends = max((row["until"] or 0 for row in rows), default=DAY)
        if rows and last_end > max(ends, DAY):  # a night written as two rows
            rows = rows + [row for row in hours.on(date + ONE_DAY) or () if row["since"] == 0]
        since, until = (moment(date, minute_at(date, at)) for at in (0, max(ends, DAY)))
        away = [row for row in self._absences[who] if row["from"] < until and row["to"] > since]
        return [*((self._name, row["row"]) for row in rows), *(("absences", row[SOURCE_ROW]) for row in away)]
