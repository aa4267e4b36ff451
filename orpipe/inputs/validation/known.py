"""The names that each table defines, against which the rows of other tables are checked."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from orpipe.inputs.validation.earlier import Earlier, empty_rows
from orpipe.inputs.validation.names import name_key
from orpipe.inputs.validation.spelling import places_naming
from orpipe.model.calendar import SiteCalendar
from orpipe.model.tables.inputs import NAMING_SURGEONS, ROLES


@dataclass
class Known:
    """What the other tables say. Names come from all rows, so that one bad row does not condemn others."""

    parsed: Mapping[str, pl.DataFrame]
    calendar: SiteCalendar
    earlier: Earlier
    own_roles: tuple[str, ...] = ()
    # The good rows of the tables judged so far.
    accepted: dict[str, pl.DataFrame] = field(default_factory=dict)

    def rows(self, table: str) -> pl.DataFrame:
        """All of a table's parsed rows, good or bad. A table that the site lacks has none."""
        return self.parsed[table] if table in self.parsed else empty_rows(table)

    def names(self, table: str, column: str) -> list[str]:
        """The distinct names in a column, of good and bad rows alike."""
        cells = self.rows(table)[column].drop_nulls()
        return (cells.explode() if cells.dtype.is_nested() else cells).drop_nulls().unique().to_list()

    def accepted_names(self, table: str, column: str) -> list[str]:
        """The distinct names in a column's good rows, if its table has been judged."""
        return self.accepted[table][column].drop_nulls().unique().to_list() if table in self.accepted else []

    def staff(self, *roles: str) -> list[str]:
        """The people who have one of these roles."""
        return self.rows("staff").filter(pl.col("role").is_in(roles))["staff_id"].drop_nulls().to_list()

    def spellings(self, what: str) -> set[str]:
        """Every name that any table gives to things of this kind, such as "room" or "person"."""
        return {name for place in places_naming(what) for name in self.names(*place)}

    def reported(self, kind: str) -> dict[str, dt.date]:
        """The day of each case's last event of this kind."""
        logs = [self.rows("events"), *([] if self.earlier.is_forced else [self.earlier.rows("events")])]
        events = pl.concat(log.filter(kind=kind).select("case_id", pl.col("at").dt.date()) for log in logs)
        return dict(events.drop_nulls().sort("at").iter_rows())

    @cached_property
    def predecessors(self) -> dict[str, dt.date]:
        """The day of each planned or finished case that has left the list and that another waits for."""
        earlier, cancelled = self.earlier, self.reported("cancelled")
        carried = {c: dt.date.fromisoformat(day) for c, day in earlier.carried.predecessors.items()}
        planned = {c: day for c, day in carried.items() if day < earlier.today} | dict(earlier.dates)
        dates = {c: day for c, day in planned.items() if cancelled.get(c, dt.date.min) < day}
        keyed = {name_key(c): day for c, day in (dates | self.reported("finished")).items()}
        awaited = {
            *self.names("proposals", "after_case"),
            *earlier.rows("proposals")["after_case"].drop_nulls(),
        }
        awaited -= set(self.names("proposals", "case_id"))
        return {c: keyed[name_key(c)] for c in sorted(awaited) if name_key(c) in keyed}

    @cached_property
    def people(self) -> list[str]:
        """All of `staff` and, if that has no surgeon, the surgeons whom cases and lists name."""
        people = self.names("staff", "staff_id")
        named = [s for t in NAMING_SURGEONS for s in self.names(t, "surgeon_id")]
        return sorted({*people, *([] if self.staff("surgeon") else named)})

    def parameter(self, name: str) -> list[str] | None:
        """The names for a suite's `$PARAMETER`, or None if its expectation does not apply to this site."""
        has_staff = bool(self.names("staff", "staff_id"))
        unclear = self.rows("staff").filter(~pl.col("role").is_in([*ROLES, *self.own_roles]).fill_null(False))
        match name:
            case "room_ids":
                return self.names("rooms", "room_id") if "rooms" in self.parsed else None
            case "listed_case_ids":
                return self.accepted_names("proposals", "case_id") if "proposals" in self.parsed else None
            case "wards":
                return self.names("beds", "ward") or None
            case "resources":
                return self.names("resources", "resource")
            case "needed_resources":
                return self.names("needs", "resource")
            case "procedures":
                return [
                    p for t in ("proposals", "surgeon_times", "history") for p in self.names(t, "procedure")
                ]
            case "specialties":
                tables = ("proposals", "blocks", "skills", "history")
                fitted = self.rows("rooms")["specialties"].explode().drop_nulls()
                return [*fitted, *(s for table in tables for s in self.names(table, "specialty"))]
            case "staff_ids":
                return self.people if has_staff else None
            case "named_surgeon_ids":
                return None if has_staff else self.people
            case "surgeon_ids" | "nurse_ids":
                found = self.staff("surgeon") if name == "surgeon_ids" else self.staff("nurse", "scrub_tech")
                return [*found, *unclear["staff_id"].drop_nulls()] if found else None
        raise KeyError(name)
