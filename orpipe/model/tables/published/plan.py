"""What the plan stage publishes."""

from orpipe.model.tables.published import columns as c
from orpipe.model.tables.schema import Table

_PLACE = (
    c.CASE_ID,
    c.DATE,
    c.ROOM_ID,
    c.SURGEON_ID,
    c.ROOM_IN,
    c.ROOM_OUT,
    c.INCISION,
    c.CLOSURE,
    c.WARD,
    c.ICU,
)
_SEAT = (c.CASE_ID, c.STAFF_ID, c.text("duty", "assistant, anaesthetist, circulator or scrub."))

TABLES = (
    Table("weekly_plan", "The room, time and surgeon of each of the week's cases.", (c.WEEK, *_PLACE)),
    Table(
        "weekly_staff",
        "Each case's crew. The nurses are those of the chosen point of team_front.",
        (c.WEEK, *_SEAT),
    ),
    Table(
        "plan_front",
        "The trade-off between the surgeons' requests and the blocks, if `[plan] front` asks for it.",
        (
            c.WEEK,
            c.POINT,
            c.integer(
                "request_minutes",
                "Room time on the requested day, at the requested time or with a requested person.",
            ),
            c.integer("block_minutes", "Room time inside a block of the case's specialty."),
            c.IS_CHOSEN,
        ),
    ),
    Table("plan_front_cases", "The weekly plan at each point of plan_front.", (c.WEEK, c.POINT, *_PLACE)),
    Table(
        "plan_front_staff",
        "The crews at each point of plan_front, before `teams`.",
        (c.WEEK, c.POINT, *_SEAT),
    ),
)
