from typing import Literal

from pydantic import Field

from orpipe.model.settings.base import StageSettings


class BedsSettings(StageSettings):
    objective: Literal["balanced", "beds_first", "priority_first", "cost"] = Field(
        default="balanced",
        description="What to seek after the due patients: even wards (`beds_first`), the score "
        "(`priority_first`), both (`balanced`) or the least `cost`.",
    )
    waiting_price: float = Field(
        default=1000, ge=0, le=1e9, description="For `cost`: the price of a case that is left out."
    )
    delay_price: float = Field(
        default=1,
        ge=0,
        le=1e9,
        description="For `cost`: the price of each day from a case's first possible day.",
    )
    list_price: float = Field(
        default=10, ge=0, le=1e9, description="For `cost`: the price of each room-day that is opened."
    )
    tolerance: float = Field(
        default=0.01, ge=0, le=1, description="The share of the best score that `balanced` may give up."
    )
    keep_blocks: bool = Field(
        default=True, description="With no `blocks` table, room-days keep last week's specialty."
    )
    level: Literal["share", "beds"] = Field(
        default="share",
        description="Whether wards are evened out by the `share` of their beds in use, or the number of "
        "`beds`.",
    )
    score: Literal["priority_times_wait", "priority_over_wait"] = Field(
        default="priority_times_wait",
        description="A case's score: `priority_times_wait` or `priority_over_wait`.",
    )
    front: bool = Field(default=True, description="Also publish the trade-off between even wards and score.")
