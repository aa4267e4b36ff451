from pydantic import Field

from orpipe.settings.base import StageSettings


class PlanSettings(StageSettings):
    slot_minutes: int = Field(default=15, ge=1, le=240, description="The grid on which cases start.")
    request_weight: float = Field(
        default=0.5, ge=0, description="The weight of request minutes in the blend."
    )
    block_weight: float = Field(default=0.5, ge=0, description="The weight of block minutes in the blend.")
