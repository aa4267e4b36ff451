"""A published database small enough to check by hand: one week, and two versions of its Tuesday."""

import datetime as dt

import duckdb

from orpipe.model.tables.published import PUBLISHED_TABLES
from orpipe.outputs.database.published import create_tables, create_views
from orpipe.store.connection import execute_with

MON, TUE = dt.date(2027, 1, 4), dt.date(2027, 1, 5)


def at(date, time):
    return dt.datetime.combine(date, dt.time.fromisoformat(time))


def hours(date, start, end):
    return {"date": date, "starts_at": at(date, start), "ends_at": at(date, end)}


def operation(case_id, date, room_id, surgeon_id, start, end):
    room_in, room_out, quarter = at(date, start), at(date, end), dt.timedelta(minutes=15)
    times = {
        "room_in": room_in,
        "incision": room_in + quarter,
        "closure": room_out - quarter,
        "room_out": room_out,
    }
    return {"case_id": case_id, "date": date, "room_id": room_id, "surgeon_id": surgeon_id, **times}


def stint(staff_id, case_id, duty, start, end):
    return {"staff_id": staff_id, "case_id": case_id, "duty": duty, **hours(TUE, start, end)}


def table(columns, *rows):
    return [dict(zip(columns.split(), row, strict=True)) for row in rows]


CASES = table(
    "case_id specialty procedure surgeon_id room_minutes priority listed_on due_by",
    ("C1", "general", "hernia", "S1", 120, 1.0, dt.date(2026, 12, 5), None),
    ("C2", "general", "colectomy", "S1", 180, 2.0, dt.date(2026, 12, 26), MON),
    ("C3", "ent", "septoplasty", "S2", 120, 1.0, dt.date(2026, 12, 16), None),
    ("C4", "ent", "tonsillectomy", "S2", 120, 1.0, dt.date(2026, 12, 31), None),
    ("C5", "ent", "laryngectomy", "S2", 400, 5.0, dt.date(2026, 11, 21), dt.date(2027, 1, 6)),
)
CASES[0] |= {"requested_date": MON, "requested_start": at(MON, "08:00"), "requested_staff": ["N001", "N003"]}
CASES[1] |= {"requested_date": MON}
CASES[4] |= {"requested_date": TUE}
PEOPLE = table(
    "staff_id role name",
    ("S1", "surgeon", "Surgeon One"),
    ("A1", "anaesthetist", None),
    ("N001", "nurse", "Nurse One"),
    ("N002", "scrub_tech", None),
    ("N003", "nurse", None),
)


def context(*dates):
    return {
        "case_details": CASES,
        "people": PEOPLE,
        "room_hours": [{"room_id": r, **hours(d, "08:00", "16:00")} for d in dates for r in ("OR1", "OR2")],
        "shifts": [
            {"staff_id": who, "break_minutes": pause, **hours(date, "08:00", "16:00")}
            for date in dates
            for who, pause in (("A1", 0), ("N001", 30), ("N002", 30), ("N003", 0))
        ],
    }


def week():
    crew = (("A1", "anaesthetist"), ("N001", "circulator"), ("N002", "scrub"))
    blocks = ((MON, "OR1", "general"), (TUE, "OR1", "general"), (TUE, "OR2", "ent"))
    return context(MON, TUE) | {
        "weekly_plan": [
            operation("C1", MON, "OR1", "S1", "08:00", "10:00"),
            operation("C2", TUE, "OR1", "S1", "08:00", "11:00"),
            operation("C3", TUE, "OR1", "S2", "12:00", "14:00"),
            operation("C4", TUE, "OR2", "S2", "14:00", "16:00"),
        ],
        "weekly_staff": table(
            "case_id staff_id duty",
            *((case, *member) for case in ("C1", "C2", "C3", "C4") for member in crew),
        ),
        "block_plan": [{"room_id": r, "specialty": s, **hours(d, "08:00", "16:00")} for d, r, s in blocks],
        "bed_occupancy": table("date ward occupied beds", (MON, "East", 3, 4), (TUE, "East", 4, 4)),
        "bed_front": table("point level score is_chosen", (1, 0.5, 90.0, False), (2, 0.75, 80.0, True)),
        "team_front": table(
            "point waiting_minutes affinity is_chosen is_proven",
            (1, 100, 40, False, True),
            (2, 130, 44, True, True),
            (3, 220, 45, False, False),
        ),
        "unscheduled": table(
            "stage case_id reason detail",
            ("plan", "C5", "no_bed", "East is full on Tuesday."),
            ("beds", "C5", "no_block", "No block has room."),
            ("beds", "C4", "no_block", "No block has room."),
        ),
        "kpis": table("stage name value", ("plan", "cases_placed", 4.0), ("plan", "room_share", 0.28)),
        "solves": table("stage status seconds gap", ("plan", "optimal", 0.2, 0.0)),
    }


def tuesday():
    """N003 covers N001's break and takes C3 from her. C4 runs over, and lacks a scrub at its end."""
    cases = [
        operation("C2", TUE, "OR1", "S1", "08:30", "11:30"),
        operation("C3", TUE, "OR1", "S2", "12:00", "14:00"),
        operation("C4", TUE, "OR2", "S2", "14:30", "16:30"),
    ]
    return context(TUE) | {
        "case_details": CASES[1:4],
        "daily_schedule": [case | {"anaesthetist_ids": ["A1"]} for case in cases],
        "nurse_roster": [
            stint("N001", "C2", "circulator", "08:30", "10:30"),
            stint("N001", None, "break", "10:30", "11:00"),
            stint("N003", "C2", "circulator", "10:30", "11:00"),
            stint("N001", "C2", "circulator", "11:00", "11:30"),
            stint("N002", "C2", "scrub", "08:30", "11:30"),
            stint("N003", "C3", "circulator", "12:00", "14:00"),
            stint("N002", "C3", "scrub", "12:00", "14:00"),
            stint("N001", "C4", "circulator", "14:30", "16:30"),
            stint("N002", "C4", "scrub", "14:30", "16:00"),
            stint("N003", "C4", "learner", "14:30", "16:00"),
        ],
        "staffing_gaps": [{"case_id": "C4", "duty": "scrub", "missing": 1, **hours(TUE, "16:00", "16:30")}],
        "day_risk": table(
            "room_id overtime_probability end_p50 end_p90", ("OR2", 0.8, at(TUE, "16:35"), at(TUE, "17:20"))
        ),
        "case_risk": table(
            "case_id start_p50 start_p90 cancellation_probability",
            ("C3", at(TUE, "12:00"), at(TUE, "12:20"), 0.0),
            ("C4", at(TUE, "14:35"), at(TUE, "15:10"), 0.12),
        ),
        "solves": table("stage status seconds", ("sequence", "optimal", 0.1), ("nurses", "feasible", 0.1)),
    }


def repaired_tuesday():
    """C3 is cancelled."""
    kept = {name: [row for row in rows if row.get("case_id") != "C3"] for name, rows in tuesday().items()}
    return kept | {
        "case_details": CASES[1:4],
        "interruptions": [{"staff_id": "N003", **hours(TUE, "16:00", "23:00")}],
        "unscheduled": table(
            "stage case_id reason detail", ("sequence", "C3", "cancelled", "Cancelled at 10:40.")
        ),
        "changes": table(
            "case_id change staff_id message",
            *(("C3", "dropped", who, "C3 is off.") for who in ("S2", "N003")),
        ),
    }


def audit():
    return context(MON, TUE) | {
        "audited_schedule": [
            operation("C2", TUE, "OR1", "S1", "09:30", "12:30"),
            operation("C3", TUE, "OR1", "S2", "12:00", "14:00"),
            operation("C4", TUE, "OR2", "S2", "14:15", "16:15"),
        ],
        "violations": table(
            "rule case_id staff_id room_id minutes message",
            ("room_overlap", "C2", None, "OR1", 30, "C2 overlaps C3 in OR1."),
            ("off_shift", "C4", "N001", None, 15, "N001 is not on shift for C4."),
        ),
        "kpis": table("stage name value", ("audit", "cases_placed", 3.0), ("audit", "room_share", 0.2)),
    }


class Database:
    def __init__(self, rename=None):
        """`rename` replaces whole texts in every row that is published."""
        self.connection = duckdb.connect()
        create_tables(self.connection)
        create_views(self.connection)
        self._rename = rename or {}
        self._current = {}
        self._version = 0

    def publish(self, scope, period, tables, when="2027-01-04 10:00"):
        self._version += 1
        self._withdraw(scope, period, when)
        self._current[scope, period] = (self._version, set(tables) - {"changes"})
        monday = period - dt.timedelta(days=period.weekday())
        keys = {"scope": scope, "period": period, "week": monday, "date": period if scope == "day" else None}
        keys |= {"version": self._version, "published_at": dt.datetime.fromisoformat(when)}
        versions = [{"is_current": True, "cause": "run", "run_id": f"run-{self._version}"}]
        for name, rows in (tables | {"versions": versions}).items():
            declared = PUBLISHED_TABLES[name]
            given = {key: value for key, value in keys.items() if key in declared.schema}
            frame = declared.frame(given | {k: self._renamed(v) for k, v in row.items()} for row in rows)
            sql = f"INSERT INTO {name} FROM incoming"
            if name not in ("versions", "changes"):
                sql += f"; INSERT INTO history.{name} SELECT {self._version}, '{when}', NULL, * FROM incoming"
            execute_with(self.connection, sql, frame)
        return self

    def rows(self, sql):
        return self.connection.execute(sql).fetchall()

    def _renamed(self, value):
        if isinstance(value, list):
            return [self._renamed(item) for item in value]
        return self._rename.get(value, value)

    def _withdraw(self, scope, period, when):
        version, names = self._current.get((scope, period), (0, ()))
        ended = f"SET superseded_at = '{when}'"
        self.connection.execute(f"UPDATE versions {ended}, is_current = false WHERE version = {version}")
        for name in names:
            self.connection.execute(
                f"""UPDATE history.{name} {ended} WHERE version = {version};
                    DELETE FROM {name};
                    INSERT INTO {name} SELECT * EXCLUDE (version, published_at, superseded_at)
                    FROM history.{name} WHERE superseded_at IS NULL"""
            )


def planned(rename=None):
    return Database(rename).publish("week", MON, week(), "2026-12-31 14:00")


def sequenced(rename=None):
    return planned(rename).publish("day", TUE, tuesday(), "2027-01-04 10:00")


def repaired(rename=None):
    return sequenced(rename).publish("day", TUE, repaired_tuesday(), "2027-01-05 10:40")
