"""Gives the weekly stages what they need to look ahead, and to plan with the spread."""

import datetime as dt
import math
import statistics
from collections.abc import Callable, Collection, Mapping, Sequence
from statistics import NormalDist

from orpipe.inputs.durations import Estimates
from orpipe.model.clock import days_from
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.model.schedules import Placement
from orpipe.model.settings import Settings
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.frames import read_weekly_plan, rows_of
from orpipe.planning.chain.warming import warm_up
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.planning.risk.chances import Chances
from orpipe.planning.risk.options import InitialLists
from orpipe.planning.risk.spread import Spread
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.week.ahead import LookAhead
from orpipe.solvers.week.diary import Packing
from orpipe.solvers.week.lists import Lists, Refine
from orpipe.solvers.week.week import Week

# The cases from which the usual fill of a list is judged.
SAMPLED_CASES = 500
# The days whose sessions give the usual length of a list.
SAMPLED_DAYS = 14
# The usual fill aims for a chance of an overrun of 1 / overtime_price, but no more than this.
MOST_OVERRUN = 1 / 3
# The least share of a session that is taken to be filled.
LEAST_FILL = 0.2
# Where cases may be cancelled on the day, each is aimed this long before its due date, to leave a second try.
SECOND_TRY_DAYS = 7


def week_of(
    hospital: Hospital, monday: dt.date, waiting: Sequence[Case], settings: Settings, estimates: Estimates
) -> Week:
    """The week, with a look-ahead that fills later weeks as this site's stages will."""
    spread = Spread(hospital, estimates, settings.simulation.default_spread)
    is_varied = plans_with_spread(settings, estimates)
    packing = Packing(
        settings.plan.slot_minutes if "plan" in settings.stages else 1,
        _usual_fill(hospital, monday, waiting, spread, settings) if is_varied else 1.0,
        "beds" in settings.stages,
    )
    forecast = settings.forecast
    ahead = LookAhead(forecast.look_ahead_weeks, packing, forecast.arrivals, SECOND_TRY_DAYS * is_varied)
    return Week(hospital, monday, tuple(waiting), settings.week_pause, ahead)


def plans_with_spread(settings: Settings, estimates: Estimates | None) -> bool:
    """Whether lists are chosen for their risk. With another objective, only a limit turns that on."""
    is_set = "beds" in settings.stages and settings.beds.objective != "balanced"
    has_log = estimates is not None and estimates.has_durations
    return settings.risk.has_limit or (has_log and settings.risk.choose_lists and not is_set)


def is_on(chain: WeeklyChain) -> bool:
    """Whether this chain's lists are chosen for their risk."""
    return chain.estimates is not None and plans_with_spread(chain.runner.settings, chain.estimates)


def refiner(
    chain: WeeklyChain, is_one_specialty: bool = True, in_any_list: Collection[str] = ()
) -> Refine | None:
    """What a stage calls to have its lists chosen for their risk, or None if that is off."""
    if not is_on(chain):
        return None
    settings = chain.runner.settings
    warm_up("risk", chain.runner.report)

    def refine(lists: Lists, scores: Mapping[str, float], deadline: Deadline) -> Lists:
        from orpipe.planning.risk.lists import choose_lists

        slot = chain.week.ahead.packing.slot_minutes
        initial = InitialLists(
            chain.week,
            list(lists),
            scores,
            slot,
            _promised(chain),
            is_one_specialty,
            lists,
            in_any_list,
            _timed(chain),
        )
        return choose_lists(initial, _spread(chain), settings.risk, deadline, settings.beds.seed)

    return refine


def trimmer(chain: WeeklyChain) -> Callable[[Sequence[Placement]], list[str]] | None:
    """What names the cases to take out of a timed plan for the [risk] limits, or None if none is set."""
    settings, week = chain.runner.settings.risk, chain.week
    if not settings.has_limit or not is_on(chain):
        return None
    kept = {
        *week.due,
        *week.hospital.pins,
        *_promised(chain),
        *(after.before_id for after in week.book.afters),
    }

    def worth(case_id: str) -> tuple[bool, float]:
        return case_id in week.pressing, week.hospital.cases[case_id].priority

    return lambda placements: list(_chances(chain).beyond_limits(placements, settings, worth, kept))


def rows(chain: WeeklyChain, placements: Sequence[Placement]) -> dict[str, list[Row]]:
    """The tables of a plan's risks. With no log and no limit nothing is known, and there are none."""
    settings = chain.runner.settings.risk
    if chain.estimates is None or not (settings.has_limit or chain.estimates.has_durations):
        return {}
    return _chances(chain).rows(placements, settings)


def _promised(chain: WeeklyChain) -> set[str]:
    return {
        row["case_id"] for table in ("admissions", "weekly_plan") for row in rows_of(chain.published, table)
    }


def _timed(chain: WeeklyChain) -> dict[str, Placement]:
    return {p.case_id: p for p in read_weekly_plan(chain.published)}


def _spread(chain: WeeklyChain) -> Spread:
    assert chain.estimates is not None
    return Spread(chain.week.hospital, chain.estimates, chain.runner.settings.simulation.default_spread)


def _chances(chain: WeeklyChain) -> Chances:
    settings = chain.runner.settings
    return Chances(chain.week, _spread(chain), settings.plan.slot_minutes, settings.simulation.seed)


def _usual_fill(
    hospital: Hospital, monday: dt.date, waiting: Sequence[Case], spread: Spread, settings: Settings
) -> float:
    """The share of a session that its booked times fill, at the chance of an overrun that is aimed for."""
    lengths = [s.close - s.open for date in days_from(monday, SAMPLED_DAYS) for s in hospital.sessions(date)]
    cases = waiting[:: len(waiting) // SAMPLED_CASES + 1]
    if not lengths or not cases:
        return 1.0
    spread.learn((case, case.surgeon_id) for case in cases)
    times = [spread.room_time(case, case.surgeon_id) for case in cases]
    expected, length = sum(time.mean for time in times), statistics.median(lengths)
    deviation = math.sqrt(length * sum(time.variance for time in times) / expected)
    chance = min(settings.risk.overrun or 1, MOST_OVERRUN, 1 / max(1, settings.risk.overtime_price))
    share = max(LEAST_FILL, 1 - NormalDist().inv_cdf(1 - chance) * deviation / length)
    return min(1.0, share * sum(hospital.room_minutes(case, case.surgeon_id) for case in cases) / expected)
