"""A site's `orpipe.toml`, one module for each section."""

from typing import Literal, get_args

from pydantic import Field

from orpipe.settings.base import Section
from orpipe.settings.beds import BedsSettings
from orpipe.settings.nurses import NursesSettings
from orpipe.settings.plan import PlanSettings
from orpipe.settings.risk import DurationsSettings, SimulationSettings
from orpipe.settings.schedule import ScheduleSettings
from orpipe.settings.sequence import SequenceSettings
from orpipe.settings.sources import SourceSettings
from orpipe.settings.teams import TeamsSettings

StageName = Literal["beds", "plan", "teams", "sequence", "nurses"]
STAGES: tuple[StageName, ...] = get_args(StageName)
WEEKLY_STAGES, DAILY_STAGES = STAGES[:3], STAGES[3:]


class Settings(Section):
    stages: tuple[StageName, ...] = Field(STAGES, min_length=1, description="The stages that run.")
    beds: BedsSettings = BedsSettings()
    plan: PlanSettings = PlanSettings()
    teams: TeamsSettings = TeamsSettings()
    sequence: SequenceSettings = SequenceSettings()
    nurses: NursesSettings = NursesSettings()
    durations: DurationsSettings = DurationsSettings()
    simulation: SimulationSettings = SimulationSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    sources: dict[str, SourceSettings] = Field(default_factory=dict)
