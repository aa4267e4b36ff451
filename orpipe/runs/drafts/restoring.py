"""`restore`: drafts the weeks as they stood at an earlier version."""

import datetime as dt
from dataclasses import replace

from orpipe.errors import InputError
from orpipe.model.clock import monday_of
from orpipe.model.schedules import Admission, LeftOut
from orpipe.planning.chain.moving import Dated
from orpipe.runs.drafts.approving import objections
from orpipe.runs.drafts.drafting import Drafting, draft_turn
from orpipe.runs.drafts.news import differences
from orpipe.runs.drafts.week import DraftWeek
from orpipe.runs.job import Job
from orpipe.runs.run import in_step_order
from orpipe.store.connection import Connection, warehouse
from orpipe.store.drafts import Draft
from orpipe.store.moves import approved_moves
from orpipe.store.results import Period
from orpipe.store.versions import Pending, latest_version, published_periods


def restore(job: Job, number: int) -> Draft:
    """Replaces the draft with the weeks to come as they stood at this version, and returns it."""
    with draft_turn(job) as old:
        with warehouse(job.site) as connection:
            weeks = _weeks_at(connection, job, number)
            moves = approved_moves(connection)
        later_moves = {c: then for c, move in moves.items() if (then := move.as_of(number)) != move}
        drafting = Drafting(job, "restore", weeks)
        concerned = (
            {c for week in drafting.all_weeks() for c in (*week.drafted, *week.in_force)}
            if later_moves
            else ()
        )
        drafting = replace(drafting, moves={c: then for c, then in later_moves.items() if c in concerned})
        before: dict[str, Dated] = {}
        after: dict[str, Dated] = {}
        causes: dict[str, str] = {}
        for monday in sorted(weeks):
            week = drafting.week(monday)
            done, lost = _what_returns(week)
            if done != week.drafted or week.past.held:
                week.edit(list(done.values()), lost)
                drafting = drafting.with_weeks(week.pending)
            before |= {
                c: item
                for c, item in week.in_force.items()
                if c not in week.past.cases and week.is_open(item)
            }
            later = (h for h in week.commitments.elsewhere if h.case_id in done and h.case_id not in before)
            before |= {h.case_id: Admission(h.case_id, h.date, "") for h in later}
            after |= done
            causes |= {case.case_id: case.detail for case in lost if case.reason != "restored"}
        news = [
            *(line for _, line in differences(before, after, lambda case_id: causes.get(case_id, ""))),
            *(f"{c} does not return. {why}" for c, why in causes.items() if c not in before),
        ]
        if old:
            lost_moves = "".join(
                f", and the move of {c} by {move.by}" for c, move in old.moves.items() if move
            )
            news.append(f"It replaces draft {old.number}{lost_moves}.")
        draft = drafting.saying(*news).save()
        for why in objections(job, draft):
            job.report(f"Warning: it cannot be approved as it is. {why}")
        return draft


def _weeks_at(connection: Connection, job: Job, number: int) -> dict[dt.date, Pending]:
    """The weeks to come that have changed since that version, and those published with it."""
    sql = """SELECT max(version) FROM versions WHERE run_id IN (
        SELECT run_id FROM versions WHERE version = ? AND scope IN ('week', 'day'))"""
    [(last,)] = connection.execute(sql, [number]).fetchall()
    if last is None:
        raise InputError(f"No week or day has a version {number}. See the table `versions`.")
    weeks, this_week = {}, monday_of(job.now().date())
    for period in published_periods(connection):
        if period.scope == "week" and period.start >= this_week:
            then, now = latest_version(connection, period, until=last), latest_version(connection, period)
            if then and now and then.results != now.results and not then.origin.is_rehearsal:
                origin = replace(then.origin, cause="restore", run_id=job.run_id)
                results = tuple(then.results[step] for step in in_step_order(then.results))
                weeks[period.start] = Pending(Period("week", period.start), origin, results)
    if not weeks:
        raise InputError(
            f"No week to come has changed since version {number}, so there is nothing to restore. "
            "A day follows its week and its events: to take back a repair, withdraw its event and reschedule."
        )
    return weeks


def _what_returns(week: DraftWeek) -> tuple[dict[str, Dated], list[LeftOut]]:
    """The cases that the restored week keeps, and those that it loses, with the reasons.

    A case whose old time has gone by keeps its present place, if that is still free.
    """
    today = week.now.date()
    # A week that was first published since gives its cases back.
    later = {h.case_id for h in week.commitments.elsewhere if h.date > today} & week.hospital.cases.keys()
    lost = {c: why for c in week.to_come if c not in later and (why := week.obstacle(c))}
    done = {c: item for c, item in week.to_come.items() if c not in lost}
    for case_id, item in week.in_force.items():
        if case_id in week.waiting and case_id not in done and week.is_open(item):
            is_overdue = case_id in week.drafted
            if is_overdue and set(week.broken([*done.values(), item])) <= set(week.broken(done.values())):
                done[case_id] = item
            elif is_overdue:
                lost[case_id] = LeftOut(case_id, "in_the_past", "Its time in that version has gone by.")
            else:
                lost[case_id] = LeftOut(
                    case_id, "restored", "The version that was restored does not have it."
                )
    return done, list(lost.values())
