"""The tables that weekly and daily reports share."""

import datetime as dt
from collections import defaultdict
from dataclasses import replace

from orpipe.outputs.reports.parts import Line, Listing, Section
from orpipe.outputs.reports.publication import NURSES, Publication, Record, grouped, published_text
from orpipe.outputs.reports.text import Cell, natural, share, words

_CREW = ("assistant", "anaesthetist", "circulator", "scrub", "learner")
_STEPS = {
    "beds": "Choosing the patients and their days",
    "plan": "Giving each a room, a time and a team",
    "teams": "Matching nurses with surgeons",
    "sequence": "Ordering the day",
    "nurses": "Rostering the nurses and their breaks",
}
_STAFF_CHANGES = ("staff", "break")
# Longer tables start folded, so that they neither bury the page nor empty the printer.
FOLD_ABOVE = 40


def crew_duties(publication: Publication) -> list[str]:
    """Every duty on a case but the surgeon's."""
    return [*_CREW, *publication.own_roles]


def case_list(publication: Publication) -> Listing:
    """A line for each placed case, with its crew and wards, by day and room."""
    lines = []
    for case in publication.placed:
        case_id = case["case_id"]
        cells: dict[str, Cell] = {
            "Day": case["date"] if publication.scope != "day" else None,
            "Room": case["room_id"],
            "In": case.get("room_in"),
            "Incision": case["incision"] if publication.scope == "day" else None,
            "Out": case.get("room_out"),
            "Case": case_id,
            "Specialty": publication.detail(case_id, "specialty"),
            "Procedure": publication.detail(case_id, "procedure"),
            "Surgeon": publication.name(case["surgeon_id"]),
        }
        cells |= {words(duty): publication.crew(case_id, duty) for duty in crew_duties(publication)}
        cells |= {"Intensive care": case.get("icu"), "Ward": case.get("ward")}
        lines.append(Line(cells, case_id, group=(case["date"], case["room_id"]), page=case["date"]))
    return Listing("Cases by room", lines, is_folded=len(lines) > FOLD_ABOVE)


def duty_list(publication: Publication) -> Listing:
    """A line for each duty and break, by person."""
    duties = grouped(publication.duties, "staff_id")
    lines = [
        Line(
            {
                "Person": publication.name(who),
                "Day": duty["date"] if publication.scope != "day" else None,
                "From": duty["starts_at"],
                "To": duty["ends_at"],
                "Duty": duty["duty"],
                "Room": duty["room_id"],
                "Case": duty["case_id"],
                "Procedure": publication.detail(duty["case_id"], "procedure"),
            },
            duty["case_id"],
            [who],
            group=(who, duty["date"]),
        )
        for roles in (("surgeon",), ("anaesthetist",), NURSES, publication.own_roles)
        for who in publication.staff(*roles)
        for duty in duties[who]
    ]
    return Listing("Duties by person", lines)


def own_sheet(duties: Listing) -> Section:
    """The section that shows one person's duties.

    The page filters it to whoever is chosen, and names them.
    """
    lines = [replace(line, cells={**line.cells, "Person": None}) for line in duties.lines]
    return Section("Own sheet", [Listing("Duties and breaks", lines)], layout="own")


def left_out_list(publication: Publication, due_by: dt.date) -> Listing:
    """The cases that were left out and why, most pressing first. Those due by `due_by` are marked."""

    def urgency(row: Record) -> tuple[bool, float, dt.date, str]:
        due = publication.detail(row["case_id"], "due_by") or dt.date.max
        return due > due_by, -(publication.detail(row["case_id"], "priority") or 0), due, row["case_id"]

    lines = []
    for row in sorted(publication.left_out, key=urgency):
        case_id = row["case_id"]
        case = publication.cases.get(case_id, {})
        cells = {
            "Case": case_id,
            "Specialty": case.get("specialty"),
            "Procedure": case.get("procedure"),
            "Surgeon": publication.name(case.get("surgeon_id")),
            "Priority": case.get("priority"),
            "Listed": case.get("listed_on"),
            "Due": case.get("due_by"),
            "Why": publication.readable(row["detail"]) or words(row["reason"]),
        }
        lines.append(Line(cells, case_id, emphasis="" if urgency(row)[0] else "alert"))
    return Listing("Every case left out", lines, "Most pressing first.", len(lines) > FOLD_ABOVE)


def change_lists(publication: Publication) -> tuple[Listing, Listing]:
    """What changed for the cases, and what only for their staff."""
    told = defaultdict(list)
    for change in publication.changes:
        told[change["case_id"], change["change"], change["message"]].append(change["staff_id"])
    of_cases: list[Line] = []
    of_staff: list[Line] = []
    for (case_id, kind, message), staff in sorted(told.items(), key=lambda item: item[0][1] != "dropped"):
        people = sorted(filter(None, staff), key=natural)
        cells = {
            "Case": case_id,
            "Change": kind,
            "What": publication.readable(message, people if kind in _STAFF_CHANGES else ()),
            "Tell": ", ".join(map(publication.name, people)),
        }
        line = Line(cells, case_id, people, emphasis="alert" if kind == "dropped" else "")
        (of_staff if kind in _STAFF_CHANGES else of_cases).append(line)
    numbers = {change["version"] for change in publication.changes}
    note = "".join(published_text(v) for v in publication.versions if v["version"] in numbers - {None})
    return (
        Listing("Cases that changed", of_cases, note, len(of_cases) > FOLD_ABOVE),
        Listing("Duties and breaks that changed", of_staff, note, len(of_staff) > FOLD_ABOVE),
    )


def reassigned(publication: Publication) -> set[tuple[str | None, str]]:
    """The case, or None for a break, and the person, of each duty that the last change touched."""
    changes = (change for change in publication.changes if change["change"] != "amended")
    return {(change["case_id"], change["staff_id"]) for change in changes}


def moved_cases(publication: Publication) -> set[str]:
    """The cases that the last change added or moved."""
    return {change["case_id"] for change in publication.changes if change["change"] in ("added", "moved")}


def figure_value(name: str, value: float | None) -> Cell:
    """A figure as a cell, which is a percentage if its name says that it is a share or a chance."""
    return share(value) if name.endswith(("share", "utilisation", "probability")) else value


def figure_list(publication: Publication) -> Listing:
    """Every stage's figures, each with its proven limit, for the workbook."""
    lines = [
        Line(
            {
                "Stage": kpi["stage"],
                "Figure": words(kpi["name"]),
                "Value": figure_value(kpi["name"], kpi["value"]),
                "Proven limit": figure_value(kpi["name"], kpi["bound"]),
            },
            group=kpi["stage"],
        )
        for kpi in publication.rows("kpis")
    ]
    return Listing("Each stage's figures", lines)


def method_section(publication: Publication) -> Section:
    """The section that names each step of the planning, and says whether its result is proven best."""
    solves = [
        Line(
            {
                "Step": _STEPS.get(solve["stage"], solve["stage"]),
                "Result": "proven best" if solve["status"] == "optimal" else "the best that was found",
            }
        )
        for solve in publication.rows("solves")
    ]
    note = "The solvers' own figures are in the workbook, and in the table kpis."
    return Section("Method", [Listing("How it was planned", solves, note, is_folded=True)])
