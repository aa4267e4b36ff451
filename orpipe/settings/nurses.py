from typing import Literal

from pydantic import Field

from orpipe.settings.base import StageSettings


class NursesSettings(StageSettings):
    period_minutes: int = Field(30, ge=5, le=240, description="The grid on which nurses are relieved.")
    method: Literal["goal", "pool"] = Field(
        "goal", description="One roster by goal programming, or a ranked pool of them."
    )
