"""The tables that orpipe publishes."""

from orpipe.model.tables.published import (
    ahead,
    audit,
    beds,
    context,
    nurses,
    outlook,
    plan,
    records,
    review,
    risk,
    sequence,
    teams,
)
from orpipe.model.tables.schema import Table

# Tables whose rows belong to one step's result for one period, and so have versions.
RESULT_TABLES: dict[str, Table] = {
    table.name: table
    for module in (beds, plan, teams, ahead, sequence, nurses, risk, audit, outlook, review, records, context)
    for table in module.TABLES
}
PUBLISHED_TABLES: dict[str, Table] = RESULT_TABLES | {
    table.name: table
    for table in (
        records.VERSIONS,
        records.CHANGES,
        records.PATIENT_DATES,
        records.PATIENT_CHANGES,
        records.REJECTED_ROWS,
    )
}

# The tables that only one kind of period fills. The rest are shared.
SCOPE_OF_TABLE: dict[str, str] = {
    table.name: scope
    for scope, tables in {
        "week": (*beds.TABLES, *plan.TABLES, *teams.TABLES, *ahead.TABLES),
        "day": (*sequence.TABLES, *nurses.TABLES, *risk.TABLES),
        "audit": audit.SHARED_TABLES,
        "day_audit": audit.DAY_TABLES,
        "forecast": outlook.FORECAST,
        "compare": outlook.COMPARISON,
        "review": review.TABLES,
    }.items()
    for table in tables
    if "scope" not in table.names
} | {"interruptions": "day"}
