"""Each stage of a hospital's chain with its default limit, and with ten times that on the same input.

python -m benchmarks.quality [SITE ...] [--stages STAGE ...]
"""

import argparse
import time
from dataclasses import dataclass, replace
from typing import Any

from benchmarks.loading import load_site
from benchmarks.trial import MONDAY
from orpipe.model.settings import STAGES, STAGES_OF
from orpipe.planning.chain import stages
from orpipe.planning.chain.daily import DailyChain
from orpipe.planning.chain.frames import Frames
from orpipe.planning.chain.runner import Runner
from orpipe.planning.chain.warming import stage_module, warm_up
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.solvers.outcome import Outcome
from orpipe.solvers.week.week import Week

TIMES = 10
# Each stage's main objective first, and whether more is better.
FIGURES = {
    "beds": {"best_score": True, "score": True},
    "plan": {"score": True, "cases": True},
    "teams": {"ideal_affinity": True, "ideal_waiting_minutes": False},
    "sequence": {"cost": False, "cases": True},
    "nurses": {"uncovered_minutes": False, "off_team_minutes": False},
}


@dataclass(frozen=True)
class Patient(Runner):
    def solve(self, stage: str, problem: Any, *rest: Any, **options: Any) -> Outcome:
        seconds = TIMES * stage_module(stage).default_time_limit(problem)
        return Runner(self.settings, seconds).solve(stage, problem, *rest, **options)


def solved(chain: WeeklyChain | DailyChain, stage: str, earlier: Frames) -> tuple[Frames, float]:
    start = time.monotonic()
    return stages.solve(stage, chain, earlier), time.monotonic() - start


def figure(frames: Frames, name: str) -> float:
    """`balanced` gives up some of the best score that it finds for the level."""
    if name == "best_score":
        return max(frames["bed_front"]["score"])
    return frames["kpis"].filter(name=name)["value"].item()


def compare(site: str, stages: list[str]) -> None:
    hospital, settings = load_site(site)
    week = WeeklyChain(Week(hospital, MONDAY, tuple(hospital.cases.values())), Runner(settings))
    tables: dict[str, Any] = {}
    for stage in STAGES[: 1 + max(map(STAGES.index, stages))]:
        if stage == STAGES_OF["day"][0]:
            day, tables = DailyChain(hospital, MONDAY, week.runner, tables), {}
        chain = week if stage in STAGES_OF["week"] else day
        warm_up(stage)
        own, seconds = solved(chain, stage, tables)
        if stage in stages:
            longer, its_seconds = solved(replace(chain, runner=Patient(settings)), stage, tables)
            for name, is_good in FIGURES[stage].items():
                ours, its = figure(own, name), figure(longer, name)
                share = 1 if ours == its else ours / its if is_good else its / ours if ours else float("inf")
                print(
                    f"| {site} | {stage} | {name} | {ours:,.7g} | {seconds:.1f} "
                    f"| {its:,.7g} | {its_seconds:.1f} | {share:.2%} |",
                    flush=True,
                )
        tables |= own


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", default=["hospital-8", "hospital-32"], metavar="SITE")
    parser.add_argument("--stages", nargs="+", choices=STAGES, default=STAGES)
    given = parser.parse_args()
    print("| Site | Stage | Figure | Default | Seconds | Ten times | Seconds | Share |")
    print("|---|---|---|--:|--:|--:|--:|--:|")
    for site in given.sites:
        compare(site, given.stages)


if __name__ == "__main__":
    main()
