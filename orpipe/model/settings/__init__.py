"""A site's `orpipe.toml`, one module for each section."""

from typing import Literal, get_args

from pydantic import Field

from orpipe.errors import Fault, InputError
from orpipe.model.settings.ahead import ForecastSettings, RiskSettings
from orpipe.model.settings.base import Section
from orpipe.model.settings.beds import BedsSettings
from orpipe.model.settings.booking import BookingSettings
from orpipe.model.settings.calendar import CalendarSettings, UrgencyClass
from orpipe.model.settings.feeds import FeedsSettings
from orpipe.model.settings.nurses import NursesSettings
from orpipe.model.settings.outside import AlertsSettings, PublishSettings
from orpipe.model.settings.plan import PlanSettings
from orpipe.model.settings.reports import ReportsSettings
from orpipe.model.settings.retention import RetentionSettings
from orpipe.model.settings.risk import DurationsSettings, SimulationSettings
from orpipe.model.settings.roles import OwnRoles
from orpipe.model.settings.schedule import ScheduleSettings
from orpipe.model.settings.sequence import SequenceSettings
from orpipe.model.settings.sources import SourceSettings, TableSources
from orpipe.model.settings.teams import TeamsSettings

StageName = Literal["beds", "plan", "teams", "sequence", "nurses"]
STAGES: tuple[StageName, ...] = get_args(StageName)
STAGES_OF = {"week": STAGES[:3], "day": STAGES[3:]}

_BY_NAME = SourceSettings()


class Settings(Section):
    stages: tuple[StageName, ...] = Field(default=STAGES, min_length=1, description="The stages that run.")
    booking: BookingSettings = BookingSettings()
    beds: BedsSettings = BedsSettings()
    plan: PlanSettings = PlanSettings()
    teams: TeamsSettings = TeamsSettings()
    sequence: SequenceSettings = SequenceSettings()
    nurses: NursesSettings = NursesSettings()
    durations: DurationsSettings = DurationsSettings()
    simulation: SimulationSettings = SimulationSettings()
    risk: RiskSettings = RiskSettings()
    forecast: ForecastSettings = ForecastSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    calendar: CalendarSettings = CalendarSettings()
    retention: RetentionSettings = RetentionSettings()
    reports: ReportsSettings = ReportsSettings()
    publish: PublishSettings = PublishSettings()
    alerts: AlertsSettings = AlertsSettings()
    feeds: FeedsSettings = FeedsSettings()
    roles: OwnRoles = Field(default_factory=dict)
    urgency: dict[str, UrgencyClass] = Field(default_factory=dict)
    sources: dict[str, TableSources] = Field(default_factory=dict)

    def sources_of(self, table: str) -> tuple[SourceSettings, ...]:
        """The settings of each export that fills the table.

        With no section, one export is found by its name.
        """
        given = self.sources.get(table, _BY_NAME)
        return given if isinstance(given, tuple) else (given,)

    @property
    def week_pause(self) -> int:
        """The surgeons' pause that a week must leave time for."""
        return self.sequence.pause_minutes if "sequence" in self.stages else 0

    @property
    def keeps_lists(self) -> bool:
        """Whether surgeons keep to their lists, and do not swing between rooms.

        By default they do if `beds` or `plan` is on.
        """
        swings = self.sequence.swing_rooms
        return bool({"beds", "plan"} & set(self.stages)) if swings is None else not swings

    def stages_of(self, scope: str) -> tuple[StageName, ...]:
        """The stages that are on and plan a week, or a day, in their order."""
        return tuple(stage for stage in STAGES_OF[scope] if stage in self.stages)

    def require_stages(self, scope: str) -> None:
        """Raises an InputError if no stage that plans a "week", or a "day", is on."""
        if not self.stages_of(scope):
            message = (
                f"stages = {list(self.stages)} plans no {scope}. Add one of: {', '.join(STAGES_OF[scope])}."
            )
            raise InputError(Fault(message, "orpipe.toml", rule="setting"))
