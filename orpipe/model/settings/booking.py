from pydantic import Field

from orpipe.model.settings.base import Section

MOST_WEEKS = 26


class BookingSettings(Section):
    weeks: int = Field(
        default=1,
        ge=1,
        le=MOST_WEEKS,
        description="How many weeks a weekly run plans and publishes together.",
    )
    notice_days: int = Field(
        default=0,
        ge=0,
        le=365,
        description="The days of notice that a patient gets, unless their row or urgency class says "
        "otherwise.",
    )
    release_days: int | None = Field(
        default=None,
        ge=0,
        le=365,
        examples=[7],
        description="This close to its day, the unfilled time of a surgeon's own list is open to others. "
        "By default it never is.",
    )
    rebook_days: int = Field(
        default=28,
        ge=0,
        le=3650,
        description="A patient whom the hospital cancels or displaces is due within this many days of the "
        "lost date.",
    )
    arrive_minutes: int = Field(
        default=60, ge=0, le=1440, description="How long before their time in the room a patient must arrive."
    )
    approval: bool = Field(
        default=False, description="Every weekly run and choice makes a draft, which a person must approve."
    )
    approve_hours: int = Field(
        default=24, ge=1, le=8760, description="A check fails once a draft has waited this long for approval."
    )
