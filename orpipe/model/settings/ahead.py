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
        default=2.2, ge=0, le=100, description="The minutes of surgery that a minute of overtime outweighs."
    )
    cancellation_price: float = Field(
        default=225,
        ge=0,
        le=1000,
        description="The minutes of surgery that a cancellation outweighs, besides the case's own.",
    )
    choose_lists: bool = Field(
        default=True,
        description="With a case log, choose each list's mix and order by these prices, even with no limit.",
    )

    @property
    def has_limit(self) -> bool:
        return self.overrun is not None or self.full_ward is not None


class ForecastSettings(Section):
    look_ahead_weeks: int = Field(
        default=8, ge=0, le=52, description="The later weeks that a week's plan keeps on time. 0 for none."
    )
    arrivals: bool = Field(default=True, description="New patients keep joining the list, as they have.")
