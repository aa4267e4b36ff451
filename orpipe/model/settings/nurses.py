from typing import Literal

from pydantic import Field

from orpipe.model.settings.base import StageSettings

_WEIGHT = "For `pool`: the weight of this figure in ranking the rosters."


class NursesSettings(StageSettings):
    period_minutes: int = Field(
        default=30, ge=5, le=240, description="Nurses may be relieved at this interval."
    )
    method: Literal["goal", "pool"] = Field(
        default="goal", description="Publish one compromise (`goal`), or a ranked `pool` of rosters."
    )
    keep_teams: bool = Field(
        default=True,
        description="Keep the week's teams, except to give cover or a break, or to save overtime.",
    )
    break_window_minutes: int = Field(
        default=180, ge=0, le=1440, description="A break lies within this many minutes, centred on mid-shift."
    )
    pool_size: int = Field(default=8, ge=1, le=50, description="The most rosters in a pool.")
    shortage_weight: float = Field(default=1, ge=0, description=_WEIGHT)
    overtime_weight: float = Field(default=1, ge=0, description=_WEIGHT)
    switches_weight: float = Field(default=1, ge=0, description=_WEIGHT)
    rooms_weight: float = Field(default=1, ge=0, description=_WEIGHT)
    cases_weight: float = Field(default=1, ge=0, description=_WEIGHT)
    handovers_weight: float = Field(default=1, ge=0, description=_WEIGHT)
