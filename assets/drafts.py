"""The draft's asset. The jobs that move, restore, approve and discard each materialise it."""

import datetime as dt
from collections.abc import Callable
from typing import Any

import dagster as dg

from orpipe.assets.layout import Layout, column_schema
from orpipe.assets.recording import ACTED_ON
from orpipe.assets.warehouse import Events, RunOptions, Warehouse, with_warehouse
from orpipe.errors import InputError
from orpipe.model.settings.reading import read_settings
from orpipe.model.site import Site
from orpipe.model.tables.published import SCOPE_OF_TABLE
from orpipe.model.tables.published.draft import ABOUT
from orpipe.runs.drafts.approving import approve
from orpipe.runs.drafts.drafting import discard, waiting_draft
from orpipe.runs.drafts.moving import move
from orpipe.runs.drafts.restoring import restore
from orpipe.runs.publish import figures_of_draft
from orpipe.store.moves import Booking
from orpipe.store.results import Period

JOBS = {
    "move": "Gives a case another day, or takes it off, in the draft.",
    "approve": "Publishes the draft exactly as it is.",
    "discard": "Drops the draft.",
    "restore": "Makes a draft of an earlier version.",
}


def draft_key(layout: Layout) -> dg.AssetKey:
    return layout.key("draft", "plan")


def draft_assets(layout: Layout) -> list[dg.AssetsDefinition]:
    """The asset that moves, restores, approves or discards. A site with no weekly stage has none."""
    spec = dg.AssetSpec(
        draft_key(layout),
        deps=[layout.key("validated", name) for name in ("proposals", "rooms", "events")],
        description="The plan that waits for approval, and how it differs from the one in force.",
        group_name=layout.name("draft"),
        kinds={"duckdb"},
        metadata=column_schema(ABOUT.columns),
    )

    @dg.multi_asset(name=layout.name("draft"), specs=[spec], required_resource_keys={layout.warehouse_key})
    @with_warehouse(layout)
    def draft(context: dg.AssetExecutionContext, warehouse: Warehouse) -> Events:
        warehouse.close()  # It takes a lock of its own, and must hold no other meanwhile.
        job, options = warehouse.job, warehouse.options
        about: dict[str, Any] = {}
        match warehouse.cause:
            case "move":
                move(job, *_asked_move(options))
            case "restore":
                if options.version is None:
                    raise InputError("Give the version to restore, as `version` in the run's config.")
                restore(job, options.version)
            case "discard":
                about = {"discarded": discard(job, _seen(context, warehouse)).number}
            case "approve":
                versions = approve(job, _seen(context, warehouse)).versions
                yield from _published(layout, [version.pending.period for version in versions])
                about = {"approved_by": job.user}
        yield dg.MaterializeResult(asset_key=spec.key, metadata=draft_metadata(job.site) | about)

    return [draft] if "week" in layout.scopes else []


def _published(layout: Layout, periods: list[Period]) -> Events:
    for name in ACTED_ON:
        scope = SCOPE_OF_TABLE.get(name)
        partitions = [str(period.start) for period in periods if period.scope == scope] if scope else [None]
        for partition in partitions:
            yield dg.AssetMaterialization(layout.key("published", name), partition=partition)


def draft_metadata(site: Site) -> dict[str, Any]:
    """What Dagster's UI shows of the draft. It has figures only, and no patient's row."""
    if (draft := waiting_draft(site)) is None:
        return {"status": "no draft"}
    figures: dict[str, Any] = {}
    for figure in figures_of_draft(site):
        figures[figure.name] = figure.drafted
        if figure.in_force is not None:
            figures[f"{figure.name}, in force"] = figure.in_force
    return figures | {
        "status": "waits for approval",
        "draft_number": draft.number,
        "weeks": ", ".join(map(str, draft.of_scope("week"))),
        "moves": sum(map(bool, draft.moves.values())),
        "report": dg.MetadataValue.path(site.draft_page),
    }


def draft_wait(site: Site) -> tuple[bool, str]:
    """Checks that no draft has waited longer than `approve_hours`. Returns the verdict and a sentence."""
    try:
        settings = read_settings(site.settings_file)
    except (InputError, OSError) as error:
        return False, f"Nothing can be approved until this is mended: {error}"
    if (draft := waiting_draft(site)) is None:
        return True, "No draft waits."
    is_in_time = settings.schedule.now() - draft.waiting_since <= dt.timedelta(
        hours=settings.booking.approve_hours
    )
    return is_in_time, f"A draft has waited for approval since {draft.waiting_since:%a %Y-%m-%d %H:%M}."


def _seen(context: dg.AssetExecutionContext, warehouse: Warehouse) -> int | None:
    """The number of the draft that the person means to approve or discard.

    If they gave none, they mean the one that was there at launch. A draft that was stored while the run
    queued gives a number that does not match, and so a refusal.
    """
    if warehouse.options.draft_number is not None or (draft := waiting_draft(warehouse.site)) is None:
        return warehouse.options.draft_number
    record = context.instance.get_run_record_by_id(context.run.run_id)
    # Some of Dagster's stores keep only whole seconds.
    is_newer = record is not None and draft.stored_at > record.create_timestamp.timestamp() + 1
    return draft.number - is_newer


def _asked_move(options: RunOptions) -> tuple[str, Booking | None]:
    if (
        not options.case_id
        or options.off == bool(options.to)
        or (options.off and (options.room or options.start))
    ):
        raise InputError("Give `case_id`, and either `to` or `off`. `room` and `start` go with `to`.")
    if not options.to:
        return options.case_id, None
    date = _parsed(dt.date.fromisoformat, "to", options.to, "2027-01-05")
    start = _parsed(_clock_minutes, "start", options.start, "08:30") if options.start else None
    return options.case_id, Booking(date, start, options.room)


def _clock_minutes(text: str) -> int:
    time = dt.datetime.strptime(text, "%H:%M")
    return time.hour * 60 + time.minute


def _parsed(parse: Callable[[str], Any], name: str, text: str, example: str) -> Any:
    try:
        return parse(text)
    except ValueError:
        raise InputError(f"{name} is {text!r}. Write it like {example}.") from None
