"""Tries each scenario several times, so that a gain can be told from luck.

Each trial has its own new patients, drawn durations and search seed. All scenarios meet the same ones, so the
differences are paired, and their spread gives a range for the mean difference (Student's t).
"""

import datetime as dt
import statistics
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from orpipe.errors import InputError
from orpipe.model.clock import ONE_WEEK
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.runner import Runner
from orpipe.planning.forecast.arrivals import Arrivals
from orpipe.planning.forecast.trial import Scenario, Trial

# The number of trials, and the t that holds nine true means in ten with so many.
TRIALS, T_VALUE = 3, 2.92
# Each trial's share of a real run's effort, for one week. Several weeks share it.
EFFORT = 1 / TRIALS
# Figures are published to this many decimals.
DECIMALS = 3

Figures = Mapping[str, float]


def compare(
    scenarios: Sequence[Scenario],
    monday: dt.date,
    weeks: int,
    arrivals: Arrivals,
    on_week: Callable[[str], None] = lambda name: None,
) -> list[Row]:
    """The rows of `scenario_kpis`. The first scenario is the one that the others are held against."""
    results: dict[str, list[Figures]] = {scenario.name: [] for scenario in scenarios}
    for number in range(TRIALS):
        random = np.random.default_rng([scenarios[0].runner.settings.simulation.seed, number])
        newcomers = arrivals.drawn(random, monday + weeks * ONE_WEEK, is_doubted=False)
        for scenario in scenarios:
            runner = _for_trial(scenario.runner, number, weeks)
            coming = newcomers if runner.settings.forecast.arrivals else ()
            try:
                trial = Trial(replace(scenario, runner=runner), monday, coming)
                results[scenario.name].append(trial.figures(weeks, on_week))
            except InputError as error:
                faults = (replace(f, message=f"In {scenario.name}: {f.message}") for f in error.faults)
                raise InputError(faults) from None
    return list(kpi_rows(results))


def kpi_rows(results: Mapping[str, Sequence[Figures]]) -> Iterator[Row]:
    """From each scenario's figures in each trial."""
    current = next(iter(results.values()))
    for scenario, trials in results.items():
        for name in trials[0]:
            value = round(statistics.fmean(trial[name] for trial in trials), DECIMALS)
            row = {"scenario": scenario, "name": name, "value": value}
            if trials is not current and name in current[0]:
                changes = [own[name] - other[name] for own, other in zip(trials, current, strict=True)]
                mean, reach = statistics.fmean(changes), T_VALUE * statistics.stdev(changes) / TRIALS**0.5
                row |= {
                    "change_low": round(mean - reach, DECIMALS),
                    "change_high": round(mean + reach, DECIMALS),
                }
            yield row


def _for_trial(runner: Runner, number: int, weeks: int) -> Runner:
    """With the trial's own seeds and its share of the effort, and with no fronts, since nobody chooses."""
    settings = runner.settings
    sections = {
        name: own.model_copy(update={"seed": own.seed + number} | ({"front": False} if is_stage else {}))
        for name, is_stage in (("beds", True), ("plan", True), ("simulation", False))
        for own in [getattr(settings, name)]
    }
    return replace(runner, settings=settings.model_copy(update=sections), effort=EFFORT / weeks, parts=TRIALS)
