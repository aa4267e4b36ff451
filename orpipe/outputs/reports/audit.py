"""The reports on a schedule and on a nurse roster made by hand."""

from dataclasses import replace

from orpipe.outputs.reports.boards import person_board, room_board
from orpipe.outputs.reports.listings import FOLD_ABOVE, figure_value
from orpipe.outputs.reports.parts import Line, Listing, Report, Section, Tile
from orpipe.outputs.reports.publication import Publication, grouped
from orpipe.outputs.reports.text import counted, long_day, signed, words


def audit_report(publication: Publication) -> Report:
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
    )


def roster_audit_report(publication: Publication) -> Report:
    violations, rules = publication.rows("violations"), _rules(publication)
    flagged = {(row["case_id"], row["staff_id"]) for row in violations}
    board = person_board(publication, "By nurse", ["nurse", "scrub_tech"], flagged, "C circulates, S scrubs.")
    note = f"of {counted(len(rules.lines), 'rule')}" if violations else "no hard rule is broken"
    figures = [
        Line(
            {"Figure": words(row["figure"]), "As rostered": row["rostered"], "orpipe's roster": row["orpipe"]}
        )
        for row in publication.rows("roster_comparison")
    ]
    method = "The six deviations are each the worst for any nurse or case. Lower is better."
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
    )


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
                "What is wrong": row["message"],
            },
            row["case_id"],
            [row["staff_id"]] if row["staff_id"] else [],
            group=row["rule"],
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
    lines = []
    for kpi in publication.rows("kpis"):
        name, booked, ours = kpi["name"], kpi["value"], planned.get(kpi["name"])
        difference = None if ours is None else figure_value(name, round(ours - booked, 6))
        cells = {
            "Figure": words(name),
            "As booked": figure_value(name, booked),
            "orpipe's plan": figure_value(name, ours),
            "Difference": signed(difference) if isinstance(difference, float) and difference else None,
        }
        lines.append(Line(cells))
    if planned:
        return Listing("Beside orpipe's own plan", lines)
    note = "To see orpipe's own plan beside it, run the week and audit again."
    return Listing("The booked schedule", lines, note)
