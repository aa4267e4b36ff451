from pydantic import Field

from orpipe.model.settings.base import Section


class RetentionSettings(Section):
    days: int | None = Field(
        default=None,
        ge=1,
        examples=[730],
        description="Days after its end at which a run prunes a period. By default, it is kept for ever.",
    )
