"""Takes a run to its end: solves what is still to solve, stores that as a candidate, and has it published."""

from orpipe.runs.changes import changes_of
from orpipe.runs.following import followers
from orpipe.runs.guard import refuse_cut_list, refuse_lost_cases
from orpipe.runs.publish import Candidate, Publication, publish
from orpipe.runs.run import PeriodRun
from orpipe.store.versions import NewVersion


def finish(run: PeriodRun) -> Publication:
    """Solves what is left of the run, and publishes it.

    If another run publishes first, this one looks at the site again, and so loses nobody's change.
    """
    while not (publication := publish(run.job, candidate_of(run))):
        assert run.again, "Its results were replaced, though it has its period's turn."
        run = run.again()
    return publication


def candidate_of(run: PeriodRun) -> Candidate:
    """Solves the run and every period that must follow it. All solving is over once this returns."""
    changed = []
    if any(each.is_new for each in run.together):
        for each in run.together:
            refuse_lost_cases(each, is_asked_for=each is run)
        refuse_cut_list(run)
        if run.is_rehearsal and run.cause == "run":
            run.job.report(
                f"This {run.period.scope} is over, so its plan is a rehearsal. It binds no real plan"
            )
        changed = [*run.together, *followers(run)]
    return Candidate(
        run.period,
        tuple(NewVersion(each.pending, changes_of(each)) for each in changed),
        run.newest_seen if run.again else None,
        run.validated,
        hospital=run.as_listed,
    )
