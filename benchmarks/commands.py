"""Times each command and its Dagster job, each in a process of its own, beside those of another checkout.

    python -m benchmarks.commands [PART[:ROW,...] ...] [--released CHECKOUT] [--runs N]

For example `hospital-8:week,added demo`. A row that needs an earlier one runs it too.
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
import polars as pl

from benchmarks.big_site import write_big_site, write_review_site, write_roster_site
from benchmarks.loading import SITES
from benchmarks.measure import ROOT, Measurement, measure
from benchmarks.trial import MONDAY

REPAIR_AT = dt.datetime.combine(MONDAY, dt.time(10, 40))
EVE = dt.datetime.combine(MONDAY - dt.timedelta(days=4), dt.time(12))
WEEKDAYS = ("day", "tue", "wed", "thu", "fri")
BOOKING = ("five", "top-up", "suggest", "move", "approve")
# Each part's rows.
PARTS = {
    "sequence-toledo-2": ("day",),
    "hospital-8": (
        "week",
        "unchanged",
        "added",
        *WEEKDAYS,
        "reschedule",
        "simulate",
        "sql",
        *BOOKING,
        "compare",
    ),
    "hospital-8-equipped": ("week", "bare", *WEEKDAYS),
    "hospital-32": ("week", "day", "reschedule"),
    "hospital-128": ("week", "day", "reschedule", "five"),
    "check": ("small", "large", "roster", "review"),
    "demo": ("help", "first", "again"),
}
# Parts and rows whose work the released commit cannot do.
OURS_ALONE = ("hospital-8-equipped", "roster", "review", "compare", *BOOKING)


@dataclass(frozen=True)
class Row:
    name: str
    title: str
    arguments: tuple[object, ...]
    needs: tuple[str, ...] = ()
    # It may return further arguments.
    prepare: Callable[[], tuple[object, ...] | None] = lambda: None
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


def copy_inputs(site: Path, copy: Path) -> None:
    shutil.copytree(site, copy, ignore=shutil.ignore_patterns("state", "published"))


def a_week_later(site: Path) -> None:
    """The first week's patients have left the list, and as many have joined it."""
    done = [case_id for (case_id,) in rows(site, f"SELECT case_id FROM weekly_plan WHERE week = '{MONDAY}'")]
    file, case_id = site / "inbox" / "proposals.csv", pl.col("case_id")
    renewed = pl.when(case_id.is_in(done)).then(case_id + "-new").otherwise(case_id)
    pl.read_csv(file, infer_schema=False).with_columns(renewed).write_csv(file)
    settle(site)


def a_move(site: Path) -> tuple[object, ...]:
    """A case, and a later day on which its surgeon operates."""
    sql = """SELECT a.case_id, '--to', b.date FROM weekly_plan a JOIN weekly_plan b USING (surgeon_id, week)
        WHERE a.date < b.date AND week > ? ORDER BY week, 1, 3 LIMIT 1"""
    return rows(site, sql.replace("?", f"'{MONDAY}'"))[0]


def longer_days(site: Path) -> None:
    (scenario := site / "scenarios" / "longer").mkdir(parents=True)
    (scenario / "rooms.csv").write_text((site / "inbox" / "rooms.csv").read_text().replace("16:00", "17:00"))


def booking(site: Path, ahead: Path) -> Iterator[Row]:
    def found() -> str:
        return f"{rows(ahead, 'SELECT count(*) FROM patient_dates')[0][0]:,} patients have a date"

    five, week = ("run", ahead, "--weeks", 5, "--week"), dt.timedelta(days=7)
    yield Row("five", "`run --week --weeks 5`", (*five, MONDAY), (), partial(copy_inputs, site, ahead), found)
    later = partial(Row, needs=("five", "top-up"), now=EVE + week)
    yield later(
        "top-up",
        "the same, a week later",
        (*five, MONDAY + week),
        prepare=partial(a_week_later, ahead),
        finding=found,
    )
    newest = "SELECT max(case_id) FROM case_details WHERE case_id LIKE '%-new'"
    yield later("suggest", "`suggest`", ("suggest", ahead), prepare=lambda: rows(ahead, newest)[0])
    yield later("move", "`move`", ("move", ahead), prepare=partial(a_move, ahead))
    yield later("approve", "`approve`", ("approve", ahead), needs=("five", "top-up", "move"))
    compare = ("compare", site, "--week", MONDAY, "--weeks", 10)
    yield Row("compare", "`compare`, 10 weeks, one scenario", compare, (), partial(longer_days, site))


def without_resources(site: Path, bare: Path) -> None:
    shutil.copytree(site, bare, ignore=shutil.ignore_patterns("state", "published", "resources.*", "needs.*"))


def hospital(name: str, scratch: Path) -> Iterator[Row]:
    site, bare = shutil.copytree(SITES / name, scratch / name), scratch / "bare"
    settle(site)
    week, finding = ("run", site, "--week", MONDAY), partial(week_finding, site)
    planned = ("week",) if "week" in PARTS[name] else ()
    yield from booking(site, scratch / "ahead")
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
    log = scratch / "log"
    review = ("review", log, "--from", "2021-01-04", "--to", "2026-12-31")
    yield Row("review", "`review` of 500,000 cases", review, (), partial(write_review_site, log, 500_000))
    roster = scratch / "roster"
    yield Row(
        "roster", "a year's grid for 1,000 people", ("check", roster), (), partial(write_roster_site, roster)
    )


def demo(_: str, scratch: Path) -> Iterator[Row]:
    yield Row("help", "`--help`", ("--help",))
    yield Row("first", "the first after an install", ("demo", scratch / "first"), cache=scratch / "kernels")
    yield Row("again", "a later one", ("demo", scratch / "again"))


def timed(python: Path, row: Row, scratch: Path, as_job: bool = False) -> Measurement:
    arguments = (*row.arguments, *(row.prepare() or ()))
    variables = {"ORPIPE_NOW": row.now.isoformat()}
    variables |= dict.fromkeys(("ORPIPE_CACHE_DIR", "NUMBA_CACHE_DIR"), str(row.cache)) if row.cache else {}
    words = (ROOT / "benchmarks/job.py", *row.job) if as_job and row.job else ("-m", "orpipe", *arguments)
    run = measure([python, "-P", *map(str, words)], cwd=scratch, variables=variables)
    if run.status:
        sys.exit(f"{row.title} failed:\n{run.output}")
    return run


class Result(NamedTuple):
    row: Row
    # Our command and job, and then the released command and job.
    runs: tuple[Measurement | None, ...]
    found: str

    @property
    def seconds(self) -> float:
        """The slower of ours."""
        return max(run.seconds for run in self.runs[:2] if run)


def run_part(part: str, wanted: set[str], pythons: list[Path]) -> Iterator[Result]:
    """Each checkout's command and job work on a copy of their own."""
    rows_of = {"check": check, "demo": demo}.get(part, hospital)
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(tempfile.mkdtemp(dir=scratch)) for _ in range(4)]
        copies = list(zip(*(rows_of(part, folder) for folder in folders), strict=True))
        wanted |= {name for row, *_ in copies if row.name in wanted for name in row.needs}
        for alike in (each for each in copies if each[0].name in wanted):
            row = alike[0]
            checkouts = 1 if {part, row.name} & set(OURS_ALONE) else len(pythons)
            runs = tuple(
                timed(pythons[n // 2], alike[n], folders[n], as_job=bool(n % 2))
                if n // 2 < checkouts and (row.job or n % 2 == 0)
                else None
                for n in range(4)
            )
            theirs = alike[2].finding() if runs[2] else ""
            yield Result(row, runs, row.finding() + (f" (released: {theirs})" if theirs else ""))


def print_median(part: str, results: Sequence[Result]) -> None:
    """Of an even number of runs, the slower."""
    middle = sorted(results, key=lambda result: result.seconds)[len(results) // 2]
    times = [f"{run.seconds:.1f} ({run.cpu_seconds:.1f})" if run else "" for run in middle.runs]
    peak = max(run.peak_megabytes for run in middle.runs[:2] if run)
    print(f"| {' | '.join([part, middle.row.title, *times, f'{peak:,.0f}', middle.found])} |", flush=True)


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
    print("| Site | Work | Command, s (CPU) | Job | Released command | Its job | Peak MB | Result |")
    print("|---|---|--:|--:|--:|--:|--:|---|")
    for part, wanted in parts:
        runs = [list(run_part(part, wanted, pythons)) for _ in range(given.runs)]
        for results in zip(*runs, strict=True):
            print_median(part, results)


if __name__ == "__main__":
    main()
