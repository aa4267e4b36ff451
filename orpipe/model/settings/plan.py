from typing import Literal

from pydantic import Field

from orpipe.model.settings.base import StageSettings


class PlanSettings(StageSettings):
    slot_minutes: int = Field(
        default=1, ge=1, le=240, description="The grid on which cases start. With 1 they run back to back."
    )
    request_weight: float = Field(
        default=0.5, ge=0, description="The weight of request minutes in the blend."
    )
    block_weight: float = Field(default=0.5, ge=0, description="The weight of block minutes in the blend.")
    whole_lists: bool | None = Field(
        default=None,
        examples=[False],
        description="Whether lists that start on time and run unbroken come before requests and blocks. By "
        "default they do, unless `plan` is the only stage.",
    )
    front: bool = Field(default=False, description="Also publish the trade-off between requests and blocks.")
    score: Literal["priority_times_wait", "priority"] = Field(
        default="priority_times_wait",
        description="What a case is worth: its priority times the days it has waited, or its priority alone.",
    )
    return_after_days: int | None = Field(
        default=14,
        ge=0,
        description="A case waits again if an export that arrived this long after its day still lists it, "
        "and it has no `finished` event.",
    )
    displace: bool = Field(
        default=True,
        description="A due case that would be late takes the place of promised cases that are not due and no "
        "more urgent. A promised case that would be late is brought forward.",
    )
