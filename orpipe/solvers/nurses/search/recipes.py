"""What a walk pays for each cost, and how freely it climbs. Its best is judged in strict order."""

from collections.abc import Mapping
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Recipe:
    hot: float
    cold: float
    # By the names of `layout.COSTS`. Those of `over_caps` and `total_minutes` are for a period.
    prices: Mapping[str, float]
    # Its moves start at the work that a repair has changed, where nearly all that can be spared lies.
    is_local: bool = False

    def with_prices(self, **prices: float) -> "Recipe":
        return replace(self, prices={**self.prices, **prices})


def _recipe(hot: float, cold: float, **prices: float) -> Recipe:
    return Recipe(hot, cold, {"uncovered_minutes": 1e5, **prices})


_LOOSELY = {"uncovered_minutes": 2}
_TEAMS = {
    "overtime_minutes": 1,
    "off_request_minutes": 0.2,
    "off_team_minutes": 1 / 30,
    "total_minutes": 0.01,
}
# Gives up cover for a while, to get past a roster from which no one move gains any.
LOOSE = _recipe(3, 0.1, uncovered_minutes=1, breaks_missed=2, total_minutes=0.05)
SERVE = (_recipe(1, 0.2, breaks_missed=20, total_minutes=1, off_team_minutes=0.002), LOOSE)
KEEP = (
    _recipe(0.7, 0.05, breaks_missed=100, **_TEAMS),
    _recipe(1.2, 0.05, breaks_missed=30, **_TEAMS, **_LOOSELY),
)
_CHANGES = {"change_minutes": 1 / 30, "total_minutes": 0.03}
RESTORE = (_recipe(1, 0.2, breaks_missed=10, **_CHANGES), LOOSE)
MEND = (
    replace(RESTORE[0], is_local=True),
    replace(_recipe(0.7, 0.15, breaks_missed=8, **_CHANGES, **_LOOSELY), is_local=True),
)
MEET_CAPS = (
    _recipe(0.25, 0.1, breaks_missed=2, over_caps=1, total_minutes=0.03),
    _recipe(0.3, 0.1, breaks_missed=2, over_caps=1, total_minutes=0.1),
)
POLISH = (
    _recipe(0.45, 0.12, breaks_missed=6, over_caps=3, total_minutes=1, off_team_minutes=0.002),
    _recipe(0.7, 0.1, breaks_missed=100, over_caps=100, total_minutes=1, off_team_minutes=0.002),
)
RETURN_TO_TEAMS = _recipe(0.6, 0.1, breaks_missed=1e3, over_caps=1e3, total_minutes=3, off_team_minutes=0.01)
# Laid over a recipe for the deviations, where the week's teams rank before them.
TEAMS_HELD = {"breaks_missed": 1e4, "overtime_minutes": 100, "off_request_minutes": 20, "off_team_minutes": 5}
SPARE = (
    _recipe(1, 0.1, breaks_missed=30, overtime_minutes=2, nurses=5, root_minutes=0.05),
    _recipe(0.5, 0.05, breaks_missed=30, overtime_minutes=2, nurses=5, root_minutes=0.05),
)
