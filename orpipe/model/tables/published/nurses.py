"""What the nurses stage publishes."""

from orpipe.model.tables.published import columns as c
from orpipe.model.tables.schema import Table

_OPTION = c.integer("option", "The option's rank, from 1.")
_STINT = (
    c.STAFF_ID,
    c.text("case_id", "The case; NULL for a break."),
    c.text("duty", "circulator, scrub, learner or break."),
    c.STARTS_AT,
    c.ENDS_AT,
)
_GAP = (
    c.CASE_ID,
    c.text("duty", "The duty that is short."),
    c.STARTS_AT,
    c.ENDS_AT,
    c.integer("missing", "How many people are missing."),
)

TABLES = (
    Table("nurse_roster", "Where each nurse is through the day.", (c.DATE, *_STINT)),
    Table(
        "nurse_options",
        "The day's candidate rosters. The six figures from shortage to handovers are each the "
        "worst over all nurses or cases.",
        (
            c.DATE,
            _OPTION,
            c.integer("shortage", "Periods for which a case lacks someone in a duty."),
            c.integer("overtime", "Periods that a nurse works past the shift's end."),
            c.integer("switches", "Changes between working on a case and not."),
            c.integer("rooms", "Rooms that a nurse works in."),
            c.integer("cases", "Cases that a nurse works on."),
            c.integer("handovers", "Cases that a nurse does not attend from start to end."),
            c.number("weighted_index", "The weighted sum of the six figures."),
            c.IS_CHOSEN,
            c.number("sum_of_excesses", "How far the six lie above their best values; NULL for a repair."),
            c.integer(
                "total_minutes", "All overtime, and a period for each switch, room, case and handover."
            ),
            c.integer("overtime_minutes", "All nurses' minutes in cases past their shifts' ends."),
            c.integer(
                "off_team_minutes", "Minutes of the week's teams that are not kept; NULL for a repair."
            ),
            c.integer("learning_minutes", "All nurses' minutes as learners."),
            c.integer(
                "off_request_minutes", "Of off_team_minutes, those of nurses whom their case requests."
            ),
        ),
    ),
    Table("nurse_option_rosters", "The roster of each row of nurse_options.", (c.DATE, _OPTION, *_STINT)),
    Table("staffing_gaps", "Who is still needed, and when.", (c.DATE, *_GAP)),
    Table("nurse_option_gaps", "The staffing gaps of each row of nurse_options.", (c.DATE, _OPTION, *_GAP)),
    Table(
        "spare_nurses",
        "Nurses who could all be released at no cost in cover, breaks or overtime.",
        (c.DATE, c.STAFF_ID),
    ),
)
