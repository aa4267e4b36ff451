"""A weekly run or choice that ends in a draft."""

from dataclasses import replace

from orpipe.model.clock import day_text
from orpipe.runs.drafts.drafting import Drafting, drop_draft, replanned_weeks, waiting_draft
from orpipe.runs.drafts.moving import with_moves_of
from orpipe.runs.finishing import candidate_of
from orpipe.runs.publish import bring_files_up_to_date
from orpipe.runs.run import PeriodRun
from orpipe.store.drafts import Draft


def finish_as_draft(run: PeriodRun) -> Draft | None:
    """Stores the run's plan as the draft, and makes the old draft's moves again in it.

    Returns None if the plan is the same as the published one.
    """
    job, old = run.job, waiting_draft(run.site)
    if old and run.cause == "choose" and run.period in old.periods and not replanned_weeks(run.site, old):
        # The weeks from before each move are dropped: taking a move back would otherwise undo the choice.
        chosen = replace(Drafting.of(job, "choose", old), before_moves={}).with_weeks(run.pending)
        return chosen.saying(f"It is draft {old.number}, with the choice.").save()
    while True:
        versions = candidate_of(run).versions
        weeks = [version.pending for version in versions if version.pending.period.scope == "week"]
        drafting = Drafting(job, "move", known=versions)
        if old:
            others = old.of_scope("week").keys() - {each.period.start for each in run.together}
            if not versions and others and not replanned_weeks(run.site, old):
                bring_files_up_to_date(job)
                return old
            drafting = drafting.saying(
                f"It replaces draft {old.number}.",
                *(
                    f"That draft's week of {day_text(monday)} is no longer drafted."
                    for monday in sorted(others)
                ),
            )
            if any(old.moves.values()):
                drafting = with_moves_of(drafting.with_weeks(*weeks), old.moves)
        if drafting.moves and drafting.weeks:
            return drafting.save()
        if not versions:
            drop_draft(job)
            if old:
                job.report(f"Draft {old.number} is dropped, since what is published stands")
            return None
        if draft := drafting.save_as(versions, run.newest_seen):
            return draft
        assert run.again, "Its results were replaced, though it has its period's turn."
        run = run.again()
