"""Tells Dagster of the tables that a step has written.

Dagster takes five writes to record an asset that a run selects, and two for one that a step only reports.
A step writes all its tables whichever are selected. So jobs select the few that order their steps, and
each step reports the rest.
"""

from collections.abc import Mapping
from typing import Any

import dagster as dg

# The tables that people act on. A repair or an approval reports only these, since someone is waiting for it.
ACTED_ON = (
    *("admissions", "block_plan", "weekly_plan", "weekly_staff"),
    *("daily_schedule", "nurse_roster", "staffing_gaps"),
    *("changes", "patient_dates", "patient_changes"),
)


def materialised(
    context: dg.AssetExecutionContext,
    key: dg.AssetKey,
    metadata: Mapping[str, Any],
    data_version: str | None = None,
) -> dg.MaterializeResult | dg.AssetMaterialization:
    """The event that tells Dagster of a written table, whether or not the run selected it."""
    if key in context.selected_asset_keys:
        version = dg.DataVersion(data_version) if data_version else None
        return dg.MaterializeResult(asset_key=key, metadata=metadata, data_version=version)
    is_partitioned = context.assets_def.partitions_def is not None
    partition = context.partition_key if is_partitioned else None
    return dg.AssetMaterialization(key, partition=partition, metadata=metadata)


def checked(
    context: dg.AssetExecutionContext,
    check: dg.AssetCheckKey,
    passed: bool,
    severity: dg.AssetCheckSeverity,
    metadata: Mapping[str, Any],
) -> dg.AssetCheckResult | dg.AssetCheckEvaluation:
    """The event that tells Dagster of a check's outcome, whether or not the run selected it."""
    kind = dg.AssetCheckResult if check in context.selected_asset_check_keys else dg.AssetCheckEvaluation
    return kind(
        asset_key=check.asset_key, check_name=check.name, passed=passed, severity=severity, metadata=metadata
    )
