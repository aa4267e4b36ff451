"""The tables that a hospital supplies."""

from collections.abc import Iterable
from dataclasses import replace

from orpipe.model.tables.inputs.capacity import ABSENCES, BEDS, BLOCKS, RESOURCES, ROOMS
from orpipe.model.tables.inputs.capacity import ABSENT as ABSENT
from orpipe.model.tables.inputs.cases import BOOKINGS, CASE_DEMAND, NEEDS, PROPOSALS, SURGEON_TIMES
from orpipe.model.tables.inputs.columns import DAY_MINUTES as DAY_MINUTES
from orpipe.model.tables.inputs.columns import LIMITS_OF_DAY
from orpipe.model.tables.inputs.logs import EVENTS, HISTORY
from orpipe.model.tables.inputs.people import AFFINITIES, AVAILABILITY, PAIRINGS, ROSTERED, SKILLS, STAFF
from orpipe.model.tables.inputs.people import ROLES as ROLES
from orpipe.model.tables.schema import Table

# An end at or before its start is a night of at most this length. Longer ones are taken for mistakes.
LONGEST_NIGHT_MINUTES = 14 * 60
DAY_LIMITS = tuple(column.name for column in LIMITS_OF_DAY)

INPUT_TABLES: dict[str, Table] = {
    table.name: table
    for table in (
        PROPOSALS,
        ROOMS,
        BLOCKS,
        STAFF,
        AVAILABILITY,
        SKILLS,
        SURGEON_TIMES,
        AFFINITIES,
        PAIRINGS,
        BEDS,
        RESOURCES,
        ABSENCES,
        NEEDS,
        CASE_DEMAND,
        BOOKINGS,
        ROSTERED,
        EVENTS,
        HISTORY,
    )
}
REQUIRED_TABLES = ("proposals", "rooms")
# A bad row of these is set aside. In any other table it stops the run: dropping it could loosen a rule.
LENIENT_TABLES = ("proposals", "affinities", "history")
# To lose the rows of one of these would lift a rule, or drop the stays that history fills in.
RULE_TABLES = tuple(name for name in INPUT_TABLES if name not in ("proposals", "rostered", "events"))
# The columns of proposals that restrict nothing.
PREFERENCES = (
    *("priority", "urgency", "listed_on", "due_by", "margin"),
    *("requested_date", "requested_start", "requested_staff"),
)
# A surgeon whom one of these names need not be in staff, if that has no surgeons.
NAMING_SURGEONS = ("proposals", "surgeon_times", "blocks")
# No rule rests on these, so a bad optional cell costs only itself.
FORGIVING_TABLES = ("history",)


def input_table(name: str, own_roles: Iterable[str]) -> Table:
    """The table's declaration at a site, where a column of roles also takes the site's own."""
    table, roles = INPUT_TABLES[name], (*ROLES, *own_roles)
    return replace(
        table, columns=tuple(replace(c, choices=roles) if c.choices == ROLES else c for c in table.columns)
    )
