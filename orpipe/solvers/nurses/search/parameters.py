"""The numbers that tune the search. Effort is counted in moves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

# The runs that go side by side, whatever the machine.
WORKERS = 2
# For each of them. At this rate they need about half the time limit.
MOVES_PER_SECOND = 1_300_000
# A large day's tables outgrow the processor's cache. With this many posts, a move takes twice as long.
POSTS_AT_HALF_SPEED = 1500
# Setting a pair of runs up and rating them takes about as long as this many moves.
SETUP_MOVES, SETUP_MOVES_PER_POST = 4000, 300
# A full run has this many moves for each pair of posts, but no more than that many for each post.
MOVES_PER_PAIR, MOST_MOVES_PER_POST = 400, 15_000
# A run cools in at least this many rounds, of at most that many moves.
FEWEST_ROUNDS, MOST_MOVES_PER_ROUND = 20, 25_000

# Each share is of the moves that are left when its phase begins.
# Kept back for finding the spare nurses.
SPARE_SHARE = 0.08
# Of those, for gathering the work on few nurses. The rest go on releasing more, in runs of at first so many
# moves, until so many pairs of runs in a row have failed.
GATHERING_SHARE, RELEASE_MOVES, RELEASE_PATIENCE = 0.25, 200_000, 5
# Where a post is open to less than this share of the nurses, the work is crowded before any are released.
SPARSE_SHARE = 0.25
# Each time that nurses are released, the search is granted this share of all moves on top.
RELEASE_BONUS_SHARE = 0.08
# For the leading figures: where they include the week's teams, and where they do not.
TEAMS_SHARE, SERVICE_SHARE = 0.75, 0.4
# For the leading figures of a day of lists. The rest is spent only if cover or a break is still lacking.
LISTS_SHARE = 0.45
# For the minima of the deviations, and then for the best compromise, by the goal method and by the pool's.
MINIMA_SHARE, GOAL_SHARE, POOL_SHARE = 0.3, 0.6, 0.4
# For the pool's best roster at each deviation's minimum.
AT_MINIMUM_SHARE = 0.4
# For a roster's totals, where its return to the week's teams follows.
TOTALS_SHARE = 0.7
# In a repair: for the first local runs, and for cover and breaks if those leave any lacking.
LOCAL_SHARE, REPAIR_SERVICE_SHARE = 0.3, 0.7

# A full run is this many times as long as a first run for the leading figures, and a first try at some caps.
LEADING_DIVISOR, CAPS_DIVISOR = 8, 12
# The options share this many full runs for their totals. A return to the teams is this many times shorter.
TOTALS_RUNS, RETURN_DIVISOR = 2, 3
# The pairs of runs in a row that may fail to lower the leading figures, and on lists the essential ones.
LEADING_PATIENCE, ESSENTIAL_PATIENCE = 2, 12
# The full runs' worth of moves that may fail to beat the best compromise, and the best at a minimum.
COMPROMISE_PATIENCE, AT_MINIMUM_PATIENCE = 5, 1
# A repair's local runs are this long, or longer by its changes. They end on sparing less than this share.
LOCAL_MOVES, MOVES_PER_CHANGED_MINUTE, LEAST_LOCAL_GAIN = 80_000, 25, 0.005
# A missed break is priced as this many minutes of unsafe relief.
UNSAFE_MINUTES_PER_BREAK = 40


@dataclass(frozen=True)
class Parameters:
    """Of one run. Its moves are accepted by their price, though its best is judged in strict order.

    Attributes:
        hot: The first temperature.
        cold: The last temperature.
        prices: By the names in `state.COSTS`. Those of `over_caps` and `total_minutes` are for a period.
        is_local: Whether its moves start at the work that a repair has changed, where most can be spared.
    """

    hot: float
    cold: float
    prices: Mapping[str, float]
    is_local: bool = False

    def with_prices(self, **prices: float) -> "Parameters":
        """The same, but for these prices."""
        return replace(self, prices={**self.prices, **prices})


def _run(*, hot: float, cold: float, uncovered_minutes: float = 1e5, **prices: float) -> Parameters:
    """By default no cover is ever given up, and an unsafe relief costs a little less than a missed break."""
    unsafe = prices["breaks_missed"] / UNSAFE_MINUTES_PER_BREAK
    return Parameters(
        hot, cold, {"uncovered_minutes": uncovered_minutes, "unsafe_relief_minutes": unsafe, **prices}
    )


_TEAMS = {
    "overtime_minutes": 1,
    "off_request_minutes": 0.2,
    "off_team_minutes": 1 / 30,
    "total_minutes": 0.01,
}
_LISTS = {"off_request_minutes": 0.2, "off_list_minutes": 1 / 30}
_CHANGES = {"change_minutes": 1 / 30, "total_minutes": 0.03}

# Gives up cover for a while, to get past a roster from which no one move gains any.
SOFT_COVER = _run(hot=3, cold=0.1, uncovered_minutes=1, breaks_missed=2, total_minutes=0.05)
# A pair has the parameters of each worker. These four are for the leading figures: cover and breaks alone,
# with the week's teams, with lists, and with a repair's changes.
FOR_SERVICE = (_run(hot=1, cold=0.2, breaks_missed=20, total_minutes=1, off_team_minutes=0.002), SOFT_COVER)
FOR_TEAMS = (
    _run(hot=0.7, cold=0.05, breaks_missed=100, **_TEAMS),
    _run(hot=1.2, cold=0.05, uncovered_minutes=2, breaks_missed=30, **_TEAMS),
)
FOR_LISTS = (
    _run(hot=1.2, cold=0.15, breaks_missed=150, overtime_minutes=1, **_LISTS),
    _run(hot=2, cold=0.15, uncovered_minutes=2, breaks_missed=25, overtime_minutes=0.4, **_LISTS),
)
FOR_REPAIR = (_run(hot=1, cold=0.2, breaks_missed=10, **_CHANGES), SOFT_COVER)
# Around what a repair has changed.
FOR_LOCAL_REPAIR = (
    replace(FOR_REPAIR[0], is_local=True),
    replace(_run(hot=0.7, cold=0.15, uncovered_minutes=2, breaks_missed=8, **_CHANGES), is_local=True),
)
# To bring every nurse within caps on the deviations.
FOR_CAPS = (
    _run(hot=0.25, cold=0.1, breaks_missed=2, over_caps=1, total_minutes=0.03),
    _run(hot=0.3, cold=0.1, breaks_missed=2, over_caps=1, total_minutes=0.1),
)
# To lower the totals within such caps, and then to return to the week's teams where that is free.
FOR_TOTALS = (
    _run(hot=0.45, cold=0.12, breaks_missed=6, over_caps=3, total_minutes=1, off_team_minutes=0.002),
    _run(hot=0.7, cold=0.1, breaks_missed=100, over_caps=100, total_minutes=1, off_team_minutes=0.002),
)
FOR_RETURN = _run(hot=0.6, cold=0.1, breaks_missed=1e3, over_caps=1e3, total_minutes=3, off_team_minutes=0.01)
# They replace the prices of a run with caps, where the week's teams rank before the deviations.
TEAM_PRICES = {
    "breaks_missed": 1e4,
    "unsafe_relief_minutes": 250,
    "overtime_minutes": 100,
    "off_request_minutes": 20,
    "off_team_minutes": 5,
}
# To gather the work on the fewest nurses.
FOR_SPARE = (
    _run(hot=1, cold=0.1, breaks_missed=30, overtime_minutes=2, nurses=5, root_minutes=0.05),
    _run(hot=0.5, cold=0.05, breaks_missed=30, overtime_minutes=2, nurses=5, root_minutes=0.05),
)
# To cover the work of nurses who are released.
_RELEASE = {"uncovered_minutes": 1, "breaks_missed": 100, "overtime_minutes": 2, "total_minutes": 0.05}
FOR_RELEASE = (_run(hot=25, cold=3, **_RELEASE), _run(hot=12, cold=1, **_RELEASE))
