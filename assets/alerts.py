"""Tells someone when a run fails or a check would, once for each trouble.

Dagster's own failure sensor moves on whether or not its message got through, and sees no run that a command
started. So this one reads the instance's runs, and keeps in its cursor what each channel has taken.
An alert is made of fixed words, names of jobs, dates and run ids. An error may name a case, and stays out.
"""

import datetime as dt
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field

import dagster as dg

from orpipe.assets.drafts import JOBS, draft_wait
from orpipe.assets.layout import SITE_TAG, Layout
from orpipe.assets.watching import EVENTS_TAG, freshness
from orpipe.errors import InputError
from orpipe.model.settings import Settings
from orpipe.model.settings.reading import read_settings
from orpipe.outputs.messages.alerts import channels
from orpipe.runs.drafts.drafting import waiting_draft
from orpipe.runs.hospital_database import NOT_YET, lag
from orpipe.runs.outbox import refused_changes

# Failed runs are remembered for this long, so that a repair which fails again and again is one trouble.
REMEMBERED = dt.timedelta(days=1)


@dataclass(frozen=True)
class Trouble:
    """One thing that someone must be told of, and what they should do."""

    # Identifies the trouble from tick to tick, so that it is sent only once.
    key: str
    subject: str
    remedy: str


@dataclass
class Memory:
    """The sensor's cursor."""

    # Every run that failed before this, in seconds since 1970, has been reported.
    since: float
    # By channel, the keys of the troubles that were delivered to it.
    told: dict[str, list[str]] = field(default_factory=dict)


def send_alerts(layout: Layout, context: dg.SensorEvaluationContext) -> dg.SkipReason:
    """The alert sensor's tick: sends each trouble to every channel that has not had it yet."""
    window = (dt.datetime.now(dt.UTC) - REMEMBERED).timestamp()
    memory = Memory(**json.loads(context.cursor)) if context.cursor else Memory(window)
    try:
        settings = read_settings(layout.site.settings_file)
        standing, is_known = list(_standing_troubles(layout, settings)), True
    except (InputError, OSError):
        # The other troubles cannot be judged now. They stay remembered, so that they are not sent again
        # later.
        settings, is_known = layout.settings, False
        standing = [Trouble("settings", "Nothing can be planned", "Run `orpipe check` to see why.")]
    troubles = {t.key: t for t in (*standing, *_failed_runs(layout, context.instance, memory.since))}
    sent, problems = 0, []
    for name, send in channels(settings.alerts).items():
        told = [key for key in memory.told.get(name, ()) if key in troubles or not is_known]
        memory.told[name] = told
        for trouble in (trouble for trouble in troubles.values() if trouble.key not in told):
            if problem := send(f"orpipe, {layout.site.root.name}: {trouble.subject}", trouble.remedy):
                context.log.error(problem)
                problems.append(problem)
                break
            told.append(trouble.key)
            sent += 1
    if not problems:
        memory.since = max(memory.since, window)
    context.update_cursor(json.dumps(asdict(memory)))
    return dg.SkipReason(" ".join([f"Alerts sent: {sent}.", *problems]))


def _standing_troubles(layout: Layout, settings: Settings) -> Iterator[Trouble]:
    draft = waiting_draft(layout.site)
    for scope in (scope for scope in layout.scopes if scope != "audit"):
        passed, _, due = freshness(layout.site, scope)
        # A schedule that has made its draft has done its part, and that draft has an alert of its own.
        if not passed and not (scope == "week" and draft and due in draft.of_scope("week")):
            remedy = f"Its schedule should have published it by now. Run `orpipe run SITE --{scope} {due}`."
            yield Trouble(f"{scope} {due}", f"The {scope} of {due} has no plan", remedy)
    is_in_time, since = draft_wait(layout.site)
    if draft and not is_in_time:
        remedy = f"{since} Read published/reports/draft.html, and run `orpipe approve` or `orpipe discard`."
        yield Trouble("draft", "A draft waits for approval", remedy)
    if refused_changes(layout.site, settings):
        remedy = "Another system has not taken a change of the plan. Run `orpipe send` to see why."
        yield Trouble("message", "A message cannot be sent", remedy)
    if lag(layout.site, settings) not in (None, NOT_YET):
        remedy = "It lacks the last publication. Run `orpipe send` to see why."
        yield Trouble("database", "The hospital's database is behind", remedy)


def _failed_runs(layout: Layout, instance: dg.DagsterInstance, since: float) -> Iterator[Trouble]:
    failed = dg.RunsFilter(
        statuses=[dg.DagsterRunStatus.FAILURE], updated_after=dt.datetime.fromtimestamp(since, dt.UTC)
    )
    prefix = list(layout.prefix)  # `has_prefix` compares lists, and never matches a tuple.
    for run in reversed(instance.get_runs(failed)):
        # The asset keys also find our runs that began from the asset graph, or in a job of the host project.
        keys = [*(run.asset_selection or ()), *(check.asset_key for check in run.asset_check_selection or ())]
        is_ours = run.tags.get(SITE_TAG) == layout.name("") or any(k.has_prefix(prefix) for k in keys)
        # A refused move or approval needs no alert: the person who asked has seen the refusal.
        if (
            is_ours
            and run.job_name not in map(layout.name, JOBS)
            and run.tags.get("dagster/will_retry") != "true"
        ):
            period = run.tags.get("dagster/partition")
            subject = f"{run.job_name} failed" + (f" for {period}" if period else "")
            key = run.tags.get(EVENTS_TAG, "").rpartition("-")[0] or run.run_id
            yield Trouble(key, subject, f"Open the run {run.run_id} in Dagster to see why.")
