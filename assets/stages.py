"""The steps that plan a period: `parameters/PERIOD` and `stages/STAGE`. Each stores its result."""

from dataclasses import dataclass
from typing import Any

import dagster as dg

from orpipe.assets.layout import ROW_COUNT, Layout, Scope, column_schema
from orpipe.assets.warehouse import Events, Warehouse, with_warehouse
from orpipe.errors import BrokenRuleError
from orpipe.model.settings import STAGES
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.published import PUBLISHED_TABLES
from orpipe.planning.chain.frames import Frames, rows_of
from orpipe.runs.publish import report_path
from orpipe.runs.run import AUDIT, PARAMETERS, SIMULATION, PeriodRun

RULES_CHECK, GAPS_CHECK = "hard_rules", "no_staffing_gaps"


@dataclass(frozen=True)
class StepAsset:
    """Describes one step of a period as a Dagster asset."""

    scope: Scope
    name: str
    # The table whose columns and number of rows the UI shows.
    table: str
    description: str

    def key(self, layout: Layout) -> dg.AssetKey:
        return (
            layout.key(PARAMETERS, self.scope) if self.name == PARAMETERS else layout.key("stages", self.name)
        )


_DERIVED = "The cases, with learnt durations, and the rooms, shifts and beds of the"
_STEPS = (
    StepAsset("week", PARAMETERS, "case_details", f"{_DERIVED} week."),
    StepAsset(
        "week", "beds", "admissions", "Who is operated on this week and on which day, with level wards."
    ),
    StepAsset("week", "plan", "weekly_plan", "Room, start and crew for each of the week's cases."),
    StepAsset("week", "teams", "team_front", "Nurse teams that trade waiting against affinity."),
    StepAsset("day", PARAMETERS, "case_details", f"{_DERIVED} day."),
    StepAsset("day", "sequence", "daily_schedule", "The day's order, rooms and surgeons, to the minute."),
    StepAsset("day", "nurses", "nurse_roster", "Who circulates and who scrubs, with reliefs and breaks."),
    StepAsset("day", SIMULATION, "day_risk", "The day, replayed with drawn durations."),
    StepAsset("audit", AUDIT, "violations", "The schedule in bookings, judged by the plan's rules."),
)
# The input tables that a kind of period does not read.
_UNREAD = {"week": ("rostered",), "day": ("rostered", "blocks"), "audit": ("rostered",)}


def steps_of(layout: Layout, scope: Scope) -> dict[str, StepAsset]:
    """The scope's steps by name and in order, without the stages that are off."""
    off = set(STAGES) - set(layout.settings.stages)
    return {step.name: step for step in _STEPS if step.scope == scope and step.name not in off}


def stage_assets(layout: Layout) -> list[dg.AssetsDefinition]:
    """An asset for each step of each kind of period that the site has."""
    return [_asset(layout, step) for scope in layout.scopes for step in steps_of(layout, scope).values()]


def _reads(layout: Layout, step: StepAsset) -> list[dg.AssetKey]:
    """A period's first step reads the inputs. The others read its parameters and the step before."""
    steps = steps_of(layout, step.scope)
    before = list(steps.values())[: list(steps).index(step.name)]
    if not before:
        tables = [layout.key("validated", name) for name in INPUT_TABLES if name not in _UNREAD[step.scope]]
        follows_week = step.scope == "day" and "week" in layout.scopes
        return tables + [layout.key("published", n) for n in ("weekly_plan", "weekly_staff") if follows_week]
    history = [layout.key("validated", "history")] if step.name == SIMULATION else []
    return [*dict.fromkeys([before[0].key(layout), before[-1].key(layout)]), *history]


def _checks(key: dg.AssetKey, step: StepAsset) -> list[dg.AssetCheckSpec]:
    checks = []
    if step.name in STAGES:
        about = "The stage's solver-free checker finds no hard rule broken."
        checks.append(dg.AssetCheckSpec(RULES_CHECK, asset=key, description=about, blocking=True))
    if step.name == "nurses":
        about = "Every case has all its nurses, all the time."
        checks.append(dg.AssetCheckSpec(GAPS_CHECK, asset=key, description=about))
    return checks


def _asset(layout: Layout, step: StepAsset) -> dg.AssetsDefinition:
    key = step.key(layout)
    spec = dg.AssetSpec(
        key,
        deps=_reads(layout, step),
        description=step.description,
        group_name=layout.name(step.scope),
        kinds={"pyomo"} if step.name in STAGES else {"polars"},
        metadata=column_schema(PUBLISHED_TABLES[step.table].columns),
    )

    @dg.multi_asset(
        # Dask cannot carry a run whose last step by name has partitions, so these sort before `validate`.
        name=layout.name("_".join(key.path[-2:])),
        specs=[spec],
        can_subset=True,  # So a stage that the run skips may give its checks no result.
        partitions_def=layout.partitions(step.scope),
        check_specs=_checks(key, step),
        required_resource_keys={layout.warehouse_key},
    )
    @with_warehouse(layout)
    def compute(context: dg.AssetExecutionContext, warehouse: Warehouse) -> Events:
        selected = {check.name for check in context.selected_asset_check_keys}
        try:
            with warehouse.opened(step.scope) as run:
                periods = [each.frames(step.name) for each in run.together if step.name in each.steps]
                frames = periods[0] if periods else {}
                about = _figures(run, step, frames) if frames else {"status": "not part of this run"}
        except BrokenRuleError:
            if RULES_CHECK in selected:
                yield dg.AssetCheckResult(passed=False, check_name=RULES_CHECK)
            raise
        if key in context.selected_asset_keys:
            rows = sum(len(own.get(step.table, ())) for own in periods)
            yield dg.MaterializeResult(asset_key=key, metadata={ROW_COUNT: rows, **about})
        if frames and RULES_CHECK in selected:
            yield dg.AssetCheckResult(passed=True, check_name=RULES_CHECK)
        if frames and GAPS_CHECK in selected:
            gaps, warning = len(frames["staffing_gaps"]), dg.AssetCheckSeverity.WARN
            yield dg.AssetCheckResult(
                passed=not gaps, check_name=GAPS_CHECK, severity=warning, metadata={"gaps": gaps}
            )

    return compute


def _figures(run: PeriodRun, step: StepAsset, frames: Frames) -> dict[str, Any]:
    figures = {row["name"]: row["value"] for row in rows_of(frames, "kpis")}
    for solve in rows_of(frames, "solves"):
        figures |= {name: solve[name] for name in ("status", "seconds", "gap")}
        figures["objective"] = figures.get(solve["objective"])
    return {name: value for name, value in figures.items() if value is not None} | {
        "computed_by": dg.MetadataValue.dagster_run(run.result(step.name).run_id),
        "report": dg.MetadataValue.path(report_path(run.site, run.period)),
    }
