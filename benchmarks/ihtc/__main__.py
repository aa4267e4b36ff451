"""Plans IHTC 2024 instances with `objective = "cost"`. No figure is a competition score."""

import argparse
import time
from pathlib import Path

from benchmarks.ihtc import peer
from benchmarks.ihtc.instance import Choice, Instance
from benchmarks.trial import MONDAY
from orpipe.inputs.files.reading import read_frame
from orpipe.inputs.validation.validate import typed_tables
from orpipe.model.settings.reading import parse_settings
from orpipe.planning.chain.parameters import derive_parameters
from orpipe.planning.chain.runner import Runner
from orpipe.planning.chain.weeks import WeeksChain
from orpipe.solvers.week.span import Span


def plan(instance: Instance) -> list[Choice]:
    """By the planner that `run --weeks` uses, with its default effort."""
    settings = parse_settings({"stages": ["beds"], "beds": {"objective": "cost", **instance.prices}})
    raws = {name: read_frame(name, frame, settings, name) for name, frame in instance.tables().items()}
    parameters = derive_parameters(typed_tables(raws, settings), settings, MONDAY)
    hospital = parameters.hospital()
    span = Span(hospital, MONDAY, tuple(hospital.cases.values()), weeks=instance.days // 7)
    weeks = WeeksChain(span, Runner(settings), parameters.estimates).planned(["beds"])
    rows = (row for own in weeks.values() for row in own["admissions"].iter_rows(named=True))
    return [Choice(row["case_id"], (row["date"] - MONDAY).days, row["room_id"]) for row in rows]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.ihtc", description=__doc__)
    parser.add_argument("archive", type=Path, help="the competition's zip file of instances")
    parser.add_argument("names", nargs="*", default=[f"i{n:02}" for n in range(1, 31)])
    parser.add_argument("--peer", action="store_true", help="also give HiGHS twice our time")
    options = parser.parse_args()
    for name in options.names:
        instance, start = Instance(options.archive, name), time.monotonic()
        verdict = instance.judge(plan(instance))
        seconds = time.monotonic() - start
        print(f"{name} orpipe {verdict} {seconds:.0f} s", flush=True)
        if options.peer:
            print(f"{name} HiGHS {instance.judge(peer.solve(instance, 2 * seconds))}", flush=True)


if __name__ == "__main__":
    main()
