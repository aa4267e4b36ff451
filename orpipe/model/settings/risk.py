from typing import Literal

from pydantic import Field

from orpipe.model.settings.base import Section


class DurationsSettings(Section):
    replace_booked: bool = Field(
        default=False, description="Let estimates replace booked times, not only fill gaps."
    )
    quantile: float = Field(
        default=0.5, gt=0, lt=1, description="The share of cases that should take no longer than planned."
    )
    booked_covers: Literal["auto", "surgery", "room"] = Field(
        default="auto",
        description="Whether a time with neither prep nor cleanup is for the `surgery` or the `room`. "
        "`auto` asks the case log.",
    )


class SimulationSettings(Section):
    replays: int = Field(default=1000, ge=1, le=100_000, description="How often the day is replayed.")
    seed: int = Field(default=0, ge=0, description="Seeds the drawn durations.")
    default_spread: float = Field(
        default=0.25,
        ge=0,
        le=2,
        description="How much durations vary with no case log, as the standard deviation of their "
        "logarithm. At 0.25, eight cases in ten take 73% to 138% of their planned time.",
    )
