from typing import Literal

from pydantic import Field

from orpipe.model.settings.base import StageSettings


class PlanSettings(StageSettings):
    slot_minutes: int = Field(
        default=1, ge=1, le=240, description="The grid on which cases start. With 1 they run back to back."
    )
    request_weight: float = Field(default=0.5, ge=0, description="How much a minute as requested counts.")
    block_weight: float = Field(
        default=0.5, ge=0, description="How much a minute in the specialty's own block counts."
    )
    whole_lists: bool | None = Field(
        default=None,
        examples=[False],
        description="Whether lists that start on time and run unbroken come before requests and blocks. By "
        "default they do, unless `plan` is the only stage.",
    )
    front: bool = Field(default=False, description="Also publish the trade-off between requests and blocks.")
    score: Literal["priority_times_wait", "priority"] = Field(
        default="priority_times_wait",
        description="A case's score: `priority_times_wait`, or `priority` alone.",
    )
    return_after_days: int | None = Field(
        default=14,
        ge=0,
        description="A case that is still exported this long after its day, with no `finished` event, "
        "waits again.",
    )
    displace: bool = Field(
        default=True,
        description="A patient who would be late is brought forward, and may take the date of one who is "
        "no more urgent.",
    )
