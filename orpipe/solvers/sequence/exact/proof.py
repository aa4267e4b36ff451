"""What HiGHS does: prove or better a small day, and find out whether some cases can all be done."""

import math
from dataclasses import dataclass
from fractions import Fraction

from orpipe.model.schedules import Placement
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.highs.mip import Goal, Mip
from orpipe.solvers.sequence.day.jobs import Day
from orpipe.solvers.sequence.exact.model import build, urgency_placed
from orpipe.solvers.sequence.objective import Solution

# For a day of six cases. A larger one gets far fewer: each costs more, and a proof is unlikely.
NODES_PER_SECOND = 6000
SMALL_DAY_CASES, NODES_EXPONENT = 6, 6
# Of the effort, for placing more cases where the search left some out.
PLACING_SHARE = 0.6
# The nodes should end a solve. HiGHS checks its limit of work several times in each.
CHECKS_FACTOR = 4
# On models this small, trial branches cost more time than they save.
NO_STRONG_BRANCHING = {"mip_pscost_minreliable": 0}


@dataclass(frozen=True)
class Proof:
    """What HiGHS found out."""

    # A schedule that beats the solution. Nurses were not considered.
    better: list[Placement] | None = None
    # No schedule leaves out less than these, and none that leaves out as little has a lower price.
    left_out: tuple[int, ...] | None = None
    bound: float | None = None


def prove(day: Day, solution: Solution, deadline: Deadline) -> Proof:
    """Looks for a schedule with more cases, and then, by the paper's cost, for a cheaper one."""
    x = build(day, all_done=not any(solution.left_out))
    mip, seed = Mip(x.model), day.problem.settings.seed
    better, left_out = None, solution.left_out
    smallness = SMALL_DAY_CASES / max(SMALL_DAY_CASES, len(day.jobs))
    nodes = 1 + round(NODES_PER_SECOND * deadline.seconds * smallness**NODES_EXPONENT)
    deadline = deadline.part(CHECKS_FACTOR)
    if any(left_out):
        goal = Goal("placed", urgency_placed(x), maximise=True)
        most = mip.solve(deadline.part(PLACING_SHARE), goal, seed=seed, nodes=nodes)
        if most.objective is None:
            return Proof()
        if (fewer := day.count_left_out(x.placements())) < left_out:
            better, left_out = x.placements(), fewer
        if not most.is_optimal or day.problem.keeps_lists:
            return Proof(better)
        deadline = deadline.lasting(deadline.seconds - most.seconds)
        mip.add_row(urgency_placed(x), low=most.objective - 0.5)
    step, to_beat = _price_step(day), math.inf if better else solution.price
    if not better:
        mip.add_row(x.model.price.expr, high=to_beat - step / 2)
    result = mip.solve(deadline, seed=seed, nodes=nodes, options=NO_STRONG_BRANCHING)
    bound = to_beat if result.is_infeasible else max(0.0, result.bound or 0.0)
    bound = min(to_beat, step * math.ceil(bound / step - 0.25)) if math.isfinite(bound) else 0.0
    return Proof(x.placements() if result.found else better, left_out, bound)


def fit_all(day: Day, deadline: Deadline) -> list[Placement] | bool:
    """A schedule of every job, False if there is none, and True if the effort did not suffice to tell."""
    x = build(day, all_done=True)
    result = Mip(x.model).solve(deadline, Goal("any", 0, maximise=False))
    return x.placements() if result.found else not result.is_infeasible


def _price_step(day: Day) -> float:
    """The price of every schedule is a whole multiple of this."""
    prices = day.prices._replace(team=0)
    fractions = [Fraction(price).limit_denominator(10**7) for price in prices]
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    return math.gcd(*(int(fraction * denominator) for fraction in fractions)) / denominator or 1.0
