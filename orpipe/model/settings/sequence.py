from pydantic import Field

from orpipe.model.settings.base import StageSettings


class SequenceSettings(StageSettings):
    swing_rooms: bool | None = Field(
        default=None,
        examples=[True],
        description="Whether a surgeon may go to and fro between rooms. By default, only when no weekly "
        "stage is on.",
    )
    pause_minutes: int = Field(
        default=0, ge=0, le=240, description="The least pause between a surgeon's cases."
    )
    vacant_cost_per_hour: float = Field(default=900, ge=0, description="The cost of an empty room.")
    waiting_cost_per_hour: float = Field(default=700, ge=0, description="The cost of a waiting surgeon.")
    overtime_cost_per_hour: float = Field(
        default=1500, ge=0, description="The cost of a room past its closing."
    )
    move_cost_per_hour: float = Field(
        default=600, ge=0, description="The cost of moving a case from its plan."
    )
