"""Times whole commands, each in a process of its own: `python -m benchmarks.commands [PART ...]`."""

import csv
import datetime as dt
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import duckdb

from benchmarks.big_site import write_big_site
from benchmarks.loading import SITES
from benchmarks.measure import measure
from benchmarks.trial import MONDAY

# Seconds for a week, a day and a repair, and megabytes.
HOSPITALS = {"hospital-8": (90, 30, 10, 1000), "hospital-32": (300, 120, 20, 3000)}
Finding = tuple[str, bool]


def timed(
    name: str,
    arguments: list[object],
    seconds: float | None,
    megabytes: float | None = None,
    finding: Callable[[], Finding] = lambda: ("", True),
) -> None:
    run = measure([sys.executable, "-m", "orpipe", *map(str, arguments)])
    if run.status:
        sys.exit(f"{name} failed:\n{run.output}")
    text, is_good = finding()
    target = ", ".join(f"{limit:,} {unit}" for limit, unit in ((seconds, "s"), (megabytes, "MB")) if limit)
    is_met = (
        is_good
        and run.seconds <= (seconds or run.seconds)
        and run.peak_megabytes <= (megabytes or run.peak_megabytes)
    )
    verdict = ("met" if is_met else "missed") if target else ""
    print(
        f"| {name} | {target} | {run.seconds:.1f} | {run.peak_megabytes:,.0f} | {text} | {verdict} |",
        flush=True,
    )


def rows(site: Path, sql: str) -> list[tuple]:
    with duckdb.connect(site / "published" / "schedules.duckdb", read_only=True) as connection:
        return connection.execute(sql).fetchall()


def week_finding(site: Path) -> Finding:
    figures = dict(rows(site, "SELECT name, value FROM kpis WHERE stage = 'plan'"))
    placed, used = figures["admitted_placed_share"], figures["room_utilisation"]
    return (
        f"{figures['cases']:.0f} cases, {placed:.1%} of those admitted, rooms {used:.1%} used",
        placed >= 0.98 and used >= 0.8,
    )


def day_finding(site: Path, date: dt.date) -> Finding:
    cases, lost, gaps = (
        len(rows(site, f"FROM {table} WHERE date = '{date}'"))
        for table in ("daily_schedule", "unscheduled", "staffing_gaps")
    )
    return f"{cases} cases, {lost} left out, {gaps} staffing gaps", gaps == 0


def write_events(site: Path, now: dt.datetime) -> None:
    """A bad morning: a delay, a cancellation, a nurse who goes home, a room out for an hour, an emergency."""
    running = rows(
        site, f"SELECT case_id FROM daily_schedule WHERE room_in < '{now}' AND closure > '{now}' ORDER BY 1"
    )
    later = rows(
        site, f"SELECT case_id, room_id FROM daily_schedule WHERE date = '{now:%F}' ORDER BY room_in DESC, 1"
    )
    nurses = rows(
        site, f"SELECT staff_id FROM nurse_roster WHERE date = '{now:%F}' AND starts_at > '{now}' ORDER BY 1"
    )
    waiting = rows(site, "SELECT case_id FROM unscheduled WHERE stage = 'plan' ORDER BY 1")
    with (site / "inbox" / "events.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [
                ("at", "kind", "case_id", "staff_id", "room_id", "minutes"),
                (now, "delayed", running[0][0], "", "", 45),
                (now, "cancelled", later[0][0], "", "", ""),
                (now, "absent", "", nurses[0][0], "", ""),
                (now, "room_closed", "", "", later[1][1], 60),
                (now, "added", waiting[0][0], "", "", ""),
            ]
        )


def hospital(name: str, scratch: Path) -> None:
    site = shutil.copytree(SITES / name, scratch / name)
    week, day, repair, memory = HOSPITALS[name]
    timed(f"{name}: run --week", ["run", site, "--week", MONDAY], week, memory, partial(week_finding, site))
    timed(f"{name}: the same, unchanged", ["run", site, "--week", MONDAY], 5)
    for date in (MONDAY + dt.timedelta(days=offset) for offset in range(5)):
        timed(
            f"{name}: run --day, {date:%a}",
            ["run", site, "--day", date],
            day,
            memory,
            partial(day_finding, site, date),
        )
    now = dt.datetime.combine(MONDAY, dt.time(10, 40))
    write_events(site, now)
    arguments: list[object] = ["reschedule", site, "--at", now.isoformat()]
    timed(f"{name}: reschedule", arguments, repair, memory, partial(day_finding, site, MONDAY))
    timed(f"{name}: simulate", ["simulate", site, "--day", MONDAY], 10)
    timed(f"{name}: sql", ["sql", site, "SELECT count(*) FROM nurse_roster"], 1)


def check(scratch: Path) -> None:
    for proposals, history, seconds in ((6_000, 50_000, None), (60_000, 500_000, 20)):
        site = scratch / f"check-{proposals}"
        write_big_site(site, proposals, history)
        timed(f"check: {proposals:,} proposals, {history:,} history rows", ["check", site], seconds)


def demo(scratch: Path) -> None:
    timed("--help", ["--help"], 1)
    timed("demo", ["demo", scratch / "demo"], 90)


def main() -> None:
    parts = {"demo": demo, "check": check} | {name: partial(hospital, name) for name in HOSPITALS}
    measure([sys.executable, "-m", "orpipe.chain.warming"])
    print("| Command | Target | Seconds | Peak MB | Result | |\n|---|---|--:|--:|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main()
