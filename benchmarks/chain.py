"""What each stage keeps of the one before, on hospital-8: `python -m benchmarks.chain [--weeks N]`."""

import argparse
import datetime as dt
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tabulate import tabulate

from benchmarks.commands import EVE, rows, settle
from benchmarks.loading import SITES, load_site
from benchmarks.trial import MONDAY
from orpipe.model.clock import days_from, minute_of

NURSING = "duty IN ('circulator', 'scrub')"
MINUTES = "date_diff('minute', starts_at, ends_at)"


def site_copy(folder: Path, settings: str = "") -> Path:
    site = shutil.copytree(SITES / "hospital-8", folder)
    (site / "orpipe.toml").write_text(settings)
    settle(site)
    return site


def run(site: Path, scope: str, date: dt.date) -> None:
    command = [sys.executable, "-m", "orpipe", "run", str(site), f"--{scope}", str(date)]
    environment = os.environ | {"ORPIPE_NOW": EVE.isoformat()}
    done = subprocess.run(command, check=False, capture_output=True, text=True, env=environment)
    if done.returncode:
        sys.exit(f"run --{scope} {date} exited with status {done.returncode}:\n{done.stdout}{done.stderr}")


def share(found: list[bool]) -> str:
    return f"{sum(found) / len(found):.1%} ({sum(found)} of {len(found)})"


def requested_nurses(site: Path) -> list[bool]:
    hospital, _ = load_site("hospital-8")
    crews = set(rows(site, "SELECT case_id, staff_id FROM weekly_staff"))
    return [
        (case_id, who) in crews
        for case_id, date, *times in rows(site, "SELECT case_id, date, room_in, room_out FROM weekly_plan")
        for who in hospital.cases[case_id].requested_staff
        if any(
            hospital.people[who].is_qualified(hospital.cases[case_id], duty)
            for duty in ("circulator", "scrub")
        )
        and hospital.is_on_shift(who, date, *(minute_of(date, time) for time in times))
    ]


def kept_requests(site: Path) -> list[bool]:
    asked = "(FROM case_details WHERE scope = 'week') c JOIN weekly_plan w USING (case_id)"
    sql = f"""SELECT coalesce(d.room_in = w.room_in, false) FROM {asked}
            LEFT JOIN daily_schedule d USING (case_id) WHERE w.room_in = c.requested_start
        UNION ALL SELECT (case_id, staff_id) IN (SELECT (case_id, staff_id) FROM nurse_roster WHERE {NURSING})
            FROM {asked} JOIN weekly_staff USING (case_id)
            WHERE {NURSING} AND staff_id IN c.requested_staff"""
    return [kept for (kept,) in rows(site, sql)]


def score(site: Path) -> float:
    return rows(site, f"SELECT sum(score) FROM admissions WHERE week = '{MONDAY}'")[0][0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--weeks", type=int, default=3, help="over which blocks are compared")
    weeks = parser.parse_args().weeks
    with tempfile.TemporaryDirectory() as scratch:
        site = site_copy(Path(scratch, "default"))
        for date in days_from(MONDAY, 5):
            run(site, "day", date)
        in_team = "(case_id, staff_id) IN (SELECT (case_id, staff_id) FROM weekly_staff)"
        sql = f"SELECT sum({MINUTES}) FILTER ({in_team}) / sum({MINUTES}) FROM nurse_roster WHERE {NURSING}"
        figures = {
            "Nurses' minutes on the cases that the week gave them": f"{rows(site, sql)[0][0]:.1%}",
            "Requested nurses, qualified and on shift, on their case": share(requested_nurses(site)),
            "The week's met starts and nurses that the day keeps": share(kept_requests(site)),
            "Planned cases that their day leaves out": rows(site, "SELECT count(date) FROM unscheduled")[0][
                0
            ],
            "Staffing gaps": len(rows(site, "FROM staffing_gaps")),
        }
        other = site_copy(
            Path(scratch, "other"), 'stages = ["beds", "plan"]\nbeds.objective = "priority_first"'
        )
        run(other, "week", MONDAY)
        figures["Score, against `priority_first`"] = f"{score(site) / score(other):.1%}"
        for number in range(1, weeks):
            run(site, "week", MONDAY + dt.timedelta(weeks=number))
        sql = """SELECT a.specialty = b.specialty
            FROM block_plan a JOIN block_plan b ON a.room_id = b.room_id AND b.date = a.date + 7"""
        figures["Room-days that keep last week's specialty"] = share([kept for (kept,) in rows(site, sql)])
    print(tabulate(figures.items(), ("Figure", "Measured"), "github"))


if __name__ == "__main__":
    main()
