"""The weekly report."""

import datetime as dt

from orpipe.outputs.reports import charts, listings, resources
from orpipe.outputs.reports.boards import room_board, room_minutes
from orpipe.outputs.reports.parts import Board, Line, Listing, Report, Section, Tile
from orpipe.outputs.reports.publication import Publication, grouped
from orpipe.outputs.reports.text import counted, long_day, natural, share, short_day, shown, words


def week_report(publication: Publication) -> Report:
    sunday = publication.period + dt.timedelta(days=6)
    dates = publication.dates
    flagged = listings.moved_cases(publication)
    rooms_note = "Share of opening hours used, at right." if publication.operations else ""
    overview = room_board(publication, "The week at a glance", dates, flagged, rooms_note)
    days = {date: room_board(publication, long_day(date), [date], flagged) for date in dates}
    cases = listings.case_list(publication)
    changes, staff_changes = listings.change_lists(publication)
    left_out = listings.left_out_list(publication, sunday)
    late = Listing("Left out although due by Sunday", [line for line in left_out.lines if line.emphasis])
    late.is_folded = len(late.lines) > listings.FOLD_ABOVE
    specialties, releasable = _specialties(publication), _releasable(publication)
    stock, risk = resources.resource_list(publication), _list_risk(publication)
    fronts = (charts.bed_front, charts.plan_front, charts.team_front)
    beds_note = (
        "Patients in each ward. The line is its beds; orange days are full; pale days are of other weeks."
    )
    return Report(
        f"Week of {long_day(publication.period)}",
        _tiles(publication, overview, len(late.lines), sunday),
        [
            Section("Rooms", [overview]),
            Section("Changes", [changes, staff_changes]),
            Section("Beds", [charts.bed_charts(publication)], beds_note),
            Section("Resources", [resources.resource_charts(publication), stock], resources.NOTE),
            Section("Risk", [risk]),
            Section("Trade-offs", [front(publication) for front in fronts]),
            Section("Left out", [_reasons(publication), late, left_out]),
            Section("Specialties", [specialties, releasable, _requests(publication)]),
            Section("Day by day", [*days.values(), cases]),
            listings.method_section(publication),
        ],
        {
            **{short_day(date): board for date, board in days.items()},
            "Cases": cases,
            "People": listings.duty_list(publication),
            "Changes": changes,
            "Staff changes": staff_changes,
            "Beds": charts.bed_list(publication),
            "Resources": stock,
            "Risk": risk,
            "Specialties": specialties,
            "Free block time": releasable,
            "Left out": left_out,
            "Figures": listings.figure_list(publication),
        },
    )


def _tiles(publication: Publication, overview: Board, late: int, sunday: dt.date) -> list[Tile | None]:
    placed, left_out = publication.placed, len(publication.left_out)
    due = [
        (row["date"], by)
        for row in placed
        if (by := publication.detail(row["case_id"], "due_by")) and by <= sunday
    ]
    on_time, all_due = sum(date <= by for date, by in due), len(due) + late
    due_note = f"{len(due) - on_time:,} late, {late:,} left out"
    return [
        Tile("Cases planned", len(placed), f"of {len(placed) + left_out:,} considered"),
        _rooms_tile(overview) if publication.operations else None,
        Tile("Due cases on time", f"{on_time:,} of {all_due:,}", due_note, on_time < all_due)
        if all_due
        else None,
        _beds_tile(publication),
        _requests_tile(publication),
        _risk_tile(publication),
        Tile("Left out", left_out, "still on the waiting list"),
    ]


def _rooms_tile(overview: Board) -> Tile | None:
    rooms = [room_minutes(lane.marks) for lane in overview.lanes]
    used, open_minutes = sum(room[0] for room in rooms), sum(room[1] for room in rooms)
    note = f"{used / 60:,.0f} of {open_minutes / 60:,.0f} open hours"
    return Tile("Rooms used", share(used, open_minutes), note) if open_minutes else None


def _beds_tile(publication: Publication) -> Tile | None:
    days = [
        row for row in publication.rows("bed_occupancy") if row["beds"] and row["date"] in publication.dates
    ]
    occupancy = share(sum(day["occupied"] for day in days), sum(day["beds"] for day in days))
    full = sum(map(charts.is_full, days))
    note = f"{counted(full, 'ward-day')} at capacity" if full else "on operating days"
    return Tile("Beds occupied", occupancy, note) if days else None


def _requests_tile(publication: Publication) -> Tile | None:
    (totals,) = publication.select(
        f"""SELECT sum(dates_met + starts_met + staff_met) AS met,
                sum(dates_requested + starts_requested + staff_requested) AS made
            FROM requests_met WHERE week = '{publication.period}'"""
    )
    met, made = totals["met"], totals["made"]
    return Tile("Requests met", share(met, made), f"{met:,} of {made:,} on planned cases") if made else None


def _risk_tile(publication: Publication) -> Tile | None:
    lists = publication.rows("week_risk")
    overruns, minutes = (
        sum(row[name] for row in lists) for name in ("overtime_probability", "expected_overtime_minutes")
    )
    note = f"expected, with {shown(round(minutes / 60, 1))} h of overtime"
    return Tile("Lists that overrun", f"{overruns:.0f} of {len(lists):,}", note) if lists else None


def _list_risk(publication: Publication) -> Listing:
    lines = [
        Line(
            {
                "Day": row["date"],
                "Room": row["room_id"],
                "Closes": row["closes_at"],
                "Chance of overtime": share(row["overtime_probability"]),
                "Expected overtime (min)": round(row["expected_overtime_minutes"]),
                "Expected cancellations": round(row["expected_cancellations"], 2),
            }
        )
        for row in sorted(publication.rows("week_risk"), key=lambda row: -row["overtime_probability"])
    ]
    note = "From replaying each list with varying durations, riskiest first."
    return Listing("Each list's risk", lines, note, is_folded=len(lines) > 10)


def _reasons(publication: Publication) -> Listing:
    reasons = sorted(grouped(publication.left_out, "reason").items(), key=lambda item: -len(item[1]))
    lines = [
        Line(
            {
                "Reason": words(reason),
                "Cases": len(rows),
                "For example": f"{rows[0]['case_id']}: {rows[0]['detail']}",
            }
        )
        for reason, rows in reasons
    ]
    return Listing("Why cases were left out", lines, "For what would let one in: orpipe explain SITE CASE_ID")


def _specialties(publication: Publication) -> Listing:
    rows = publication.select(
        f"""WITH blocks AS (
                SELECT specialty, sum(block_minutes) AS minutes, sum(own_minutes) AS used
                FROM block_utilisation WHERE week = '{publication.period}' GROUP BY specialty
            )
            FROM (FROM waiting_times WHERE week = '{publication.period}') FULL JOIN blocks USING (specialty)
            ORDER BY specialty"""
    )
    lines = [
        Line(
            {
                "Specialty": row["specialty"],
                "Planned": row["scheduled"],
                "Block hours": row["minutes"] and round(row["minutes"] / 60),
                "Blocks used": share(row["used"], row["minutes"]),
                "Median days to surgery": row["median_days_to_surgery"]
                and round(row["median_days_to_surgery"]),
                "Still waiting": row["still_waiting"],
                "Longest wait (days)": row["longest_days_waiting"],
                "Waiting past due": row["waiting_past_due"],
            },
            specialty=row["specialty"],
        )
        for row in rows
    ]
    return Listing("Blocks and waiting", lines, "Days that are already published count as they now stand.")


def _releasable(publication: Publication) -> Listing:
    rows = publication.select(f"FROM releasable_block_time WHERE week = '{publication.period}'")
    rows.sort(key=lambda row: (-row["free_minutes"], row["starts_at"], natural(row["room_id"])))
    columns = {"Day": "date", "Room": "room_id", "Block": "specialty", "From": "starts_at", "To": "ends_at"}
    lines = [
        Line(
            {k: row[name] for k, name in columns.items()} | {"Minutes": row["free_minutes"]},
            specialty=row["specialty"],
        )
        for row in rows
    ]
    hours = shown(round(sum(row["free_minutes"] for row in rows) / 60))
    note = f"About {hours} h in stretches of 30 minutes or more, longest first."
    return Listing("Block time that could be released", lines, note, is_folded=True)


def _requests(publication: Publication) -> Listing:
    rows = publication.select(
        f"FROM requests_met WHERE week = '{publication.period}' AND share_met IS NOT NULL"
    )
    lines = [
        Line(
            {
                "Surgeon": publication.name(row["surgeon_id"]),
                "Cases": row["cases"],
                **{
                    heading: f"{row[f'{kind}_met']} of {asked}"
                    if (asked := row[f"{kind}_requested"])
                    else None
                    for heading, kind in {"Days": "dates", "Starts": "starts", "People": "staff"}.items()
                },
                "Met": share(row["share_met"]),
            },
            people=[row["surgeon_id"] or ""],
        )
        for row in sorted(rows, key=lambda row: natural(publication.name(row["surgeon_id"])))
    ]
    return Listing("Requests met, by surgeon", lines, is_folded=True)
