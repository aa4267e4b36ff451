"""Runs the stages' trials, and prints a Markdown table as it goes."""

import argparse
import dataclasses
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.attempt import BASELINES, OURS, Attempt, Result, run, trials_of
from benchmarks.trial import Trial
from orpipe.model.settings import STAGES

LEAST_BASELINE_SECONDS = 2
HEADINGS = ("trial", "solver", "result", "objective", "bound", "gap", "seconds", "peak MB", "target", "met")


def main() -> int:
    options = _options()
    selected = _select(options.only or STAGES)
    _print_row(HEADINGS)
    _print_row(["---"] * len(HEADINGS))
    baselines = () if options.no_baselines else options.baselines
    records, has_failed = [], False
    for stage, trial in selected:
        ours = Attempt(stage, trial.name, OURS, options.time_limit, options.seed)
        for attempt, result in _results(ours, baselines, options.times):
            _print_row(_cells(trial, attempt, result))
            if result.error is not None:
                print(result.error, file=sys.stderr)
                has_failed = True
            records.append({**dataclasses.asdict(attempt), **dataclasses.asdict(result), "gap": result.gap})
            if options.json:
                options.json.write_text(json.dumps(records, indent=2))
    return int(has_failed)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", action="extend", metavar="NAME", help="trials or stages to run")
    parser.add_argument("--no-baselines", action="store_true", help="run orpipe alone")
    parser.add_argument("--baselines", nargs="+", choices=BASELINES, default=BASELINES)
    parser.add_argument(
        "--times",
        nargs="+",
        type=float,
        default=[1],
        metavar="N",
        help="multiples of our time that CP-SAT gets",
    )
    parser.add_argument("--time-limit", type=float, metavar="S", help="replaces the stage's own limit")
    parser.add_argument("--seed", type=int, metavar="N", help="replaces the stage's own seed")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the results here")
    return parser.parse_args()


def _select(names: Sequence[str]) -> list[tuple[str, Trial]]:
    selected: dict[tuple[str, str], Trial] = {}
    for name in names:
        # A trial is usually named after its stage, which spares importing the other stages.
        stages = [stage for stage in STAGES if name.startswith(stage)] or STAGES
        known = {(stage, key): trial for stage in stages for key, trial in trials_of(stage).items()}
        matches = {key: trial for key, trial in known.items() if name in key}
        if not matches:
            sys.exit(f"No trial or stage is called {name}. Trials: {', '.join(key for _, key in known)}.")
        selected.update(matches.items())
    return [(stage, trial) for (stage, _), trial in selected.items()]


def _results(
    ours: Attempt, baselines: Sequence[str], times: Sequence[float]
) -> Iterator[tuple[Attempt, Result]]:
    result = run(ours)
    yield ours, result
    for baseline in baselines:
        limits = {
            max(result.seconds * n, LEAST_BASELINE_SECONDS) for n in (times if baseline == "cpsat" else [1])
        }
        for seconds in sorted(limits):
            attempt = dataclasses.replace(ours, solver=baseline, time_limit=seconds)
            yield attempt, run(attempt)


def _cells(trial: Trial, attempt: Attempt, result: Result) -> list[str]:
    verdict = [f"{trial.target}; {trial.seconds:g} s", "met" if result.is_met else "missed"]
    return [
        trial.name,
        attempt.solver,
        result.score.summary,
        _number(result.score.objective, ",.7g"),
        _number(result.score.bound, ",.7g"),
        "proven" if result.score.is_proven else _number(result.gap, ".2%"),
        f"{result.seconds:.1f}",
        f"{result.peak_megabytes:.0f}",
        *(verdict if attempt.solver == OURS else ["", ""]),
    ]


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _print_row(cells: Sequence[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    sys.exit(main())
