"""Exports each week's list to a site, runs orpipe on it, and reads the plan back."""

import csv
import datetime as dt
import os
import subprocess
import sys
import time
from collections import defaultdict

import duckdb

from benchmarks.season.world import BEDS, OVERTIME, ROOMS, TURNOVER

PROPOSALS = (
    "case_id,specialty,procedure,surgery_minutes,prep_minutes,cleanup_minutes,"
    "priority,listed_on,due_by,stay_days"
)
DAYS = ("mon", "tue", "wed", "thu", "fri")


def proposal(p):
    """The patient's row, under PROPOSALS."""
    priority = round(126 / p.allowed, 2)
    return p.case_id, p.specialty, p.procedure, p.booked, 0, TURNOVER, priority, p.listed, p.due, p.stay


class Site:
    """A folder that exports are written to, and the command is run on."""

    def __init__(self, site, settings):
        self.site = site
        (site / "inbox").mkdir(parents=True)
        (site / "orpipe.toml").write_text(f'stages = ["beds", "plan"]\n{settings}')

    def run(self, now, name, *more):
        words = [sys.executable, "-m", "orpipe", name, self.site, *more]
        clock = {"ORPIPE_NOW": now}
        done = subprocess.run(list(map(str, words)), capture_output=True, text=True, env=os.environ | clock)
        if done.returncode:
            raise SystemExit(f"The {name} at {now} failed: {done.stderr[-2000:]}")

    def rows(self, sql):
        with duckdb.connect(self.site / "published/schedules.duckdb", read_only=True) as connection:
            return connection.execute(sql).fetchall()

    def write_log(self, log, earlier=0):
        """Each record is dated this many days before its listing."""
        rows = [
            (
                p.procedure,
                p.specialty,
                p.listed - dt.timedelta(earlier),
                p.true_minutes,
                p.booked,
                p.true_stay,
            )
            for p in log
        ]
        self.write("history", "procedure,specialty,date,surgery_minutes,booked_minutes,stay_days", rows)

    def write(self, table, header, rows):
        path = self.site / "inbox" / f"{table}.csv"
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([header.split(","), *rows])
        os.utime(path, (time.time() - 10,) * 2)  # Intake waits for a file that has only just been written.


class Planner(Site):
    """It sees the booked times and the case log, and never the truth."""

    def __init__(self, site, log, settings, time_limit, forecast_weeks=()):
        super().__init__(site, settings)
        self._time_limit, self._forecast_weeks = time_limit, forecast_weeks
        hours = [(room, day, "08:00", "16:00", OVERTIME) for room in ROOMS for day in DAYS]
        self.write("rooms", "room_id,day,open,close,overtime_minutes", hours)
        self.write_log(log)

    def __call__(self, monday, waiting, census, cancelled):
        self.write("proposals", PROPOSALS, map(proposal, waiting))
        dates = [monday + dt.timedelta(n) for n in range(84)]
        self.write("beds", "ward,day,beds,occupied", [("W", date, BEDS, census[date]) for date in dates])
        self.write("events", "at,kind,case_id", [(f"{date} 16:00", "cancelled", c) for date, c in cancelled])
        self.command(monday, "run", "--time-limit", self._time_limit)
        if monday in self._forecast_weeks:
            self.command(monday, "forecast")
        by_id, lists = {p.case_id: p for p in waiting}, defaultdict(list)
        sql = f"SELECT date, room_id, case_id FROM weekly_plan WHERE week = '{monday}' ORDER BY room_in"
        for date, room, case_id in self.rows(sql):
            lists[date, room].append(by_id[case_id])
        return lists

    def command(self, monday, name, *more):
        self.run(f"{monday - dt.timedelta(1)}T12:00", name, "--week", monday, *more)
