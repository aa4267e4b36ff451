"""Each job's tasks, in their order, and the assets that each task makes. It imports no Dagster."""

from dataclasses import dataclass
from typing import Any, Literal

from orpipe.assets.records import Key
from orpipe.model.settings import STAGES, Settings
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.published import PUBLISHED_TABLES, SCOPE_OF_TABLE

Scope = Literal["week", "day", "audit"]
SUITE_CHECK, RULES_CHECK, GAPS_CHECK = "expectations", "hard_rules", "no_staffing_gaps"


@dataclass(frozen=True)
class Task:
    """One step of a Dagster run. `work` names its function in work.py, which is given `subject`."""

    work: str
    keys: tuple[Key, ...]
    subject: Any = None


@dataclass(frozen=True)
class StepAsset:
    scope: Scope
    step: str
    table: str  # the one whose rows it counts
    description: str

    @property
    def key(self) -> Key:
        return (self.step, self.scope) if self.step == "parameters" else ("stages", self.step)

    @property
    def task(self) -> Task:
        return Task("compute", (self.key,), self)


_DERIVED = "The cases, with learnt durations, and the rooms, shifts and beds of the"
STEP_ASSETS = (
    StepAsset("week", "parameters", "case_details", f"{_DERIVED} week."),
    StepAsset(
        "week", "beds", "admissions", "Who is operated on this week and on which day, with level wards."
    ),
    StepAsset("week", "plan", "weekly_plan", "Room, start and crew for each of the week's cases."),
    StepAsset("week", "teams", "team_front", "Nurse teams that trade waiting against affinity."),
    StepAsset("day", "parameters", "case_details", f"{_DERIVED} day."),
    StepAsset("day", "sequence", "daily_schedule", "The day's order, rooms and surgeons, to the minute."),
    StepAsset("day", "nurses", "nurse_roster", "Who circulates and who scrubs, with reliefs and breaks."),
    StepAsset("day", "simulation", "day_risk", "The day, replayed with drawn durations."),
    StepAsset("audit", "audit", "violations", "The schedule in bookings, judged by the plan's rules."),
)


@dataclass(frozen=True)
class SideJob:
    """A job that plans nothing for the theatre: its one task answers a question and publishes that."""

    name: str
    period: Literal["week", "day"]
    # "module:function". It gets the Job, the period's first day and `options`, and returns what it published.
    function: str
    # The published tables that only this job fills.
    tables: tuple[str, ...]
    description: str
    # Fields of RunOptions.
    options: tuple[str, ...] = ()

    @property
    def task(self) -> Task:
        return Task("answer", tuple(("published", name) for name in self.tables), self)


SIDE_JOBS = (
    SideJob(
        "audit_day",
        "day",
        "orpipe.runs.roster_audit:audit_day",
        ("audited_roster", "roster_comparison"),
        "Judges the day's nurse roster in rostered.",
    ),
    SideJob(
        "forecast",
        "week",
        "orpipe.runs.outlook:forecast",
        ("outlook", "waiting_forecast"),
        "Forecasts the waiting list.",
        ("weeks",),
    ),
    SideJob(
        "compare",
        "week",
        "orpipe.runs.outlook:compare",
        ("scenario_kpis",),
        "Plans the site as it is and as in its scenarios.",
        ("weeks", "scenarios"),
    ),
)

INGEST = Task("ingest", tuple(("raw", name) for name in INPUT_TABLES), tuple(INPUT_TABLES))
VALIDATE = Task("validate", tuple(("validated", name) for name in INPUT_TABLES))


def publication(scope: Scope | None) -> Task:
    """With no scope, of the tables that all periods share."""
    aside = {name for side in SIDE_JOBS for name in side.tables}
    names = [name for name in PUBLISHED_TABLES if SCOPE_OF_TABLE.get(name) == scope and name not in aside]
    return Task("publish_period" if scope else "read_shared", tuple(("published", n) for n in names), scope)


def scopes_of(settings: Settings) -> list[Scope]:
    planned: tuple[Scope, ...] = ("week", "day")
    return ["audit", *(scope for scope in planned if settings.stages_of(scope))]


def steps_of(settings: Settings, scope: Scope) -> list[StepAsset]:
    """Without the stages that are off."""
    off = set(STAGES) - set(settings.stages)
    return [asset for asset in STEP_ASSETS if asset.scope == scope and asset.step not in off]


@dataclass(frozen=True)
class JobPlan:
    description: str
    cause: str
    tasks: tuple[Task, ...]
    # Whose turn it takes.
    scope: Scope | None = None


# Someone is waiting for a repair, and each asset's record costs time. A task does all its work whichever of
# its assets are selected, so a repair records only those that it is about.
_REPAIR_READS = ("proposals", "rooms", "events")
_REPAIR_WRITES = ("daily_schedule", "nurse_roster", "staffing_gaps", "changes")


def job_plans(settings: Settings, hosted: tuple[str, ...] = ()) -> dict[str, JobPlan]:
    """By their names without the prefix. `hosted` are the input tables that come from a host's assets."""
    inputs, scopes = (INGEST, VALIDATE), scopes_of(settings)

    def steps(scope: Scope) -> list[Task]:
        return [asset.task for asset in steps_of(settings, scope)]

    def tables(scope: Scope) -> tuple[Task, ...]:
        return publication(scope), publication(None)

    def whole(scope: Scope, description: str, cause: str = "run") -> JobPlan:
        return JobPlan(description, cause, (*inputs, *steps(scope), *tables(scope)), scope)

    def narrowed(tasks: tuple[Task, ...], names: tuple[str, ...]) -> list[Task]:
        return [Task(t.work, tuple(key for key in t.keys if key[1] in names), t.subject) for t in tasks]

    plans = {
        "check": JobPlan("Reads and validates the inputs.", "check", inputs),
        "audit": whole("audit", "Judges the week's bookings.", "audit"),
    }
    if "week" in scopes:
        plans["weekly"] = whole("week", "Plans a week and publishes it.")
        about = "Puts another point of one of the week's fronts in force."
        plans["choose_week"] = JobPlan(about, "choose", tables("week"), "week")
    if "day" in scopes:
        *planning, simulation = steps("day")
        repair = (
            *narrowed(inputs, (*_REPAIR_READS, *hosted)),
            *planning,
            *narrowed(tables("day"), _REPAIR_WRITES),
        )
        plans |= {
            "daily": whole("day", "Sequences and staffs a day, and publishes it."),
            "reschedule": JobPlan("Repairs the rest of a day from its events.", "reschedule", repair, "day"),
            "simulate": JobPlan(
                "Publishes a day's risk.", "simulate", (*inputs, simulation, *tables("day")), "day"
            ),
            "choose_day": JobPlan("Puts another nurse roster in force.", "choose", tables("day"), "day"),
        }
    return plans | {
        side.name: JobPlan(side.description, side.name, (*inputs, side.task)) for side in SIDE_JOBS
    }
