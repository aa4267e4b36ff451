"""The reports on a schedule and on a nurse roster made by hand."""

from dataclasses import replace

from orpipe.outputs.reports.boards import person_board, room_board
from orpipe.outputs.reports.listings import FOLD_ABOVE, figure_value
from orpipe.outputs.reports.nursing import DEVIATIONS
from orpipe.outputs.reports.parts import Line, Listing, Notice, Report, Section, Tile
from orpipe.outputs.reports.publication import NURSES, Publication, grouped
from orpipe.outputs.reports.text import counted, long_day, named, signed, words

# The figures that a manager can read. The table kpis has the solvers' own too.
_WEEK_FIGURES = {
    "cases": "Cases",
    "due_done": "Due cases done",
    "due_on_time": "Due cases on time",
    "room_utilisation": "Rooms used",
    "requested_dates": "Cases on their requested day",
    "request_minutes": "Room time as requested (min)",
    "block_minutes": "Room time in the specialty's own blocks (min)",
    "same_surgeon_pairs": "Cases that follow one by the same surgeon",
    "same_procedure_pairs": "Cases that follow the same procedure",
}
_ROSTER_FIGURES = {
    "violations": "Rules broken",
    "uncovered_minutes": "Time short of staff (min)",
    "breaks_missed": "Breaks missed",
    "overtime_minutes": "Overtime (min)",
    "nurses": "Nurses used",
    **DEVIATIONS,
}


def audit_report(publication: Publication) -> Report:
    """The page of a week's bookings: the rules that they break, and their figures beside our plan's."""
    violations = publication.rows("violations")
    cases = {row["case_id"] for row in violations} - {None}
    boards = [
        replace(room_board(publication, long_day(date), [date], cases), flag_means="breaks a rule")
        for date in sorted({case["date"] for case in publication.operations})
    ]
    rules = _rules(publication)
    note = f"of {counted(len(rules.lines), 'rule')}" if violations else "no hard rule is broken"
    return Report(
        f"Audit of the week of {long_day(publication.period)}",
        [
            Tile("Cases booked", len(publication.operations)),
            Tile("Violations", len(violations), note, bool(violations)),
            Tile("Cases concerned", len(cases)) if violations else None,
        ],
        [
            Section("Violations", [rules, _violations(publication), _untimed(publication)]),
            Section("Figures", [_comparison(publication)]),
            Section("As booked", boards),
        ],
        notices=_notices(publication),
    )


def roster_audit_report(publication: Publication) -> Report:
    """The page of a day's own nurse roster: the rules that it breaks, and its figures beside ours."""
    violations, rules = publication.rows("violations"), _rules(publication)
    flagged = {(row["case_id"], row["staff_id"]) for row in violations}
    board = person_board(publication, "By nurse", NURSES, flagged, "C circulates, S scrubs.")
    note = f"of {counted(len(rules.lines), 'rule')}" if violations else "no hard rule is broken"
    figures = [
        Line(
            {
                "Figure": _ROSTER_FIGURES[row["figure"]],
                "As rostered": row["rostered"],
                "orpipe's roster": row["orpipe"],
            }
        )
        for row in publication.rows("roster_comparison")
        if row["figure"] in _ROSTER_FIGURES
    ]
    method = "Less is better. The longest and the most are the worst for any one nurse or case."
    return Report(
        f"Audit of the nurse roster of {long_day(publication.period)}",
        [
            Tile("Cases", len(publication.operations)),
            Tile("Violations", len(violations), note, bool(violations)),
        ],
        [
            Section("Violations", [rules, _violations(publication)]),
            Section("Figures", [Listing("Beside orpipe's own roster", figures, method)]),
            Section("As rostered", [replace(board, flag_means="breaks a rule")]),
        ],
        notices=_notices(publication),
    )


def _notices(publication: Publication) -> list[Notice]:
    """An example of each of the rules that are most often broken."""
    rules = sorted(grouped(publication.rows("violations"), "rule").values(), key=lambda rows: -len(rows))
    notices = []
    for first, *others in rules[:5]:
        cases = sorted({row["case_id"] for row in others} - {None, first["case_id"]})
        likewise = f" The same rule is broken for {named(cases)}." if cases else ""
        notices.append(Notice(publication.readable(first["message"]) + likewise, "Violations"))
    return notices or [Notice("No hard rule is broken.", is_alert=False)]


def _rules(publication: Publication) -> Listing:
    rules = sorted(grouped(publication.rows("violations"), "rule").items(), key=lambda item: -len(item[1]))
    lines = [
        Line(
            {
                "Rule": words(rule),
                "Violations": len(rows),
                "Minutes": sum(r["minutes"] or 0 for r in rows) or None,
            }
        )
        for rule, rows in rules
    ]
    return Listing("By rule", lines)


def _violations(publication: Publication) -> Listing:
    lines = [
        Line(
            {
                "Rule": words(row["rule"]),
                "Case": row["case_id"],
                "Person": publication.name(row["staff_id"]),
                "Room": row["room_id"],
                "Minutes": row["minutes"],
                "What is wrong": publication.readable(row["message"]),
            },
            row["case_id"],
            [row["staff_id"]] if row["staff_id"] else [],
            group=row["rule"],
            room_id=row["room_id"],
        )
        for row in sorted(publication.rows("violations"), key=lambda row: row["rule"])
    ]
    return Listing("Every violation", lines, is_folded=len(lines) > 5 * FOLD_ABOVE)


def _untimed(publication: Publication) -> Listing:
    lines = [
        Line({"Case": row["case_id"], "Why": row["detail"]}, row["case_id"]) for row in publication.left_out
    ]
    return Listing("Bookings that could not be judged in full", lines, is_folded=len(lines) > FOLD_ABOVE)


def _comparison(publication: Publication) -> Listing:
    rows = publication.select(f"FROM kpis WHERE stage = 'plan' AND period = '{publication.period}'")
    planned = {row["name"]: row["value"] for row in rows}
    audited = {row["name"]: row["value"] for row in publication.rows("kpis")}
    lines = []
    for name in filter(audited.__contains__, _WEEK_FIGURES):
        booked, ours = audited[name], planned.get(name)
        difference = None if ours is None else figure_value(name, round(ours - booked, 6))
        cells = {
            "Figure": _WEEK_FIGURES[name],
            "As booked": figure_value(name, booked),
            "orpipe's plan": figure_value(name, ours),
            "Difference": signed(difference) if isinstance(difference, float) and difference else None,
        }
        lines.append(Line(cells))
    if planned:
        return Listing("Beside orpipe's own plan", lines)
    note = "To see orpipe's own plan beside it, run the week and audit again."
    return Listing("The booked schedule", lines, note)
