from pydantic import Field

from orpipe.model.settings.base import Section


class RiskSettings(Section):
    overrun: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        examples=[0.3],
        description="The highest chance allowed that a list passes its closing time or loses a case.",
    )
    full_ward: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        examples=[0.1],
        description="The highest chance allowed that a ward has more patients than beds on a day.",
    )
    overtime_price: float = Field(
        default=2.2,
        ge=0,
        le=100,
        description="The minutes of surgery to give up to save a minute of overtime.",
    )
    cancellation_price: float = Field(
        default=225,
        ge=0,
        le=1000,
        description="The minutes of surgery to give up to save a cancellation, besides the case's own.",
    )
    choose_lists: bool = Field(
        default=True,
        description="With a case log, choose each list's cases and order by these prices.",
    )

    @property
    def has_limit(self) -> bool:
        return self.overrun is not None or self.full_ward is not None


class ForecastSettings(Section):
    look_ahead_weeks: int = Field(
        default=8,
        ge=0,
        le=52,
        description="How many later weeks to look at, for patients who must go early to be on time.",
    )
    arrivals: bool = Field(default=True, description="Expect new patients like the recent ones.")
