from pydantic import Field

from orpipe.settings.base import Section


class RetentionSettings(Section):
    days: int | None = Field(
        default=None,
        ge=1,
        examples=[730],
        description="How long a period is kept after its end. By default, for ever.",
    )
