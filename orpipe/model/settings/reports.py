from pydantic import Field

from orpipe.model.settings.base import Section


class ReportsSettings(Section):
    calendar_procedures: bool = Field(
        default=False, description="Calendars name the procedure and specialty beside the case."
    )
