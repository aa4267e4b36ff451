"""The weekly report."""

from orpipe.outputs.reports import attention, charts, lateness, listings, resources
from orpipe.outputs.reports.boards import room_board, rooms_used
from orpipe.outputs.reports.fronts import options_section
from orpipe.outputs.reports.parts import Board, Line, Listing, Report, Section, Tile
from orpipe.outputs.reports.publication import Publication, Record, grouped
from orpipe.outputs.reports.text import counted, hours_text, long_day, natural, share, short_day, shown, words

_REQUESTS = {"Days": "dates", "Starts": "starts", "People": "staff"}


def week_report(publication: Publication) -> Report:
    """The page and workbook of one week: its rooms, late patients, beds, risks and other options."""
    dates = publication.dates
    flagged = listings.moved_cases(publication)
    rooms_note = "Share of opening hours used, at right." if publication.operations else ""
    overview = room_board(publication, "The week at a glance", dates, flagged, rooms_note)
    days = {date: room_board(publication, long_day(date), [date], flagged) for date in dates}
    cases, duties = listings.case_list(publication), listings.duty_list(publication)
    changes, staff_changes = listings.change_lists(publication)
    left_out = listings.left_out_list(publication, publication.last_day)
    due = lateness.due_cases(publication)
    late = lateness.late_list(publication, due)
    specialties, releasable = _specialties(publication), _releasable(publication)
    stock, risk = resources.resource_list(publication), _list_risk(publication)
    requests = publication.select(
        f"FROM requests_met WHERE week {publication.within} AND share_met IS NOT NULL"
    )
    beds_note = (
        "Patients in each ward, as the week was planned. The line is its beds; orange days are full; "
        "pale days are of other weeks."
    )
    notices = [
        *lateness.late_notices(publication, due),
        *attention.changed_days(publication),
        *attention.changed_cases(publication),
        *attention.risky_lists(publication),
        *attention.full_wards(publication),
    ]
    return Report(
        f"Week of {long_day(publication.period)}",
        _tiles(publication, overview, due, requests),
        [
            listings.own_sheet(duties),
            Section("Rooms", [overview]),
            Section(lateness.SECTION, [late]),
            Section("Changes", [changes, staff_changes]),
            Section("Day by day", [*days.values(), cases]),
            Section("Beds", [charts.bed_charts(publication)], beds_note),
            Section("Resources", [resources.resource_charts(publication), stock], resources.NOTE),
            Section("Risk", [risk]),
            Section("Left out", [_reasons(publication), left_out]),
            Section("Specialties", [specialties, releasable, _requests(publication, requests)]),
            options_section(publication),
            listings.method_section(publication),
        ],
        {
            **{short_day(date): board for date, board in days.items()},
            "Cases": cases,
            "People": duties,
            "Late": late,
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
        attention.or_all_is_well(notices, "Nobody who is due this week is late, and no ward is full."),
        {"The weeks ahead": "ahead.html"}
        | {short_day(date): f"day-{date}.html" for date in sorted(publication.days)},
    )


def _tiles(
    publication: Publication, overview: Board, due: list[lateness.Due], requests: list[Record]
) -> list[Tile | None]:
    return [
        Tile("Cases planned", len(publication.placed), f"{len(publication.waiting):,} left without a date"),
        _rooms_tile(overview) if publication.operations else None,
        lateness.due_tile(due),
        _beds_tile(publication),
        _requests_tile(requests),
        _risk_tile(publication),
    ]


def _rooms_tile(overview: Board) -> Tile | None:
    used, open_minutes = rooms_used(overview)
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


def _requests_tile(requests: list[Record]) -> Tile | None:
    met, made = (
        sum(row[f"{kind}_{count}"] for row in requests for kind in _REQUESTS.values())
        for count in ("met", "requested")
    )
    return Tile("Requests met", share(met, made), f"{met:,} of {made:,} on planned cases") if made else None


def _risk_tile(publication: Publication) -> Tile | None:
    lists = publication.rows("week_risk")
    overruns, minutes = (
        sum(row[name] for row in lists) for name in ("overtime_probability", "expected_overtime_minutes")
    )
    note = f"expected, with {hours_text(minutes)} of overtime"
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
            },
            room_id=row["room_id"],
        )
        for row in sorted(publication.rows("week_risk"), key=lambda row: -row["overtime_probability"])
    ]
    note = "From replaying each list, as the week was planned, with varying durations. The riskiest is first."
    return Listing("Each list's risk", lines, note, is_folded=len(lines) > 10)


def _reasons(publication: Publication) -> Listing:
    reasons = sorted(grouped(publication.left_out, "reason").items(), key=lambda item: -len(item[1]))
    lines = [
        Line(
            {
                "Reason": words(reason),
                "Cases": len(rows),
                "For example": f"{rows[0]['case_id']}: {publication.readable(rows[0]['detail'])}",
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
    return Listing("Blocks and waiting", lines)


def _releasable(publication: Publication) -> Listing:
    rows = publication.select(f"FROM releasable_block_time WHERE week = '{publication.period}'")
    rows.sort(key=lambda row: (-row["free_minutes"], row["starts_at"], natural(row["room_id"])))
    columns = {"Day": "date", "Room": "room_id", "Block": "specialty", "From": "starts_at", "To": "ends_at"}
    lines = [
        Line(
            {k: row[name] for k, name in columns.items()} | {"Minutes": row["free_minutes"]},
            specialty=row["specialty"],
            room_id=row["room_id"],
        )
        for row in rows
    ]
    hours = shown(round(sum(row["free_minutes"] for row in rows) / 60))
    note = f"About {hours} h in stretches of 30 minutes or more, longest first."
    return Listing("Block time that could be released", lines, note, is_folded=True)


def _requests(publication: Publication, rows: list[Record]) -> Listing:
    lines = [
        Line(
            {
                "Surgeon": publication.name(row["surgeon_id"]),
                "Cases": row["cases"],
                **{
                    heading: f"{row[f'{kind}_met']} of {asked}"
                    if (asked := row[f"{kind}_requested"])
                    else None
                    for heading, kind in _REQUESTS.items()
                },
                "Met": share(row["share_met"]),
            },
            people=[row["surgeon_id"] or ""],
        )
        for row in sorted(rows, key=lambda row: natural(publication.name(row["surgeon_id"])))
    ]
    return Listing("Requests met, by surgeon", lines, is_folded=True)
