"""The tables that orpipe publishes."""

from orpipe.tables.published import audit, beds, context, nurses, plan, records, risk, sequence, teams
from orpipe.tables.schema import Table

# Tables whose rows belong to one step's result for one period, and so have versions.
RESULT_TABLES: dict[str, Table] = {
    table.name: table
    for module in (beds, plan, teams, sequence, nurses, risk, audit, records, context)
    for table in module.TABLES
}
PUBLISHED_TABLES: dict[str, Table] = RESULT_TABLES | {
    table.name: table for table in (records.VERSIONS, records.CHANGES, records.REJECTED_ROWS)
}

# The tables that only one kind of period fills. The rest are shared.
SCOPE_OF_TABLE: dict[str, str] = {
    table.name: scope
    for scope, modules in {
        "week": (beds, plan, teams),
        "day": (sequence, nurses, risk),
        "audit": (audit,),
    }.items()
    for module in modules
    for table in module.TABLES
    if "scope" not in table.schema
} | {"interruptions": "day"}
