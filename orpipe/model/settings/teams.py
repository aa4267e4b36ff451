from typing import Literal

from pydantic import Field

from orpipe.model.settings.base import StageSettings


class TeamsSettings(StageSettings):
    front: Literal["sampled", "complete"] = Field(
        default="sampled", description="Whether to find a spread of the front's points, or all of them."
    )
    points: int = Field(
        default=12, ge=2, le=1000, description="Points of a sampled front, both ends included."
    )
