"""What the teams stage publishes."""

from orpipe.model.tables.published import columns as c
from orpipe.model.tables.schema import Table

TABLES = (
    Table(
        "team_front",
        "The trade-off between the nurses' waiting and the teams' affinity.",
        (
            c.WEEK,
            c.POINT,
            c.integer("waiting_minutes", "The nurses' waiting over the week."),
            c.integer("affinity", "The nurses' scores with their surgeons, and other pairs' scores less 5."),
            c.IS_CHOSEN,
            c.flag("is_proven", "Whether it is proven that no roster is better on both counts."),
            c.integer("requested_nurses", "How often a nurse whom a case requests is in that case."),
            c.integer("worst_waiting_minutes", "The longest that any one nurse waits over the week."),
        ),
    ),
    Table(
        "team_rosters",
        "The nurses of each case at each point of team_front.",
        (c.WEEK, c.POINT, c.CASE_ID, c.STAFF_ID, c.text("duty", "circulator or scrub.")),
    ),
)
