from typing import Literal

from pydantic import Field

from orpipe.settings.base import Section


class DurationsSettings(Section):
    replace_booked: bool = Field(False, description="Let estimates replace booked times, not only fill gaps.")
    quantile: float = Field(0.5, gt=0, lt=1, description="The quantile of the estimate that is planned with.")
    booked_covers: Literal["auto", "surgery", "room"] = Field(
        "auto", description="What surgery_minutes covers in a proposal with neither prep nor cleanup."
    )


class SimulationSettings(Section):
    replays: int = Field(1000, ge=1, le=100_000, description="How often the day is replayed.")
    seed: int = Field(0, ge=0, description="Seeds the drawn durations.")
    default_spread: float = Field(
        0.25, ge=0, le=2, description="The standard deviation of a log duration that history does not know."
    )
