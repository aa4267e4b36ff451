"""Runs the season by orpipe and by the clerk, and checks orpipe's stated risks and forecasts against it."""

import argparse
import datetime as dt
import statistics
import tempfile
from collections import defaultdict
from pathlib import Path

from tabulate import tabulate

from benchmarks.season.planner import Planner
from benchmarks.season.world import MONDAY, clerk, live, patients

FORECAST_WEEKS = [MONDAY + dt.timedelta(weeks=n) for n in (4, 12)]
HORIZON = dt.timedelta(weeks=12)


def main(planner_class=Planner, arguments=None):
    parser = argparse.ArgumentParser("python -m benchmarks.season", description=__doc__)
    parser.add_argument("--seeds", nargs="+", default=["1", "2", "3"])
    parser.add_argument("--weeks", type=int, default=26)
    parser.add_argument(
        "--load", type=float, default=0.97, help="booked minutes that join, over open minutes"
    )
    parser.add_argument("--settings", default="", help="lines for orpipe.toml, such as 'risk.overrun = 0.4'")
    parser.add_argument("--time-limit", type=float, default=2)
    parser.add_argument("--no-forecast", action="store_true")
    options = parser.parse_args(arguments)
    results, risks, forecasts = defaultdict(list), [], defaultdict(list)
    end = MONDAY + dt.timedelta(weeks=options.weeks)
    weeks = [] if options.no_forecast else [week for week in FORECAST_WEEKS if week + HORIZON <= end]
    for seed in options.seeds:
        log, everyone = patients(seed, options.weeks, options.load)
        for fill in (1, 0.95):
            results[f"clerk, {fill:.0%} full"].append(live(clerk(fill), everyone, options.weeks))
        with tempfile.TemporaryDirectory() as scratch:
            planner = planner_class(
                Path(scratch) / "season", log, options.settings, options.time_limit, weeks
            )
            done, ran_over = {}, {}
            results["orpipe"].append(live(planner, everyone, options.weeks, done, ran_over))
            print(f"seed {seed}: {results['orpipe'][-1]}", flush=True)
            stated = planner.rows("SELECT date, room_id, overtime_probability FROM week_risk")
            risks += [(chance, ran_over[date, room]) for date, room, chance in stated]
            if weeks:
                _judge_forecasts(planner, everyone, done, forecasts)
    print(
        tabulate([{"": who} | _summed(runs) for who, runs in results.items()], "keys", "github"), end="\n\n"
    )
    print(tabulate(_calibration(risks), "keys", "github", floatfmt=".1%"), end="\n\n")
    print(tabulate([(name, statistics.fmean(values)) for name, values in forecasts.items()], (), "github"))


def _summed(runs):
    whole = {"worst_days": max, "overruns_pct": lambda values: round(statistics.fmean(values))}
    return {name: whole.get(name, sum)([run[name] for run in runs]) for name in runs[0]}


def _calibration(risks):
    bands = defaultdict(list)
    for chance, ran_over in sorted(risks):
        bands[min(5, round(chance * 10))].append((chance, ran_over))
    return [
        {
            "lists": len(own),
            "stated": statistics.fmean(c for c, _ in own),
            "overran": statistics.fmean(o for _, o in own),
        }
        for own in bands.values()
    ]


def _judge_forecasts(planner, everyone, done, figures):
    due = {p.case_id: p.due for p in everyone}
    sql = "SELECT week, case_id, expected_date, date_p10, date_p90, late_probability FROM outlook"
    for week, case_id, expected, first, last, late in planner.rows(sql):
        end = week + HORIZON
        actual, expected, first, last = (
            min(d or end, end) for d in (done.get(case_id), expected, first, last)
        )
        figures["days off, mean"].append(abs((actual - expected).days))
        figures["days too early, mean"].append((actual - expected).days)
        figures["dates within their range"].append(first <= actual <= last)
        figures["share forecast to be late"].append(late)
        figures["share that were late"].append(actual > due[case_id])
    sql = "SELECT future_week, specialty, waiting, waiting_p10, waiting_p90 FROM waiting_forecast"
    for week, specialty, waiting, low, high in planner.rows(sql):
        end = week + dt.timedelta(weeks=1)
        actual = sum(
            p.specialty == specialty and p.listed < end <= done.get(p.case_id, end) for p in everyone
        )
        figures["list size off, mean share"].append(abs(waiting - actual) / actual)
        figures["list size too high, mean share"].append((waiting - actual) / actual)
        figures["list sizes within their range"].append(low <= actual <= high)


if __name__ == "__main__":
    main()
