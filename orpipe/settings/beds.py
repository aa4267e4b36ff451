from typing import Literal

from pydantic import Field

from orpipe.settings.base import StageSettings


class BedsSettings(StageSettings):
    objective: Literal["beds_first", "priority_first"] = Field(
        default="beds_first", description="Whether the level or the score is maximised first."
    )
    level: Literal["share", "beds"] = Field(
        default="share", description="Whether occupancy is a share of the ward's beds, or a count of beds."
    )
    score: Literal["priority_times_wait", "priority_over_wait"] = Field(
        default="priority_times_wait", description="How priority and days waited make a case's score."
    )
    front: bool = Field(default=True, description="Also find the best score at the other levels.")
