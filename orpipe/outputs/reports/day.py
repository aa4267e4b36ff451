"""The daily report."""

from orpipe.outputs.reports import attention, listings, nursing, resources
from orpipe.outputs.reports.boards import person_board, room_board, rooms_used
from orpipe.outputs.reports.floor import RULES_NOTE, floor_plan
from orpipe.outputs.reports.parts import Board, Grid, Line, Listing, Report, Section, Tile
from orpipe.outputs.reports.publication import NURSES, Publication, grouped, is_reserved, stretch_of
from orpipe.outputs.reports.text import (
    OURS,
    counted,
    long_day,
    minutes_between,
    named,
    natural,
    policy_text,
    share,
    shown,
)

# Below these, a case's risk is noise rather than news.
_NOTABLE_CANCELLATION = 0.05
_NOTABLE_DELAY_MINUTES = 60
_LOST_TIME = {
    "vacant": "Rooms empty (min)",
    "waiting": "Surgeons waiting (min)",
    "overtime": "Overtime (min)",
}


def day_report(publication: Publication) -> Report:
    """The page and workbook of one day: its rooms, people, breaks, changes and risks."""
    rooms = room_board(publication, "By room", [publication.period], listings.moved_cases(publication))
    flagged = listings.reassigned(publication)
    surgeons = person_board(publication, "By surgeon", ["surgeon"], flagged, "From incision to closure.")
    anaesthetists = person_board(publication, "By anaesthetist", ["anaesthetist"], flagged)
    nurses = person_board(publication, "By nurse", NURSES, flagged, "C circulates, S scrubs, L learns.")
    others = person_board(publication, "By other staff", publication.own_roles, flagged)
    cases, duties = listings.case_list(publication), listings.duty_list(publication)
    changes, staff_changes = listings.change_lists(publication)
    left_out = listings.left_out_list(publication, publication.period)
    gaps = nursing.gap_list(publication)
    reliefs, breaks = nursing.relief_list(publication), nursing.break_list(publication)
    room_risk, stock = _room_risk(publication), resources.resource_list(publication)
    notices = [
        *attention.troubles_of_a_day(publication, breaks),
        *attention.changed_cases(publication),
        *attention.risky_lists(publication),
    ]
    return Report(
        long_day(publication.period),
        _tiles(publication, rooms, breaks, reliefs),
        [
            listings.own_sheet(duties),
            Section("Staffing gaps", [gaps]),
            Section("Rooms", [rooms]),
            Section("Changes", [changes, staff_changes]),
            Section("Left out", [left_out]),
            Section("Cases", [cases]),
            Section("Doctors", [surgeons, anaesthetists]),
            Section(
                "Nurses",
                [
                    nurses,
                    Grid([reliefs, breaks]),
                    nursing.spare_list(publication),
                    nursing.option_list(publication),
                ],
            ),
            Section("Other staff", [others]),
            Section("Resources", [resources.resource_charts(publication), stock], resources.NOTE),
            Section("Floor plan", [floor_plan(publication)]),
            Section("Risk", [Grid([room_risk, _case_risk(publication)]), _dispatch_rules(publication)]),
            listings.method_section(publication),
        ],
        {
            "Rooms": rooms,
            "Cases": cases,
            "Gaps": gaps,
            "Changes": changes,
            "Staff changes": staff_changes,
            "Surgeons": surgeons,
            "Anaesthetists": anaesthetists,
            "Nurses": nurses,
            "Other staff": others,
            "Reliefs": reliefs,
            "Breaks": breaks,
            "People": duties,
            "Resources": stock,
            "Risk": room_risk,
            "Left out": left_out,
            "Figures": listings.figure_list(publication),
        },
        attention.or_all_is_well(notices, "Every case has its place, and nothing is missing."),
        {"Lists to print": f"lists-{publication.period}.html"},
    )


def _tiles(publication: Publication, board: Board, breaks: Listing, reliefs: Listing) -> list[Tile | None]:
    cases, left_out = publication.operations, len(publication.left_out)
    used, open_minutes = rooms_used(board)
    sessions = grouped(publication.rows("room_hours"), "room_id")
    over = {
        room["room_id"]: room["overtime_minutes"]
        for room in publication.select(
            f"FROM room_utilisation WHERE date = '{publication.period}' ORDER BY room_id"
        )
        if room["overtime_minutes"]
        and not (sessions[room["room_id"]] and all(map(is_reserved, sessions[room["room_id"]])))
    }
    last = f"last case out at {shown(max(case['room_out'] for case in cases))}" if cases else ""
    missed = sum(bool(line.emphasis) for line in breaks.lines)
    given = f"{len(breaks.lines) - missed} of {len(breaks.lines)}"
    return [
        Tile("Cases", len(cases), f"{left_out or 'none'} left out", left_out > 0),
        Tile("Rooms used", share(used, open_minutes), last) if used else None,
        Tile(
            "Room overtime",
            f"{sum(over.values()):,} min",
            f"planned, in {named(over)}" if over else "none is planned",
        )
        if used
        else None,
        _gaps_tile(publication),
        Tile("Breaks given", given, f"{counted(len(reliefs.lines), 'relief')} in mid-case", missed > 0)
        if breaks
        else None,
        _risk_tile(publication),
    ]


def _gaps_tile(publication: Publication) -> Tile | None:
    gaps = publication.rows("staffing_gaps")
    if not gaps and not publication.rows("nurse_roster"):
        return None
    minutes = sum(minutes_between(gap["starts_at"], gap["ends_at"]) * gap["missing"] for gap in gaps)
    return Tile(
        "Staffing gaps",
        len(gaps),
        f"{minutes:,} min uncovered" if gaps else "every case is covered",
        bool(gaps),
    )


def _risk_tile(publication: Publication) -> Tile | None:
    lists = publication.list_risks
    likely = sum(row["overtime_probability"] >= attention.LIKELY for row in lists)
    return Tile("Likely to overrun", f"{likely} of {len(lists)}", "lists, in simulation") if lists else None


def _room_risk(publication: Publication) -> Listing:
    cases = grouped(publication.operations, "room_id")
    hours = grouped(publication.rows("room_hours"), "room_id")
    lines = []
    for row in sorted(
        publication.list_risks, key=lambda r: (-r["overtime_probability"], natural(r["room_id"]))
    ):
        sessions = sorted(hours[row["room_id"]], key=lambda session: session["starts_at"])
        closes = row["closes_at"] or max((session["ends_at"] for session in sessions), default=None)
        own = [
            case
            for case in cases[row["room_id"]]
            if not sessions or sessions[stretch_of(case, sessions)]["ends_at"] == closes
        ]
        cells = {
            "Room": row["room_id"],
            "Closes": closes,
            "Planned end": max((case["room_out"] for case in own), default=None),
            "Likely end": row["end_p50"],
            "9 in 10 by": row["end_p90"],
            "Chance of overtime": share(row["overtime_probability"]),
        }
        lines.append(Line(cells, room_id=row["room_id"]))
    return Listing("When lists will end", lines, "From replaying the day with varying durations.")


def _case_risk(publication: Publication) -> Listing:
    lines = []
    for row in sorted(publication.rows("case_risk"), key=lambda row: -row["cancellation_probability"]):
        case = publication.operation_of[row["case_id"]]
        delay = minutes_between(case["room_in"], row["start_p90"] or case["room_in"])
        if row["cancellation_probability"] >= _NOTABLE_CANCELLATION or delay >= _NOTABLE_DELAY_MINUTES:
            cells = {
                "Case": row["case_id"],
                "Room": case["room_id"],
                "Planned": case["room_in"],
                "Likely start": row["start_p50"],
                "9 in 10 by": row["start_p90"],
                "Chance of cancelling": share(row["cancellation_probability"]),
            }
            lines.append(Line(cells, row["case_id"]))
    note = (
        f"Cancelled in {_NOTABLE_CANCELLATION:.0%} of replays or more, "
        f"or {_NOTABLE_DELAY_MINUTES} minutes late in one of ten."
    )
    return Listing("Cases at risk", lines, note, len(lines) > listings.FOLD_ABOVE)


def _dispatch_rules(publication: Publication) -> Listing:
    """Sets the schedule beside simple rules. It gives minutes, since the prices are in no currency."""
    prices = {row["kind"]: row["cost_per_hour"] for row in publication.rows("day_replay_costs")}
    rows = sorted(
        publication.rows("dispatch_comparison"), key=lambda row: (row["policy"] != OURS, row["cost"])
    )
    lines = [
        Line(
            {
                "Order of cases": policy_text(row["policy"]),
                **{
                    heading: round(60 * row[f"{kind}_cost"] / prices[kind])
                    for kind, heading in _LOST_TIME.items()
                    if prices.get(kind)
                },
                "Cancellations": round(row["cancellations"], 2),
            },
            emphasis="chosen" if row["policy"] == OURS else "",
        )
        for row in rows
    ]
    note = f"Means over the same replays. {RULES_NOTE}"
    return Listing("This schedule beside simple rules", lines if len(lines) > 1 else [], note, is_folded=True)
