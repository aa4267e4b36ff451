from typing import Literal

from pydantic import Field

from orpipe.model.settings.base import StageSettings


class TeamsSettings(StageSettings):
    front: Literal["sampled", "complete"] = Field(
        default="sampled", description="Find some of the trade-offs (`sampled`), or all (`complete`)."
    )
    whole_lists: bool | None = Field(
        default=None,
        examples=[False],
        description="Whether nurses stay with the lists that `plan` made. By default they do, unless the "
        "front is complete.",
    )
    points: int = Field(default=12, ge=2, le=1000, description="How many trade-offs are sampled.")
