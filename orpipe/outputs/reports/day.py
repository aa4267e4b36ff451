"""The daily report."""

from orpipe.outputs.reports import listings, nursing, resources
from orpipe.outputs.reports.boards import person_board, room_board
from orpipe.outputs.reports.floor import floor_plan
from orpipe.outputs.reports.parts import Grid, Line, Listing, Report, Section, Tile
from orpipe.outputs.reports.publication import Publication, grouped
from orpipe.outputs.reports.text import (
    counted,
    long_day,
    minutes_between,
    natural,
    policy_text,
    share,
    shown,
    words,
)

# Below these, a case's risk is noise rather than news.
_NOTABLE_CANCELLATION = 0.05
_NOTABLE_DELAY_MINUTES = 60
_LIKELY = 0.5


def day_report(publication: Publication) -> Report:
    rooms = room_board(publication, "By room", [publication.period], listings.moved_cases(publication))
    flagged = listings.reassigned(publication)
    surgeons = person_board(publication, "By surgeon", ["surgeon"], flagged, "From incision to closure.")
    anaesthetists = person_board(publication, "By anaesthetist", ["anaesthetist"], flagged)
    nurses = person_board(
        publication, "By nurse", ["nurse", "scrub_tech"], flagged, "C circulates, S scrubs, L learns."
    )
    cases = listings.case_list(publication)
    changes, staff_changes = listings.change_lists(publication)
    left_out = listings.left_out_list(publication, publication.period)
    gaps = nursing.gap_list(publication)
    reliefs, breaks = nursing.relief_list(publication), nursing.break_list(publication)
    room_risk, stock = _room_risk(publication), resources.resource_list(publication)
    return Report(
        long_day(publication.period),
        _tiles(publication, breaks, reliefs),
        [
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
            "Reliefs": reliefs,
            "Breaks": breaks,
            "People": listings.duty_list(publication),
            "Resources": stock,
            "Risk": room_risk,
            "Left out": left_out,
            "Figures": listings.figure_list(publication),
        },
    )


def _tiles(publication: Publication, breaks: Listing, reliefs: Listing) -> list[Tile | None]:
    cases, left_out = publication.operations, len(publication.left_out)
    rooms = publication.select(f"FROM room_utilisation WHERE date = '{publication.period}'")
    used, open_minutes, overtime = (
        sum(room[f"{name}_minutes"] for room in rooms) for name in ("used", "open", "overtime")
    )
    last = f"last case out at {shown(max(case['room_out'] for case in cases))}" if cases else ""
    missed = sum(bool(line.emphasis) for line in breaks.lines)
    given = f"{len(breaks.lines) - missed} of {len(breaks.lines)}"
    return [
        Tile("Cases", len(cases), f"{left_out or 'none'} left out", left_out > 0),
        Tile("Rooms used", share(used, open_minutes), last) if used else None,
        Tile(
            "Room overtime",
            f"{overtime:,} min",
            f"in {counted(sum(r['overtime_minutes'] > 0 for r in rooms), 'room')}",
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
    rooms = publication.rows("day_risk")
    likely = sum(room["overtime_probability"] >= _LIKELY for room in rooms)
    return Tile("Likely to overrun", f"{likely} of {len(rooms)}", "rooms, in simulation") if rooms else None


def _room_risk(publication: Publication) -> Listing:
    cases = grouped(publication.operations, "room_id")
    hours = grouped(publication.rows("room_hours"), "room_id")
    rows = sorted(
        publication.rows("day_risk"), key=lambda r: (-r["overtime_probability"], natural(r["room_id"]))
    )
    lines = [
        Line(
            {
                "Room": row["room_id"],
                "Closes": max((session["ends_at"] for session in hours[row["room_id"]]), default=None),
                "Planned end": max((case["room_out"] for case in cases[row["room_id"]]), default=None),
                "Likely end": row["end_p50"],
                "9 in 10 by": row["end_p90"],
                "Chance of overtime": share(row["overtime_probability"]),
            }
        )
        for row in rows
    ]
    return Listing("When rooms will end", lines, "From replaying the day with varying durations.")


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
    parts = ("cost", "vacant_cost", "waiting_cost", "overtime_cost", "movement_cost")
    lines = [
        Line(
            {
                "Order of cases": policy_text(row["policy"]),
                **{words(part): round(row[part]) for part in parts},
                "Cancellations": round(row["cancellations"], 2),
            },
            emphasis="chosen" if row["policy"] == "optimised" else "",
        )
        for row in sorted(publication.rows("dispatch_comparison"), key=lambda row: row["cost"])
    ]
    return Listing("This schedule beside simple rules", lines, "Means over the same replays.")
