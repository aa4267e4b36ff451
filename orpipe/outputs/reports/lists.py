"""The day's operating lists, to be printed: a page to a room, and a page to a person."""

from dataclasses import replace
from itertools import groupby

from orpipe.outputs.reports.listings import crew_duties, duty_list, own_sheet
from orpipe.outputs.reports.parts import Line, Listing, Notice, Report, Section
from orpipe.outputs.reports.publication import Publication, Record, grouped, is_reserved, stretch_of
from orpipe.outputs.reports.text import Cell, counted, joined, long_day, span, words


def lists_report(publication: Publication) -> Report:
    """The page of lists to print. It adds arrival times, and the columns that the site chose to show."""
    about = _about_cases(publication)
    duties = duty_list(publication)
    blank: dict[str, Cell] = dict.fromkeys(next(iter(about.values()), ()))
    duties.lines = [
        replace(line, cells={**line.cells, **about.get(line.case_id or "", blank)}) for line in duties.lines
    ]
    told = publication.select(f"FROM patient_dates WHERE date = '{publication.period}'")
    arrivals = {row["case_id"]: row["arrive_at"] for row in told}
    rooms = [
        _room_sheet(publication, room_id, cases, about, arrivals)
        for room_id, cases in grouped(publication.operations, "room_id").items()
    ]
    hint = "Each room prints on a page of its own. Choose a person to print their own sheet."
    return Report(
        f"Operating lists for {long_day(publication.period)}",
        [],
        [own_sheet(duties), *rooms],
        notices=[Notice(hint if rooms else "No case is scheduled.", is_alert=False)],
        links={"The day": f"day-{publication.period}.html"},
    )


def _about_cases(publication: Publication) -> dict[str, dict[str, Cell]]:
    """Each case's procedure, and then the columns that the site chose from its export."""
    rows = sorted(publication.rows("case_columns"), key=lambda row: row["position"])
    values = {(row["case_id"], row["heading"]): row["value"] for row in rows}
    headings = dict.fromkeys(row["heading"] for row in rows)
    # The space keeps one of the site's headings from replacing one of ours, and does not show.
    return {
        case_id: {"Procedure": publication.detail(case_id, "procedure")}
        | {f"{heading} ": values.get((case_id, heading)) for heading in headings}
        for case_id in publication.operation_of
    }


def _room_sheet(
    publication: Publication,
    room_id: str | None,
    cases: list[Record],
    about: dict[str, dict[str, Cell]],
    arrivals: dict[str, Cell],
) -> Section:
    """A room's page, with a table to each session, since morning and afternoon often have different teams."""
    sessions = [row for row in publication.rows("room_hours") if row["room_id"] == room_id]
    sessions.sort(key=lambda row: row["starts_at"])
    listings = []
    for number, own in groupby(cases, key=lambda case: stretch_of(case, sessions)):
        hours = _hours(sessions[number]) if sessions else None
        listings.append(_list(publication, hours, list(own), about, arrivals))
    return Section(room_id or "No room", listings, _heading(publication, room_id, cases), "sheet")


def _hours(session: Record) -> str:
    return span(session["starts_at"], session["ends_at"]) + " for emergencies" * is_reserved(session)


def _list(
    publication: Publication,
    hours: str | None,
    cases: list[Record],
    about: dict[str, dict[str, Cell]],
    arrivals: dict[str, Cell],
) -> Listing:
    """One session's table.

    Whoever is with every case is named once above it, and the others have a column.
    """
    crews = {
        words(duty): [publication.crew(case["case_id"], duty) for case in cases]
        for duty in ("surgeon", *crew_duties(publication))
    }
    team = {duty: names[0] for duty, names in crews.items() if len(set(names)) == 1}
    gaps = grouped(publication.rows("staffing_gaps"), "case_id")
    lines = []
    for number, case in enumerate(cases):
        case_id = case["case_id"]
        uses = (use for use in publication.uses[case_id] if use["starts_at"] != case["room_out"])
        cells: dict[str, Cell] = {
            "No.": str(number + 1),
            "Case": case_id,
            "Arrive": arrivals.get(case_id),
            "In room": span(case["room_in"], case["room_out"]),
            **about[case_id],
            **{duty: names[number] for duty, names in crews.items() if duty not in team},
            "Needs": ", ".join(use["resource"] for use in uses),
            "Afterwards": ", then ".join(filter(None, (case["icu"], case["ward"]))),
            "Short of": ", ".join(f"{g['duty']} {span(g['starts_at'], g['ends_at'])}" for g in gaps[case_id]),
        }
        lines.append(Line(cells, case_id, emphasis="alert" if gaps[case_id] else ""))
    people = (f"{duty}: {names}" for duty, names in team.items() if names)
    return Listing(joined(hours, *people) or counted(len(cases), "case"), lines)


def _heading(publication: Publication, room_id: str | None, cases: list[Record]) -> str:
    """The line under a sheet's title. A sheet on a wall must say by itself which day and version it is."""
    specialties = dict.fromkeys(filter(None, (publication.detail(c["case_id"], "specialty") for c in cases)))
    closures = (
        f"Closed {span(row['starts_at'], row['ends_at'])}"
        for row in publication.rows("interruptions")
        if room_id and row["room_id"] == room_id
    )
    return joined(long_day(publication.period), ", ".join(specialties), *closures, publication.stamp)
