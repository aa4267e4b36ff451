"""A site's life at random: time passes, exports change, and weeks, days and repairs run in any order."""

import datetime as dt
import random
from collections import Counter, defaultdict

import duckdb
import pytest

from orpipe.errors import InputError
from orpipe.model.clock import monday_of
from tests.builders import MONDAY, case, person, room, shift
from tests.runs.drafts_in_life import Drafts
from tests.sites import run, write_site

DAYS = ("mon", "tue", "fri")
SURGEONS = ("S1", "S2", "S3")
SPECIALTIES = ("general", "urology", "eyes")
DEFAULT_STAGES = ["beds", "plan", "teams", "sequence", "nurses"]
STAGES = (
    ["plan", "sequence"],
    DEFAULT_STAGES,
    ["beds", "plan"],
    ["sequence"],
)
# A morning, and an afternoon in which one room is fitted for only some specialties.
SESSIONS = (
    ("OR1", "08:00", "12:00", ""),
    ("OR2", "08:00", "12:00", ""),
    ("OR2", "13:00", "15:00", "urology|eyes"),
)
BEDS = 3
STEPS = 24


class Life(Drafts):
    def __init__(self, folder, clock, seed):
        self.rng, self.clock, self.folder = random.Random(seed), clock, folder
        self.stages = STAGES[seed % len(STAGES)]
        self.now = dt.datetime.combine(MONDAY, dt.time(7)) - dt.timedelta(days=3)
        self.listed, self.serial, self.events, self.leave, self.bookings = {}, 0, [], [], {}
        self.log, self.expected, self.away = [], defaultdict(set), []
        self.moved, self.approvals = set(), 0
        for _ in range(16):
            self.join()
        nurses = [f"N{n}" for n in range(5)] if "nurses" in self.stages else []
        self.shifts = [shift(name, day, end="17:00") for name in nurses for day in DAYS]
        self.site = write_site(
            folder,
            f"stages = {self.stages}\n" * (self.stages != DEFAULT_STAGES) + "[simulation]\nreplays = 10",
            rooms=[
                room(name, day, open=opens, close=closes, overtime_minutes=60, specialties=fitted)
                for name, opens, closes, fitted in SESSIONS
                for day in DAYS
            ],
            beds=[{"ward": "W", "day": "mon", "beds": BEDS}],
            staff=[*(person(s, "surgeon") for s in SURGEONS), *(person(name, "nurse") for name in nurses)],
        )

    def select(self, sql):
        if not self.site.database.exists():
            return []
        with duckdb.connect(self.site.database, read_only=True) as connection:
            return connection.execute(sql).fetchall()

    def schedule(self):
        return set(
            self.select("SELECT room_in, room_out, case_id, room_id, surgeon_id FROM current_schedule")
        )

    def dates(self):
        return {(name, start.date()) for start, _, name, *_ in self.schedule()}

    def to_come(self, today=False):
        rows = (row for row in self.schedule() if row[0] > self.now and row[2] in self.listed)
        return sorted(row[2] for row in rows if not today or row[0].date() == self.now.date())

    def some_day(self, ahead):
        dates = (self.now.date() + dt.timedelta(days) for days in range(ahead, ahead + 8))
        return self.rng.choice([date for date in dates if f"{date:%a}".lower() in DAYS][:3])

    # What happens at the hospital.

    def time_passes(self):
        self.now += dt.timedelta(minutes=self.rng.choice([35, 70, 95]))
        if self.now.hour >= 12:
            morning = dt.time(self.rng.choice([7, 8, 9]), 20)
            date = next(
                d for n in range(1, 5) if f"{(d := self.now.date() + dt.timedelta(n)):%a}".lower() in DAYS
            )
            self.now = dt.datetime.combine(date, morning)

    def days_pass(self):
        self.now = dt.datetime.combine(self.some_day(3), dt.time(7, 20))

    def a_patient_becomes_urgent(self):
        if waiting := sorted(self.listed.keys() - self.bookings.keys()):
            self.listed[self.rng.choice(waiting)] |= {"priority": 9, "due_by": self.some_day(1)}

    def join(self):
        self.serial += 1
        name = f"P{self.serial}"
        self.listed[name] = case(
            name,
            self.rng.choice([60, 90, 120]),
            surgeon_id=self.rng.choice(SURGEONS),
            priority=self.serial % 4 + 1,
            specialty=self.rng.choice(SPECIALTIES),
            stay_days=self.rng.choice([0, 0, 0, 2]),
            notice_days=self.rng.choice([0, 0, 2, 9]),
        )
        return name

    def the_export_drops_some_that_began(self):
        for start, _, name, *_ in sorted(self.schedule()):
            if start < self.now and self.rng.random() < 0.7 and len(self.listed) > 1:
                self.listed.pop(name, None)
                self.bookings.pop(name, None)

    def a_patient_leaves(self):
        for name in self.rng.sample(self.to_come(), len(self.to_come()[:1])):
            del self.listed[name]
            self.bookings.pop(name, None)
        self.join()

    def a_surgeon_takes_leave(self):
        if not self.bookings and not self.moved:
            self.leave.append(shift(self.rng.choice(SURGEONS), self.some_day(0), None, None))

    def a_patient_cannot_come(self):
        dates = [(n, d) for n, d in sorted(self.dates()) if d > self.now.date() and n not in self.bookings]
        dates = [(name, date) for name, date in dates if name not in dict(self.moved)]
        for name, date in self.rng.sample(dates, len(dates[:1])):
            self.away.append({"case_id": name, "from": date, "to": date})

    def a_patient_is_booked(self):
        date = self.some_day(1)
        away = {row["staff_id"] for row in self.leave if row["day"] == date}
        free = [name for name in self.to_come() if self.listed[name]["surgeon_id"] not in away]
        free = [name for name in free if not self.listed[name]["stay_days"]]
        free = [name for name in free if name not in {row["case_id"] for row in self.away}]
        if free and date not in (*self.bookings.values(), *(day for _, day in self.moved)):
            self.bookings[self.rng.choice(free)] = date

    # What orpipe is asked to do.

    def week(self, ahead=None, weeks=None):
        if "plan" not in self.stages:
            self.day()
            return
        monday = monday_of(self.now.date()) + dt.timedelta(
            self.rng.choice([0, 0, 7, 7, 14]) if ahead is None else ahead
        )
        self.publish("week", monday, fresh=self.rng.random() < 0.2, weeks=weeks or self.rng.choice([1, 1, 3]))
        told = self.select(f"SELECT case_id FROM unscheduled WHERE week = '{monday}' AND reason <> ''")
        placed = self.select(
            f"SELECT case_id FROM current_schedule WHERE date >= least('{monday}', '{self.now.date()}')::DATE"
        )
        assert self.listed.keys() <= {name for (name,) in (*told, *placed)}

    def day(self):
        if "sequence" in self.stages:
            self.publish("day", self.rng.choice([self.now.date(), self.some_day(-3), self.some_day(1)]))

    def repair(self):
        if "sequence" not in self.stages:
            self.week()
            return
        self.publish("day", self.now.date())
        event = {"at": self.now, "kind": "added", "case_id": self.join()}
        if cases := self.to_come(today=self.rng.random() < 0.6):
            name = self.rng.choice(cases)
            kind = "cancelled" if name in self.to_come(today=True) else "added"
            event = self.rng.choice([event, {"at": self.now, "kind": kind, "case_id": name}])
        self.events.append(event)
        self.publish("day", self.now.date(), "reschedule", at=self.now)

    def export(self, *purpose):
        self.log.append((str(self.now), *map(str, purpose)))
        self.clock(self.now)
        for start, _, name, *_ in self.schedule():
            if start < self.now and self.bookings.get(name, start.date()) != start.date():
                del self.bookings[name]  # It came too late, and would now ask for a second operation.
        write_site(
            self.folder,
            proposals=self.listed.values(),
            events=self.events,
            absences=[row for row in self.away if row["case_id"] in self.listed],
            availability=[*self.shifts, *{str(row): row for row in self.leave}.values()],
            bookings=[{"case_id": name, "date": date} for name, date in self.bookings.items()],
        )

    def publish(self, scope, date, *cause, **options):
        has_plan = self.select(
            f"FROM versions WHERE period IN ('{date}', '{monday_of(date)}')"
            + " AND scope = 'week'" * ("plan" in self.stages)
        )
        if scope == "day" and date < self.now.date() and not (has_plan and "plan" in self.stages):
            return  # It would be a rehearsal.
        self.export(scope, date, cause, options)
        before, [(seen,)] = self.schedule(), self.select("SELECT max(version) FROM versions") or [(0,)]
        try:
            run(self.site, scope, date, *cause, time_limit=1, **options)
        except InputError as error:
            assert "--force" in str(error)
            assert self.schedule() == before
            run(self.site, scope, date, *cause, force=True, time_limit=1, **options)
        self.check(before)
        self.check_patients_are_told({(name, start.date()) for start, _, name, *_ in before}, seen)

    def check(self, before):
        after = self.schedule()
        self.check_nobody_is_called_in(before, after)
        assert self.select(f"FROM bed_occupancy WHERE beds IS DISTINCT FROM {BEDS}") == []
        unfitted = "FROM block_plan WHERE hour(starts_at) >= 13 AND specialty NOT IN ('urology', 'eyes')"
        assert self.select(unfitted) == []
        assert {row for row in before ^ after if row[0] < self.now} == set(), "The past has changed."
        # One who is still listed a fortnight after their day rightly waits again.
        recent = f"date > DATE '{self.now.date()}' - 14"
        for table in ("current_schedule", "weekly_plan", "daily_schedule"):
            counts = Counter(name for (name,) in self.select(f"SELECT case_id FROM {table} WHERE {recent}"))
            assert [name for name in counts if counts[name] > 1] == [], f"Twice in {table}."
        clashes = """SELECT a.case_id, b.case_id FROM current_schedule a JOIN current_schedule b
            ON a.case_id < b.case_id AND a.room_in < b.room_out AND b.room_in < a.room_out
            AND (a.room_id = b.room_id OR a.surgeon_id = b.surgeon_id)"""
        assert self.select(clashes) == []
        both = (
            f"(FROM daily_schedule WHERE {recent}) d JOIN (FROM weekly_plan WHERE {recent}) w USING (case_id)"
        )
        assert self.select(f"FROM {both} WHERE d.date <> w.date") == []

    def check_patients_are_told(self, before, seen):
        after, today = self.dates(), self.now.date()
        told = self.select(f"SELECT case_id, old_date, new_date FROM patient_changes WHERE version > {seen}")
        assert {(name, old) for name, old, _ in told if old} == before - after
        assert {(name, new) for name, _, new in told if new} == after - before
        emergencies = {event["case_id"] for event in self.events if event["kind"] == "added"}
        for name, date in after - before:
            if name not in emergencies and self.bookings.get(name) != date and (name, date) not in self.moved:
                assert (date - today).days >= self.listed[name]["notice_days"], (
                    f"{name} had too little notice."
                )
        if self.select(f"FROM versions WHERE version > {seen}"):
            to_come = {(name, date) for name, date in after if date >= today}
            assert (
                set(self.select(f"SELECT case_id, date FROM patient_dates WHERE date >= '{today}'"))
                == to_come
            )

    def check_nobody_is_called_in(self, before, after):
        today = self.now.date()
        was, now = ({row[2] for row in rows if row[0].date() == today} for rows in (before, after))
        self.expected[today] |= was | {event["case_id"] for event in self.events if event["kind"] == "added"}
        for name in now - self.expected[today]:
            assert today in (self.bookings.get(name), self.listed[name].get("due_by")), (
                f"{name} had no notice."
            )


HAPPENINGS = {
    Life.time_passes: 6,
    Life.days_pass: 1,
    Life.join: 2,
    Life.a_patient_becomes_urgent: 2,
    Life.the_export_drops_some_that_began: 2,
    Life.a_patient_leaves: 2,
    Life.a_surgeon_takes_leave: 1,
    Life.a_patient_is_booked: 2,
    Life.a_patient_cannot_come: 2,
    Life.week: 3,
    Life.day: 3,
    Life.repair: 1,
    Life.a_week_is_drafted: 1,
    Life.a_patient_is_moved: 3,
    Life.a_version_is_restored: 1,
    Life.the_draft_is_approved: 2,
}


def live(folder, clock, seed, steps=STEPS):
    life = Life(folder, clock, seed)
    life.week(7, weeks=2)
    life.now = dt.datetime.combine(MONDAY, dt.time(8, 20))
    for happening in life.rng.choices(list(HAPPENINGS), list(HAPPENINGS.values()), k=steps):
        life.log.append(happening.__name__)
        try:
            happening(life)
        except Exception as error:
            error.add_note("\n".join(map(str, life.log)))
            raise
    return life


@pytest.mark.parametrize("seed", [0, 1])
def test_the_past_stands_nobody_is_planned_twice_and_nobody_is_lost(tmp_path, clock, seed):
    life = live(tmp_path, clock, seed)
    assert any(start < life.now for start, *_ in life.schedule()), "Nothing was tried on the past."
