"""The assets that compute: each period's parameters, the five stages, the simulation and the audit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import dagster as dg
import polars as pl

from orpipe.assets.layout import Event, Layout
from orpipe.assets.metadata import rows_metadata, schema_metadata
from orpipe.chain.frames import Frames, rows_of
from orpipe.errors import BrokenRuleError
from orpipe.pipeline.opening import opened
from orpipe.pipeline.publish import report_path
from orpipe.pipeline.run import AUDIT, PARAMETERS, SIMULATION, PeriodRun
from orpipe.settings import STAGES
from orpipe.tables.inputs import INPUT_TABLES
from orpipe.tables.published import RESULT_TABLES
from orpipe.warehouse.results import Scope

RULES_CHECK, GAPS_CHECK = "hard_rules", "no_staffing_gaps"


@dataclass(frozen=True)
class StepAsset:
    scope: Scope
    step: str
    table: str  # the one that it previews
    description: str

    def key(self, layout: Layout) -> dg.AssetKey:
        return (
            layout.key(PARAMETERS, self.scope) if self.step == PARAMETERS else layout.key("stages", self.step)
        )


_DERIVED = "The cases, with learnt durations, and the rooms, shifts and beds of the"
STEP_ASSETS = (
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


def steps_of(layout: Layout, scope: Scope) -> list[StepAsset]:
    """Without the stages that are off."""
    off = set(STAGES) - set(layout.settings.stages)
    return [asset for asset in STEP_ASSETS if asset.scope == scope and asset.step not in off]


def step_assets(
    layout: Layout, scope: Scope, upstream: Sequence[dg.AssetKey] = ()
) -> list[dg.AssetsDefinition]:
    """A chain, whose first link depends on the validated tables and on `upstream`."""
    deps = [*(layout.key("validated", name) for name in INPUT_TABLES), *upstream]
    assets = []
    for about in steps_of(layout, scope):
        history = [layout.key("validated", "history")] if about.step == SIMULATION else []
        assets.append(_step_asset(layout, about, [*deps, *history]))
        deps = [about.key(layout)]
    return assets


def _step_asset(layout: Layout, about: StepAsset, deps: list[dg.AssetKey]) -> dg.AssetsDefinition:
    key, is_stage = about.key(layout), about.step in STAGES
    checks = {RULES_CHECK: "The stage's solver-free checker finds no hard rule broken."} if is_stage else {}
    if about.step == "nurses":
        checks[GAPS_CHECK] = "Every case has all its nurses, all the time."

    @dg.asset(
        key=key,
        description=about.description,
        group_name=layout.name(PARAMETERS if about.step == PARAMETERS else "stages"),
        kinds={"pyomo"} if is_stage else {"polars"},
        metadata=schema_metadata(RESULT_TABLES[about.table].columns),
        deps=deps,
        partitions_def=layout.partitions(about.scope),
        check_specs=[dg.AssetCheckSpec(name, asset=key, description=text) for name, text in checks.items()],
        required_resource_keys={layout.options_key},
    )
    def step(context: dg.AssetExecutionContext) -> Iterator[Event]:
        with layout.job(context) as job, opened(job, layout.request(context, about.scope)) as run:
            try:
                frames = run.frames(about.step) if about.step in run.steps else {}
            except BrokenRuleError as error:
                if is_stage:
                    yield dg.AssetCheckResult(passed=False, check_name=RULES_CHECK, description=str(error))
                raise
            metadata = _metadata(run, about, frames)
        yield dg.MaterializeResult(metadata=metadata)
        if is_stage:
            yield dg.AssetCheckResult(passed=True, check_name=RULES_CHECK)
        if GAPS_CHECK in checks:
            yield _gaps_result(frames.get("staffing_gaps", RESULT_TABLES["staffing_gaps"].frame()))

    return step


def _metadata(run: PeriodRun, about: StepAsset, frames: Frames) -> dict[str, Any]:
    metadata = rows_metadata(frames.get(about.table, RESULT_TABLES[about.table].frame()))
    if not frames:
        return metadata | {"status": "not part of this run"}
    figures = {row["name"]: row["value"] for row in rows_of(frames, "kpis")}
    for solve in rows_of(frames, "solves"):
        figures |= {name: solve[name] for name in ("status", "seconds", "gap")}
        figures["objective"] = figures.get(solve["objective"])
    return (
        metadata
        | {name: value for name, value in figures.items() if value is not None}
        | {
            "computed_by": dg.MetadataValue.dagster_run(run.result(about.step).run_id),
            "report": dg.MetadataValue.path(report_path(run.site, run.period)),
        }
    )


def _gaps_result(gaps: pl.DataFrame) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        passed=gaps.is_empty(),
        check_name=GAPS_CHECK,
        severity=dg.AssetCheckSeverity.WARN,
        metadata={"gaps": len(gaps), "preview": rows_metadata(gaps)["preview"]},
    )
