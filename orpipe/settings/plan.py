from typing import Literal

from pydantic import Field

from orpipe.settings.base import StageSettings


class PlanSettings(StageSettings):
    slot_minutes: int = Field(default=15, ge=1, le=240, description="The grid on which cases start.")
    request_weight: float = Field(
        default=0.5, ge=0, description="The weight of request minutes in the blend."
    )
    block_weight: float = Field(default=0.5, ge=0, description="The weight of block minutes in the blend.")
    front: bool = Field(default=False, description="Also publish the trade-off between requests and blocks.")
    score: Literal["priority_times_wait", "priority"] = Field(
        default="priority_times_wait",
        description="What a case is worth: its priority times the days it has waited, or its priority alone.",
    )
    return_after_days: int | None = Field(
        default=None,
        ge=0,
        examples=[7],
        description="A case still listed this long after its planned day, and not finished, waits again.",
    )
    displace: bool = Field(
        default=False, description="A due case may take the place of promised cases that are not due."
    )
