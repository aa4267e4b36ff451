"""The report of scenarios: what each changes, gains and costs, and whether that is more than chance."""

from dataclasses import dataclass
from typing import Literal

from orpipe.outputs.reports.listings import figure_value
from orpipe.outputs.reports.palette import BLUE, PALE_BLUE
from orpipe.outputs.reports.parts import (
    Axis,
    Chart,
    Grid,
    Line,
    Listing,
    Notice,
    Point,
    Report,
    Section,
    Series,
)
from orpipe.outputs.reports.publication import Publication, Record, grouped
from orpipe.outputs.reports.text import Share, counted, long_day, named, shown, signed

# Each figure's title, and which way is better. What the hospital must provide is a cost.
_FIGURES: dict[str, tuple[str, Literal["more", "less", "cost", ""]]] = {
    "cases": ("Patients done", "more"),
    "late_patients": ("Late patients", "less"),
    "days_late": ("Days late", "less"),
    "expected_cancellations": ("Cancellations on the day", "less"),
    "overtime_hours": ("Hours of overtime", "less"),
    "open_hours": ("Hours of open rooms", "cost"),
    "staff_hours": ("Hours of staff on shift", "cost"),
    "bed_days_offered": ("Bed-days provided", "cost"),
    "margin": ("Margin earned", "more"),
    "waiting_at_end": ("Waiting at the end", ""),
    "hours": ("Hours of surgery", ""),
    "room_utilisation": ("Rooms used", ""),
    "overrun_share": ("Lists that overrun", ""),
    "bed_days": ("Bed-days used", ""),
    "peak_beds": ("Most beds in use", ""),
    "full_ward_days": ("Days on which a ward is full", ""),
}
_CHARTED = ("cases", "late_patients", "overtime_hours", "peak_beds")


@dataclass(frozen=True)
class _Effect:
    """One figure of a scenario, beside the site as it is."""

    name: str
    current: float
    value: float
    low: float
    high: float

    @property
    def change(self) -> float:
        return self.value - self.current

    @property
    def verdict(self) -> str:
        if not self.change:
            return "same"
        if self.low <= 0 <= self.high:
            return "may be chance"
        rise, fall = {
            "more": ("better", "worse"),
            "less": ("worse", "better"),
            "cost": ("costs more", "saves"),
        }.get(_FIGURES[self.name][1], ("higher", "lower"))
        return rise if self.change > 0 else fall

    def number(self, value: float) -> float:
        """Rounds a figure for showing, since a mean of a few trials deserves one decimal at most."""
        kept = figure_value(self.name, round(value, 3))
        return kept if isinstance(kept, Share) else round(value, 1)

    @property
    def range_text(self) -> str:
        low, high = (signed(self.number(value)) for value in (self.low, self.high))
        return f"{low} to {high}" if low != high else ""

    def __str__(self) -> str:
        text = f"{_FIGURES[self.name][0].lower()} {signed(self.number(self.change))}"
        return f"{text} ({self.range_text})" if self.range_text else text


def comparison_report(publication: Publication) -> Report:
    """The page that sets each scenario beside the site as it is, and leads with a verdict on each."""
    rows = grouped(publication.rows("scenario_kpis"), "scenario")
    # The first is the site as it is.
    current = {row["name"]: row["value"] for row in rows.pop(next(iter(rows)))}
    effects = {name: _effects(own, current) for name, own in rows.items()}
    changes = grouped(publication.rows("scenario_changes"), "scenario")
    weeks = next((row["value"] for row in publication.rows("kpis") if row["name"] == "weeks"), 0)
    charts = [_chart(name, publication.rows("scenario_kpis")) for name in _CHARTED if name in current]
    note = (
        "Each is planned afresh several times, and meets the same new patients and the same drawn durations."
    )
    return Report(
        f"Scenarios for {counted(int(weeks), 'week')} from {long_day(publication.period)}",
        [],
        [
            *(
                Section(name, [_change_list(publication, changes[name]), _effect_list(own)])
                for name, own in effects.items()
            ),
            Section("Side by side", [Grid(charts, len(rows) < 4)], note),
        ],
        notices=[_judgement(name, own) for name, own in effects.items()],
    )


def _effects(rows: list[Record], current: dict[str, float]) -> dict[str, _Effect]:
    by_name = {row["name"]: row for row in rows}
    effects = {}
    for name in (name for name in _FIGURES if name in by_name and name in current):
        row = by_name[name]
        change = row["value"] - current[name]
        low, high = (change if row[end] is None else row[end] for end in ("change_low", "change_high"))
        effects[name] = _Effect(name, current[name], row["value"], low, high)
    return effects


def _judgement(scenario: str, effects: dict[str, _Effect]) -> Notice:
    gains, losses, costs, savings = (
        [effect for effect in effects.values() if effect.verdict == verdict]
        for verdict in ("better", "worse", "costs more", "saves")
    )
    cases, hours = effects.get("cases"), effects.get("open_hours")
    rates = None
    if cases and hours and cases in gains and hours in costs and cases.current:
        rates = round(hours.change / cases.change, 1), round(hours.current / cases.current, 1)
    if not gains and not savings:
        worth = "is not worth it on this evidence" if costs or losses else "makes no clear difference"
    elif rates and rates[0] <= rates[1] and not losses:
        worth = "is worth it, if today's hours are"
    elif costs or losses:
        worth = "has a price"
    else:
        worth = "is worth it, with no clear loss and no more hours or beds"
    lists = {"Better": gains, "Worse": losses, "It costs": costs, "It saves": savings}
    sentences = [
        f"“{scenario}” {worth}.",
        *([] if gains else ["No gain can be told from chance."]),
        *(f"{title}: {named(map(str, own))}." for title, own in lists.items() if own),
    ]
    if rates:
        extra, usual = rates
        sentences.append(
            f"Each extra patient takes {shown(extra)} h of open room, against {shown(usual)} h today, so the "
            f"added time is used {'less well than' if extra > usual else 'as well as'} the rest."
        )
    return Notice(" ".join(sentences), scenario, is_alert=bool(losses or (costs and not gains)))


def _change_list(publication: Publication, changes: list[Record]) -> Listing:
    return Listing(
        "What it changes", [Line({"Change": publication.readable(row["change"])}) for row in changes]
    )


def _effect_list(effects: dict[str, _Effect]) -> Listing:
    lines = [
        Line(
            {
                "Figure": _FIGURES[name][0],
                "Verdict": effect.verdict,
                "Difference": signed(effect.number(effect.change)) if effect.change else None,
                "Likely range": effect.range_text,
                "As it is": effect.number(effect.current),
                "With the change": effect.number(effect.value),
            },
            emphasis="alert" if effect.verdict == "worse" else "chosen" if effect.verdict == "better" else "",
        )
        for name, effect in effects.items()
    ]
    note = "The true difference lies in the range nine times in ten. If the range holds 0, it may be chance."
    if "margin" in effects:
        note += " The margin is in the waiting list's own currency."
    return Listing("What it gains and costs", lines, note)


def _chart(figure: str, rows: list[Record]) -> Chart:
    title = _FIGURES[figure][0]
    own = [row for row in rows if row["name"] == figure]
    bars = [
        Point(
            x, row["value"], [row["scenario"]], BLUE if x else PALE_BLUE, label=shown(round(row["value"], 1))
        )
        for x, row in enumerate(own)
    ]
    ticks = [(x, row["scenario"] if x else "as it is") for x, row in enumerate(own)]
    return Chart(title, [Series("bars", bars, BLUE)], Axis(ticks=ticks), height=200)
