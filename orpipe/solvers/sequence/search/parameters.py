"""The numbers that tune the search.

Effort is counted in work, of which timing one case is one unit. A temperature is a number of minutes
at the mean price.
"""

from dataclasses import dataclass

from orpipe.solvers.sequence.day.jobs import Day

# The work of two cores in a second, with time to spare.
WORK_PER_SECOND = 32_000_000
# What a call of the kernel costs, and what each case adds to that.
CALL_WORK, CASE_WORK = 3_000, 15
# A cooling goes in slices of one temperature: about this much work each, within these counts.
SLICE_WORK, LEAST_SLICES, MOST_SLICES = 60_000, 10, 200
# The share of a cooling, at its end, that accepts no worse schedule.
QUENCH_SHARE = 0.08

# A day of more cases than this has four annealers in place of two.
MOST_CASES_FOR_TWO = 100
# On a day of more cases, stopping the kernel at each new best costs more than it saves.
MOST_CASES_WATCHED = 100

# The cooling of the whole day starts at this many times `Temperatures.least`.
WHOLE_DAY_HEAT = 2
# In that cooling of a day with no plan, the minutes that a room's change of specialty counts as.
MIXING_MINUTES = 90

# A reheat takes at least this many related cases, and fewer than that many.
LEAST_REHEATED, MOST_REHEATED = 12, 22
REHEATS_PER_ROUND = 2
# What relates a case to another: a room or a surgeon that the other could take, one that it has, and chance.
ALLOWED_ROOM_WEIGHT, ALLOWED_SURGEON_WEIGHT, SHARED_WEIGHT, RELATION_NOISE = 1, 2, 2, 2

# The random places that are tried for a case that is left out, and the most such cases tried in a round.
INSERTION_TRIES, MOST_REINSERTED = 60, 40
# Each round also forces this many in. Lists may then overrun by these minutes, each at this many mean prices.
FORCED_CASES, ALLOWED_OVERRUN, OVERRUN_WEIGHT = 3, 600, 30
# The temperatures, in minutes of overrun, at which the overrun is then annealed away.
OVERRUN_TEMPERATURES = (0.5, 10.0, 5.0, 3.0, 2.0, 1.0, 0.3)

# Of the moves in `moves`, those that only retime: where crews, units or a plan bear on the times, and else.
CONSTRAINED_TIMING_PERCENT, FREE_TIMING_PERCENT = 30, 3

# A repair's patience. It grows by a round for each case moved beyond a few, up to the most, which also holds
# while a case or a nurse is lacking.
LEAST_REPAIR_PATIENCE, MOST_REPAIR_PATIENCE, FEW_MOVED = 6, 30, 30
# On a day larger than one reheat, the patience is at least the number of rounds divided by this.
ROUNDS_PER_PATIENCE = 3
# The patience, for each case, of the search that runs beside HiGHS.
PATIENCE_BESIDE_PROOF = 10
# `Budget.per_pair` of a day with no plan grows with its cases, between these bounds.
LEAST_OPEN_WORK, OPEN_WORK_PER_CASE, MOST_OPEN_WORK = 3500, 70, 6650


@dataclass(frozen=True)
class Temperatures:
    """A reheat starts at a random temperature from `least` to `most`, and ends at `factor` times that.

    `adjusting_percent` of its moves are those of `adjusting`, which keep the order of the cases.
    """

    least: float
    most: float
    factor: float
    adjusting_percent: int = 0


def temperatures_for(day: Day) -> Temperatures:
    """The temperatures that suit a repair, a planned day, a small day or any other."""
    if day.problem.progress:  # Movement costs a repair several times the mean price.
        return Temperatures(least=10, most=40, factor=0.12, adjusting_percent=60)
    if day.is_anchored:
        return Temperatures(least=3.5, most=10, factor=0.1, adjusting_percent=85)
    if len(day.jobs) < LEAST_REHEATED:  # A few cases reach their optimum soonest if they are kept hot.
        return Temperatures(least=25, most=70, factor=0.55)
    return Temperatures(least=10, most=70, factor=0.12)


@dataclass(frozen=True)
class Budget:
    """How the work is divided between the phases.

    Cooling the whole day takes `whole_day_share` of it, but no more than `most_per_case` for each case. A
    reheat of n cases takes `per_pair` × n². The rounds end when `patience` of them in a row gain nothing.
    """

    whole_day_share: float
    most_per_case: int
    per_pair: int
    patience: int


def budget_for(day: Day, cases: int) -> Budget:
    """A repair has several places to mend and little choice in each. A planned day gains most as a whole."""
    if day.problem.progress:
        return Budget(whole_day_share=0, most_per_case=0, per_pair=300, patience=LEAST_REPAIR_PATIENCE)
    if day.is_anchored:
        return Budget(whole_day_share=0.85, most_per_case=10_000_000, per_pair=400, patience=3 + cases // 8)
    per_pair = min(max(LEAST_OPEN_WORK, OPEN_WORK_PER_CASE * cases), MOST_OPEN_WORK)
    return Budget(
        whole_day_share=0.35, most_per_case=per_pair * cases, per_pair=per_pair, patience=3 + cases // 2
    )
