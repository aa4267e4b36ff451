"""Times each command and its Dagster job, each in a process of its own, beside the job of another checkout.

    python -m benchmarks.commands [PART[:ROW,...] ...] [--released CHECKOUT] [--runs N]

For example `hospital-8:week,added demo`. A row that needs an earlier one runs it too.
The target is that neither is slower than the other checkout's job. Work that has no job is set beside that
checkout's command, and has no target of time.
"""

import argparse
import csv
import datetime as dt
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import duckdb

from benchmarks.big_site import write_big_site, write_roster_site
from benchmarks.loading import SITES
from benchmarks.measure import ROOT, Measurement, measure
from benchmarks.trial import MONDAY

REPAIR_AT = dt.datetime.combine(MONDAY, dt.time(10, 40))
EVE = dt.datetime.combine(MONDAY - dt.timedelta(days=4), dt.time(12))
WEEKDAYS = ("day", "tue", "wed", "thu", "fri")
# Each part's rows.
PARTS = {
    "sequence-toledo-2": ("day",),
    "hospital-8": ("week", "unchanged", "added", *WEEKDAYS, "reschedule", "simulate", "sql"),
    "hospital-8-equipped": ("week", "bare", *WEEKDAYS),
    "hospital-32": ("week", "day", "reschedule"),
    "hospital-128": ("week", "day", "reschedule"),
    "check": ("small", "large", "roster"),
    "demo": ("help", "first", "again"),
}
# The most memory that planning a week may take.
WEEK_MEGABYTES = {"hospital-8": 1000, "hospital-32": 1500, "hospital-128": 2000}
# A part and a row: the released commit knows no resources, and reads no grid.
OURS_ALONE = ("hospital-8-equipped", "roster")


@dataclass(frozen=True)
class Row:
    name: str
    title: str
    arguments: tuple[object, ...]
    needs: tuple[str, ...] = ()
    prepare: Callable[[], object] = lambda: None
    finding: Callable[[], str] = str
    now: dt.datetime = EVE
    # Of compiled kernels, in place of the warm one.
    cache: Path | None = None

    @property
    def job(self) -> tuple[object, ...] | None:
        """The arguments of job.py that do the same work."""
        match self.arguments:
            case ("check", site):
                return site, "check"
            case ("run", site, flag, date):
                return site, "weekly" if flag == "--week" else "daily", date
            case ("simulate", site, _, date):
                return site, "simulate", date
            case ("reschedule", site, _, str(at)):
                return site, "reschedule", at[:10], at
        return None


def rows(site: Path, sql: str) -> list[tuple]:
    with duckdb.connect(site / "published" / "schedules.duckdb", read_only=True) as connection:
        return connection.execute(sql).fetchall()


def week_finding(site: Path) -> str:
    figures = dict(rows(site, "SELECT name, value FROM kpis WHERE stage = 'plan'"))
    placed, used = figures["admitted_placed_share"], figures["room_utilisation"]
    return f"{figures['cases']:.0f} cases, {placed:.1%} of those admitted, rooms {used:.1%} used"


def day_finding(site: Path, date: dt.date) -> str:
    cases, lost, gaps = (
        len(rows(site, f"FROM {table} WHERE date = '{date}'"))
        for table in ("daily_schedule", "unscheduled", "staffing_gaps")
    )
    return f"{cases} cases, {lost} left out, {gaps} staffing gaps"


def settle(site: Path) -> None:
    """Intake waits for a file that has only just been written."""
    for file in (site / "inbox").iterdir():
        if file.stat().st_mtime > (settled := time.time() - 10):
            os.utime(file, (settled, settled))


def add_patient(site: Path) -> None:
    """The last patient's twin, with the highest priority."""
    file = site / "inbox" / "proposals.csv"
    with file.open(newline="") as stream:
        waiting = list(csv.DictReader(stream))
    highest = max((row["priority"] or "0" for row in waiting), key=float)
    with file.open("a", newline="") as stream:
        csv.DictWriter(stream, waiting[0], lineterminator="\n").writerow(
            waiting[-1] | {"case_id": "ADDED", "priority": highest}
        )
    settle(site)


def write_events(site: Path, now: dt.datetime, pick: Callable[[list[tuple]], tuple] = itemgetter(0)) -> None:
    """A bad morning: a delay, a cancellation, a nurse who goes home, a room out for an hour, an emergency."""
    running = rows(
        site, f"SELECT case_id FROM daily_schedule WHERE room_in < '{now}' AND closure > '{now}' ORDER BY 1"
    )
    later = rows(
        site, f"SELECT case_id, room_id FROM daily_schedule WHERE room_in > '{now}' ORDER BY room_in DESC, 1"
    )
    nurses = rows(
        site, f"SELECT staff_id FROM nurse_roster WHERE date = '{now:%F}' AND starts_at > '{now}' ORDER BY 1"
    )
    waiting = rows(site, "SELECT case_id FROM unscheduled WHERE stage = 'plan' ORDER BY 1")
    with (site / "inbox" / "events.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [
                ("at", "kind", "case_id", "staff_id", "room_id", "minutes"),
                (now, "delayed", pick(running)[0], "", "", 45),
                (now, "cancelled", pick(later)[0], "", "", ""),
                (now, "absent", "", pick(nurses)[0], "", ""),
                (now, "room_closed", "", "", pick(later[1:])[1], 60),
                (now, "added", pick(waiting)[0], "", "", ""),
            ]
        )
    settle(site)


def without_resources(site: Path, bare: Path) -> None:
    shutil.copytree(site, bare, ignore=shutil.ignore_patterns("state", "published", "resources.*", "needs.*"))


def hospital(name: str, scratch: Path) -> Iterator[Row]:
    site, bare = shutil.copytree(SITES / name, scratch / name), scratch / "bare"
    settle(site)
    week, finding = ("run", site, "--week", MONDAY), partial(week_finding, site)
    planned = ("week",) if "week" in PARTS[name] else ()
    yield Row("week", "`run --week`", week, finding=finding)
    yield Row(
        "bare",
        "the same, without resources",
        ("run", bare, "--week", MONDAY),
        (),
        partial(without_resources, site, bare),
        partial(week_finding, bare),
    )
    yield Row("unchanged", "the same, unchanged", week, planned)
    yield Row("added", "the same, one patient added", week, planned, partial(add_patient, site), finding)
    for offset, row in enumerate(WEEKDAYS):
        date = MONDAY + dt.timedelta(days=offset)
        yield Row(
            row,
            f"`run --day`, {date:%a}",
            ("run", site, "--day", date),
            planned,
            finding=partial(day_finding, site, date),
        )
    day = (*planned, "day")
    yield Row("simulate", "`simulate`", ("simulate", site, "--day", MONDAY), day)
    yield Row(
        "reschedule",
        "`reschedule`",
        ("reschedule", site, "--at", REPAIR_AT.isoformat()),
        day,
        partial(write_events, site, REPAIR_AT),
        partial(day_finding, site, MONDAY),
        REPAIR_AT,
    )
    yield Row("sql", "`sql`", ("sql", site, "SELECT count(*) FROM nurse_roster"), day)


def check(_: str, scratch: Path) -> Iterator[Row]:
    for name, proposals, history in (("small", 6_000, 50_000), ("large", 60_000, 500_000)):
        title = f"{proposals:,} proposals, {history:,} history rows"
        yield Row(
            name,
            title,
            ("check", scratch / name),
            (),
            partial(write_big_site, scratch / name, proposals, history),
        )
    roster = scratch / "roster"
    yield Row(
        "roster", "a year's grid for 1,000 people", ("check", roster), (), partial(write_roster_site, roster)
    )


def demo(_: str, scratch: Path) -> Iterator[Row]:
    yield Row("help", "`--help`", ("--help",))
    yield Row("first", "the first after an install", ("demo", scratch / "first"), cache=scratch / "kernels")
    yield Row("again", "a later one", ("demo", scratch / "again"))


def timed(python: Path, row: Row, scratch: Path, as_job: bool = False) -> Measurement:
    row.prepare()
    variables = {"ORPIPE_NOW": row.now.isoformat()}
    variables |= dict.fromkeys(("ORPIPE_CACHE_DIR", "NUMBA_CACHE_DIR"), str(row.cache)) if row.cache else {}
    words = (ROOT / "benchmarks/job.py", *row.job) if as_job and row.job else ("-m", "orpipe", *row.arguments)
    run = measure([python, "-P", *map(str, words)], cwd=scratch, variables=variables)
    if run.status:
        sys.exit(f"{row.title} failed:\n{run.output}")
    return run


class Result(NamedTuple):
    row: Row
    command: Measurement
    job: Measurement | None
    released: Measurement | None
    found: str

    @property
    def share(self) -> float:
        """The slower of ours, as a share of the released. Machines differ, so only this ratio counts."""
        slower = max(run.seconds for run in (self.command, self.job) if run)
        return slower / (self.released.seconds if self.released else 1)


def verdict(part: str, result: Result) -> tuple[str, str]:
    """The target, and whether it is met."""
    targets = {"100%": result.share <= 1} if result.job and result.released else {}
    if result.row.name == "week" and (most := WEEK_MEGABYTES.get(part)):
        targets[f"{most:,} MB"] = result.command.peak_megabytes <= most
    return ", ".join(targets), ("met" if all(targets.values()) else "missed") if targets else ""


def run_part(part: str, wanted: set[str], pythons: list[Path]) -> Iterator[Result]:
    """Our command, our job and the released job each work on a copy of their own."""
    rows_of = {"check": check, "demo": demo}.get(part, hospital)
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(tempfile.mkdtemp(dir=scratch)) for _ in range(3)]
        copies = list(zip(*(rows_of(part, folder) for folder in folders), strict=True))
        wanted |= {name for row, *_ in copies if row.name in wanted for name in row.needs}
        for row, as_job, theirs in (each for each in copies if each[0].name in wanted):
            command = timed(pythons[0], row, folders[0])
            job = timed(pythons[0], as_job, folders[1], as_job=True) if row.job else None
            is_compared = len(pythons) > 1 and not {part, row.name} & set(OURS_ALONE)
            released = timed(pythons[1], theirs, folders[2], as_job=True) if is_compared else None
            found = row.finding() + (f" (released: {theirs.finding()})" if released and row.finding() else "")
            yield Result(row, command, job, released, found)


def print_median(part: str, results: Sequence[Result]) -> None:
    """The middle run by its share, or else by its time. Of an even number, the worse."""
    ordered = sorted(results, key=lambda result: result.share)
    middle = ordered[len(ordered) // 2]
    runs = middle.command, middle.job, middle.released
    times = [f"{run.seconds:.1f} ({run.cpu_seconds:.1f})" if run else "" for run in runs]
    ratio = f"{middle.share:.0%}" if middle.released else ""
    if middle.released and len(ordered) > 1:
        ratio += f" ({ordered[0].share:.0%} to {ordered[-1].share:.0%})"
    peak = f"{middle.command.peak_megabytes:,.0f}"
    cells = part, middle.row.title, *times, ratio, peak, *verdict(part, middle), middle.found
    print(f"| {' | '.join(cells)} |", flush=True)


def readied(released: Path | None) -> list[Path]:
    """Our Python and that of the other checkout, each with its bytecode and its searches compiled."""
    checkouts = {Path(sys.executable): ROOT}
    if released:
        checkouts[released.resolve() / ".venv/bin/python"] = released
    for python, checkout in checkouts.items():
        # As installing a wheel does. Where Python may not write bytecode, it would compile at every start.
        measure([python, "-m", "compileall", "-q", "orpipe", "assets", "expectations"], cwd=checkout)
        with tempfile.TemporaryDirectory() as scratch:  # The demo needs every search.
            measure([python, "-m", "orpipe", "demo"], cwd=Path(scratch))
    return list(checkouts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    known = "\n".join(f"{part}:{','.join(names)}" for part, names in PARTS.items())
    parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="PART[:ROW,...]", help=known)
    parser.add_argument("--released", type=Path, metavar="CHECKOUT", help="one that has its own .venv")
    parser.add_argument("--runs", type=int, default=1, help="of each part, of which the median is shown")
    given = parser.parse_args()
    parts = []
    for part, _, names in (text.partition(":") for text in given.parts):
        wanted = set(names.split(",") if names else PARTS.get(part, ()))
        if part not in PARTS or not wanted <= set(PARTS[part]):
            parser.error(f"There is no {part}:{names}. Choose from:\n{known}")
        parts.append((part, wanted))
    pythons = readied(given.released)
    print("| Site | Work | Command, s (CPU) | Job | Released job | Ratio | Peak MB | Target | | Result |")
    print("|---|---|--:|--:|--:|--:|--:|---|---|---|")
    for part, wanted in parts:
        runs = [list(run_part(part, wanted, pythons)) for _ in range(given.runs)]
        for results in zip(*runs, strict=True):
            print_median(part, results)


if __name__ == "__main__":
    main()
