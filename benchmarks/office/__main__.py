"""Runs the booking office by orpipe and by the clerk, and sums their figures over the seeds."""

import argparse
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from tabulate import tabulate

from benchmarks.office.clerk import Clerk
from benchmarks.office.planner import Planner
from benchmarks.office.world import Office


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.office", description=__doc__)
    parser.add_argument("--seeds", nargs="+", default=["1", "2", "3"])
    parser.add_argument("--weeks", type=int, default=26)
    parser.add_argument("--load", type=float, default=0.9, help="booked minutes that join, over open minutes")
    parser.add_argument("--settings", default="", help="lines for orpipe.toml, as in 'plan.displace = false'")
    parser.add_argument("--clerk-only", action="store_true")
    options, totals = parser.parse_args(), defaultdict(Counter)
    for seed in options.seeds:
        for held in (0.15, 0.3, 0.45):
            figures = Office(seed, options.weeks, options.load).live(Clerk(held))
            totals[f"clerk, {held:.0%} held"].update(figures)
        if not options.clerk_only:
            with tempfile.TemporaryDirectory() as scratch:
                office = Office(seed, options.weeks, options.load)
                figures = office.live(Planner(Path(scratch) / "office", office.log, options.settings))
            totals["orpipe"].update(figures)
            print(f"seed {seed}: {figures}", flush=True)
    print(tabulate([{"": who, **figures} for who, figures in totals.items()], "keys", "github"))


if __name__ == "__main__":
    main()
