"""The input tables as the contract reads them, with no code of orpipe, whose faults could hide there.

Moments are whole minutes since the calendar's start.
"""

import datetime as dt
import re
from collections import defaultdict
from types import SimpleNamespace

DAY = 1440
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
ROLES = {
    "assistant": {"surgeon"},
    "anaesthetist": {"anaesthetist"},
    "circulator": {"nurse"},
    "scrub": {"nurse", "scrub_tech"},
}
NURSE_DUTIES = ("circulator", "scrub")


def minute(moment):
    return moment.toordinal() * DAY + moment.hour * 60 + moment.minute


def at(date, clock):
    hours, minutes = clock.split(":")[:2]
    return date.toordinal() * DAY + int(hours) * 60 + int(minutes)


def listed(cell):
    return re.split(r"[|;,]", cell) if cell else []


def number(row, column, default=0):
    return float(row[column]) if row.get(column) else default


def grouped(rows, key):
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def joined(spans):
    """The spans in order, with those that touch or overlap made one."""
    result = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(end, result[-1][1]))
        else:
            result.append((start, end))
    return result


def inside(start, end, spans):
    return any(first <= start and end <= last for first, last in spans)


def published(tables, name, **equal):
    """A published table's rows as objects, with moments as minutes."""
    rows = tables[name].filter(**equal) if equal and name in tables else tables.get(name)
    return [
        SimpleNamespace(**{k: minute(v) if isinstance(v, dt.datetime) else v for k, v in row.items()})
        for row in ([] if rows is None else rows.to_dicts())
    ]


def figures(tables, stage, period):
    return {row.name: row.value for row in published(tables, "kpis", stage=stage, period=period)}


class Facts:
    """`inputs` are frames of text, and `settings` what orpipe.toml would hold."""

    def __init__(self, inputs, settings):
        rows = defaultdict(list, {name: frame.to_dicts() for name, frame in inputs.items()})
        self.settings = settings
        self.cases = {row["case_id"]: row for row in rows["proposals"]}
        self.staff = {row["staff_id"]: row for row in rows["staff"]}
        self.pins = {row["case_id"]: row for row in rows["bookings"]}
        self.roles = {row["role"] for row in rows["staff"]}
        self.rooms = grouped(rows["rooms"], lambda row: row["room_id"])
        self.blocks = grouped(rows["blocks"], lambda row: row["room_id"])
        self.wards = grouped(rows["beds"], lambda row: row["ward"])
        self.hours = grouped(rows["availability"], lambda row: row["staff_id"])
        self.skills = grouped(rows["skills"], lambda row: row["staff_id"])
        self.times = grouped(rows["surgeon_times"], lambda row: row["procedure"])
        self.resources = grouped(rows["resources"], lambda row: row["resource"])
        self.needs = grouped(rows["needs"], lambda row: row["resource"])
        self.scores = {(row["surgeon_id"], row["nurse_id"]): int(row["score"]) for row in rows["affinities"]}

    def setting(self, stage, key, default):
        return self.settings.get(stage, {}).get(key, default)

    @staticmethod
    def on(rows, date):
        dated = [row for row in rows if row["day"] == date.isoformat()]
        return dated or [row for row in rows if row["day"] == WEEKDAYS[date.weekday()]]

    def spans(self, rows, date, first="start", last="end"):
        return [
            SimpleNamespace(
                start=(start := at(date, row[first])),
                end=start + ((at(date, row[last]) - start) % DAY or DAY),
                overtime=int(number(row, "overtime_minutes")),
                row=row,
            )
            for row in self.on(rows, date)
            if row.get(first)
        ]

    def sessions(self, room, date, case_id=None):
        """The room's sessions; with a case, only those that may take it."""
        sessions = self.spans(self.rooms.get(room, []), date, "open", "close")
        if case_id is None:
            return sessions
        case = self.cases[case_id]
        if room not in (listed(case.get("rooms")) or [room]):
            return []
        return [s for s in sessions if self.takes(s.row, case_id)]

    def takes(self, row, case_id):
        return not row.get("specialties") or self.cases[case_id]["specialty"] in listed(row["specialties"])

    def shifts(self, person, date, around=(-1, 0)):
        """Last night's and the date's. A date's rows that touch are one shift."""
        shifts = []
        for offset in around:
            rows = self.spans(self.hours.get(person, []), date + dt.timedelta(offset))
            for start, end in joined((row.start, row.end) for row in rows):
                last = next(row for row in rows if row.end == end)
                shifts.append(SimpleNamespace(**vars(last) | {"start": start}))
        return shifts

    def present(self, person, date, overtime):
        if person not in self.hours and self.role(person) == "surgeon":
            return [(0, float("inf"))]
        return joined((s.start, s.end + s.overtime * overtime) for s in self.shifts(person, date))

    def role(self, person):
        return self.staff[person]["role"] if person in self.staff else "surgeon"

    def limit(self, person, name):
        return number(self.staff.get(person, {}), name, float("inf"))

    def need(self, case_id, duty):
        return (
            int(number(self.cases[case_id], f"{duty}s", duty != "assistant"))
            if ROLES[duty] & self.roles
            else 0
        )

    def qualified(self, person, case_id, duty):
        case = self.cases[case_id]
        if self.role(person) not in ROLES.get(duty, {"surgeon"}):
            return False
        return person not in self.skills or any(
            row["specialty"] == case["specialty"]
            and number(row, "level", 3) >= number(case, "complexity", 1)
            and (row.get("duty") or duty) == duty
            for row in self.skills[person]
        )

    def own_times(self, case_id):
        rows = self.times.get(self.cases[case_id].get("procedure"), [])
        return {row["surgeon_id"]: int(row["surgery_minutes"]) for row in rows}

    def may_operate(self, surgeon, case_id):
        named, timed = self.cases[case_id].get("surgeon_id"), self.own_times(case_id)
        if surgeon is None:
            return not named and "surgeon" not in self.roles
        allowed = [named] if named else timed or [surgeon]
        return surgeon in allowed and self.qualified(surgeon, case_id, "surgeon")

    def parts(self, case_id, surgeon):
        """Prep, surgery and cleanup. Surgery is None where only history knows it."""
        case = self.cases[case_id]
        surgery = self.own_times(case_id).get(surgeon) or number(case, "surgery_minutes", None)
        return number(case, "prep_minutes"), surgery, number(case, "cleanup_minutes")

    def affinity(self, surgeon, nurse):
        return self.scores.get((surgeon, nurse), 5)

    def pinned(self, case_id, roles):
        return {p for p in listed(self.pins.get(case_id, {}).get("staff")) if self.role(p) in roles}
