"""What all sections of the settings share."""

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class StageSettings(Section):
    time_limit: float | None = Field(
        default=None,
        gt=0,
        examples=[30],
        description="The stage's effort, as seconds on an idle machine. By default it grows with the "
        "problem.",
    )
    seed: int = Field(default=0, ge=0, lt=2**31, description="Seeds the stage's random choices.")
