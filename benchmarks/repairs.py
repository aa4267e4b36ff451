"""Repairs a hospital's Monday after each of several random bad mornings, beside another checkout.

python -m benchmarks.repairs [SITE ...] [--released CHECKOUT]
"""

import argparse
import datetime as dt
import random
import shutil
import tempfile
from functools import partial
from pathlib import Path
from statistics import mean, median

from benchmarks.commands import Row, readied, rows, settle, timed, write_events
from benchmarks.loading import SITES
from benchmarks.trial import MONDAY

MORNINGS = 8
_WRITTEN = ("state", "published")
_FIGURES = """SELECT
    (SELECT value FROM kpis WHERE name = 'moved_cases'),
    (SELECT count(*) FROM unscheduled WHERE stage = 'sequence' AND reason <> 'cancelled'),
    (SELECT count(*) FROM staffing_gaps)"""


def planned(python: Path, name: str, scratch: Path) -> Path:
    site = shutil.copytree(SITES / name, scratch / "site")
    settle(site)
    timed(python, Row("day", "`run --day`", ("run", site, "--day", MONDAY)), scratch)
    for folder in _WRITTEN:
        shutil.copytree(site / folder, scratch / folder)
    return site


def repaired(python: Path, site: Path, seed: int) -> tuple[float, ...]:
    """Its seconds, then the cases moved, the cases left out and the staffing gaps."""
    for folder in _WRITTEN:
        shutil.rmtree(site / folder)
        shutil.copytree(site.parent / folder, site / folder)
    chance = random.Random(seed)
    now = dt.datetime.combine(MONDAY, dt.time(9)) + dt.timedelta(minutes=5 * chance.randrange(36))
    events = partial(write_events, site, now, chance.choice)
    row = Row(
        "reschedule", "`reschedule`", ("reschedule", site, "--at", now.isoformat()), (), events, now=now
    )
    return timed(python, row, site.parent).seconds, *rows(site, _FIGURES)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sites", nargs="*", default=["hospital-8", "hospital-32"], metavar="SITE")
    parser.add_argument("--released", type=Path, metavar="CHECKOUT", help="one that has its own .venv")
    given = parser.parse_args()
    pythons = readied(given.released)
    print("| Site | | Median seconds | Longest | Mean cases moved | Cases left out | Staffing gaps |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for name in given.sites:
        with tempfile.TemporaryDirectory() as scratch:
            sites = [planned(python, name, Path(tempfile.mkdtemp(dir=scratch))) for python in pythons]
            mornings = [list(map(partial(repaired, seed=seed), pythons, sites)) for seed in range(MORNINGS)]
        for who, repairs in zip(("ours", "released"), zip(*mornings, strict=True), strict=False):
            seconds, moved, lost, gaps = zip(*repairs, strict=True)
            print(
                f"| {name} | {who} | {median(seconds):.1f} | {max(seconds):.1f} | {mean(moved):.1f} "
                f"| {sum(lost)} | {sum(gaps)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
