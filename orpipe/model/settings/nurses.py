from typing import Literal

from pydantic import Field

from orpipe.model.settings.base import StageSettings


class NursesSettings(StageSettings):
    period_minutes: int = Field(
        default=30, ge=5, le=240, description="The grid on which nurses are relieved."
    )
    method: Literal["goal", "pool"] = Field(
        default="goal", description="One roster by goal programming, or a ranked pool of them."
    )
    keep_teams: bool = Field(
        default=True,
        description="Whether the day leaves the week's teams only for cover, a break or overtime.",
    )
    break_window_minutes: int = Field(
        default=180, ge=0, le=1440, description="A break lies within this many minutes, centred on mid-shift."
    )
    pool_size: int = Field(
        default=8, ge=1, le=50, description="The most rosters that the pool method publishes."
    )
    shortage_weight: float = Field(
        default=1, ge=0, description="The weighted index's price of a period short."
    )
    overtime_weight: float = Field(
        default=1, ge=0, description="The weighted index's price of a period of overtime."
    )
    switches_weight: float = Field(default=1, ge=0, description="The weighted index's price of a switch.")
    rooms_weight: float = Field(default=1, ge=0, description="The weighted index's price of a room.")
    cases_weight: float = Field(default=1, ge=0, description="The weighted index's price of a case.")
    handovers_weight: float = Field(default=1, ge=0, description="The weighted index's price of a handover.")
