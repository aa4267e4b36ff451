"""The charge nurse's tables: gaps, reliefs, breaks and the other rosters on offer."""

import datetime as dt
from collections.abc import Iterator

from orpipe.outputs.reports.listings import FOLD_ABOVE
from orpipe.outputs.reports.parts import Line, Listing
from orpipe.outputs.reports.publication import NURSES, Publication, Record, grouped
from orpipe.outputs.reports.text import minutes_between, natural, span

# Each is the worst for any nurse or case.
DEVIATIONS = {
    "shortage": "Longest shortage (periods)",
    "overtime": "Most overtime (periods)",
    "switches": "Most stops and starts",
    "rooms": "Most rooms",
    "cases": "Most cases",
    "handovers": "Most handovers",
}


def gap_list(publication: Publication) -> Listing:
    """A line for each time that a case is short of staff, earliest first."""
    lines = [
        Line(
            {
                "From": gap["starts_at"],
                "To": gap["ends_at"],
                "Room": publication.operation_of.get(gap["case_id"], {}).get("room_id"),
                "Case": gap["case_id"],
                "Specialty": publication.detail(gap["case_id"], "specialty"),
                "Duty": gap["duty"],
                "People missing": gap["missing"],
            },
            gap["case_id"],
            emphasis="alert",
        )
        for gap in sorted(publication.rows("staffing_gaps"), key=lambda gap: gap["starts_at"])
    ]
    return Listing("Who is still needed", lines, is_folded=len(lines) > FOLD_ABOVE)


def relief_list(publication: Publication) -> Listing:
    """A line for each time that one person takes over from another in mid-case, with the reason."""
    breaks = [duty for duty in publication.duties if duty["duty"] == "break"]
    going = {(duty["staff_id"], duty["starts_at"]) for duty in breaks}
    returning = {(duty["staff_id"], duty["ends_at"]) for duty in breaks}
    ending = {(shift["staff_id"], shift["ends_at"]) for shift in publication.rows("shifts")}
    lines = []
    for leaves, comes in _reliefs(publication):
        when, old, new = comes["starts_at"], leaves["staff_id"], comes["staff_id"]
        reasons = {"break": (old, when) in going, "back from break": (new, when) in returning}
        reasons |= {"shift ends": (old, when) in ending, "absent": _is_absent(publication, old, when)}
        cells = {
            "At": when,
            "Room": comes["room_id"],
            "Case": comes["case_id"],
            "Duty": comes["duty"],
            "Leaves": publication.name(old),
            "Takes over": publication.name(new),
            "Why": ", ".join(reason for reason, holds in reasons.items() if holds),
        }
        lines.append(Line(cells, comes["case_id"], (old, new)))
    lines.sort(key=lambda line: (line.cells["At"], natural(str(line.cells["Room"]))))
    return Listing("Reliefs in mid-case", lines, is_folded=len(lines) > FOLD_ABOVE)


def _is_absent(publication: Publication, staff_id: str, when: dt.datetime) -> bool:
    absences = publication.rows("interruptions")
    return any(row["staff_id"] == staff_id and row["starts_at"] <= when < row["ends_at"] for row in absences)


def _reliefs(publication: Publication) -> Iterator[tuple[Record, Record]]:
    for stints in grouped(publication.duties, "case_id").values():
        waiting = [
            stint for stint in stints if stint["duty"] in ("circulator", "scrub", *publication.own_roles)
        ]
        for leaves in list(waiting):
            for comes in waiting:
                is_next = (comes["duty"], comes["starts_at"]) == (leaves["duty"], leaves["ends_at"])
                if is_next and comes["staff_id"] != leaves["staff_id"]:
                    waiting.remove(comes)
                    yield leaves, comes
                    break


def break_list(publication: Publication) -> Listing:
    """One line for each break that is due, those not given first."""
    roles = [*(NURSES if publication.rows("nurse_roster") else ()), *publication.own_roles]
    breaks = grouped((duty for duty in publication.duties if duty["duty"] == "break"), "staff_id")
    shifts = grouped(publication.rows("shifts"), "staff_id")
    relievers = {(old["staff_id"], old["ends_at"]): new["staff_id"] for old, new in _reliefs(publication)}
    lines = []
    for who in publication.staff(*roles) if roles else ():
        for shift in shifts[who]:
            start, end = shift["starts_at"], shift["ends_at"]
            taken = next((row for row in breaks[who] if start <= row["starts_at"] < end), None)
            is_due = shift["break_minutes"] and not _is_absent(publication, who, start + (end - start) / 2)
            if not taken and not (is_due and start.date() == publication.period):
                continue
            reliever = relievers.get((who, taken["starts_at"])) if taken else None
            cells = {
                "Person": publication.name(who),
                "Shift": span(start, end),
                "Break": span(taken["starts_at"], taken["ends_at"]) if taken else "Not given",
                "Minutes": minutes_between(taken["starts_at"], taken["ends_at"]) if taken else None,
                "Relieved by": publication.name(reliever),
            }
            lines.append(Line(cells, people=(who, reliever or who), emphasis="" if taken else "alert"))
    lines.sort(key=lambda line: (not line.emphasis, line.cells["Break"]))
    return Listing("Breaks", lines, is_folded=len(lines) > FOLD_ABOVE and not lines[0].emphasis)


def spare_list(publication: Publication) -> Listing:
    """The nurses who could all be released from the day, with their shifts."""
    shifts = grouped(publication.rows("shifts"), "staff_id")
    spare = sorted((row["staff_id"] for row in publication.rows("spare_nurses")), key=natural)
    lines = [
        Line(
            {
                "Nurse": publication.name(who),
                "Shift": ", ".join(span(s["starts_at"], s["ends_at"]) for s in shifts[who]),
            },
            people=[who],
        )
        for who in spare
    ]
    note = "With another roster, all of them could be released together, and no cover or break be lost."
    return Listing("Nurses that the day could spare", lines, note, is_folded=True)


def option_list(publication: Publication) -> Listing:
    """The day's rosters on offer, with their figures. It is empty if there is only one."""
    lines = [
        Line(
            {
                "Option": option["option"],
                **{heading: option[name] for name, heading in DEVIATIONS.items()},
                "Status": "chosen" if option["is_chosen"] else None,
            },
            emphasis="chosen" if option["is_chosen"] else "",
        )
        for option in sorted(publication.rows("nurse_options"), key=lambda option: option["option"])
    ]
    note = (
        "Each figure is the worst for any nurse or case, so less is better. A period is one step of the "
        f"roster's clock. To take another: orpipe choose SITE --day {publication.period} --option N"
    )
    return Listing("Other rosters", lines if len(lines) > 1 else [], note, is_folded=True)
