"""The schema `draft`: the plan as it would be, from this week on, if the draft were approved."""

import datetime as dt
from pathlib import Path

from orpipe.model.clock import minute_at, moment
from orpipe.model.tables.published.draft import ABOUT, MOVES
from orpipe.model.tables.schema import Row, period_column
from orpipe.outputs.database.published import DRAFT_TABLES
from orpipe.store.connection import connect, execute_with, sql_text
from orpipe.store.drafts import Draft
from orpipe.store.moves import Move


def fill_draft(database: Path, approved: Path, draft: Draft, monday: dt.date) -> None:
    """Fills the schema `draft` of `database` from `approved`, a copy in which the draft is published."""
    first = min(monday, *(period.start for period in draft.periods))
    with connect(database) as target:
        [(newest,)] = target.execute("SELECT coalesce(max(version), 0) FROM versions").fetchall()
        target.execute(f"ATTACH {sql_text(approved)} AS approved (READ_ONLY); BEGIN")
        for name, table in DRAFT_TABLES.items():
            key = period_column(table.names)
            columns, wanted = "*", f"{key} >= '{first}'" if key else "true"
            if name == "versions":
                wanted += " AND is_current AND scope IN ('week', 'day')"
            elif "version" in table.names:
                wanted = f"version > {newest}"
            if "version" in table.names:  # The draft's own have no number yet.
                columns = f"* REPLACE (CASE WHEN version <= {newest} THEN version END AS version)"
            target.execute(f"INSERT INTO draft.{name} SELECT {columns} FROM approved.{name} WHERE {wanted}")
        about = ABOUT.frame([{name: getattr(draft, name) for name in ABOUT.names}])
        moves = MOVES.frame(_move_row(case_id, move) for case_id, move in draft.moves.items() if move)
        for table, rows in ((ABOUT, about), (MOVES, moves)):
            execute_with(target, f"INSERT INTO draft.{table.name} FROM incoming", rows)
        target.execute("COMMIT; DETACH approved; CHECKPOINT")


def _move_row(case_id: str, move: Move) -> Row:
    row: dict[str, object] = {"case_id": case_id, "moved_by": move.by}
    if to := move.to:
        start = None if to.start is None else moment(to.date, minute_at(to.date, to.start))
        row |= {"date": to.date, "room_id": to.room_id, "start": start}
    return row
