"""Judges the hospital's own nurse roster with the nurses stage's rules and figures, beside ours."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from orpipe.model.clock import DAY, clock_minute, minute_at, moment, time_text
from orpipe.model.schedules import Stint, placement_row
from orpipe.model.tables.schema import Row
from orpipe.model.violations import Violation
from orpipe.solvers.nurses.objective import index_weights, rate, weighted
from orpipe.solvers.nurses.problem import NursesProblem
from orpipe.solvers.nurses.reporting import stint_row
from orpipe.solvers.nurses.roster.day import Day
from orpipe.solvers.nurses.roster.pins import hold_pins
from orpipe.solvers.nurses.roster.rules import check_work
from orpipe.solvers.nurses.roster.spans import during, joined, within, work_of
from orpipe.solvers.outcome import Kpi, Outcome


def audit_roster(problem: NursesProblem, rostered: Iterable[Row], ours: Iterable[Stint]) -> Outcome:
    """Returns the rules that the `rostered` rows break, and their figures beside those of `ours`."""
    day = Day(problem)
    held = hold_pins(day, may_lapse=True).stints
    work, violations, theirs = _judged(day, held, [_stint(day, row) for row in rostered])
    our_work, _, our_figures = _judged(day, held, work_of(ours))
    return Outcome(
        rows={
            "violations": [{"date": problem.date, **v.row()} for v in violations],
            "audited_schedule": [placement_row(p) for p in problem.placements],
            "audited_roster": [
                {"date": problem.date, "source": source, **stint_row(day, stint)}
                for source, stints in (("rostered", work), ("orpipe", our_work))
                for stint in stints
            ],
            "roster_comparison": [
                {"date": problem.date, "figure": name, "rostered": value, "orpipe": our_figures[name]}
                for name, value in theirs.items()
            ],
        },
        kpis=[Kpi(name, value) for name, value in theirs.items()],
    )


def _stint(day: Day, row: Row) -> Stint:
    """Reads a row of `rostered`. Its time of day is taken on the date that puts it nearest to the case."""
    p = day.placements.get(row["case_id"])
    room_in, room_out = (p.room_in, p.room_out) if p else (0, DAY)
    date, start, end = day.problem.date, room_in, room_out
    if row["start"] is not None:
        start = minute_at(date, row["start"] + DAY * max(0, round((room_in - row["start"]) / DAY)))
    if row["end"] is not None:
        began = clock_minute(date, moment(date, start))
        end = minute_at(date, began + (row["end"] - began - 1) % DAY + 1)
    return Stint(row["staff_id"], row["case_id"], row["duty"], start, end)


def _judged(
    day: Day, held: Sequence[Stint], stints: Sequence[Stint]
) -> tuple[Sequence[Stint], list[Violation], dict[str, float]]:
    """Returns a roster's work, violations and figures. Only a nurse's time within a case counts as work."""
    inside = (
        during(s, within([(s.start, s.end)], p.room_in, p.room_out))
        for s in stints
        if s.staff_id in day.nurses and (p := day.placements.get(s.case_id or ""))
    )
    rated = rate(day, joined(stint for parts in inside for stint in parts))
    violations = [*_strays(day, stints), *check_work(day, held, rated.work)]
    for gap in rated.gaps:
        case_id, when = (
            gap.post.case_id,
            f"{time_text(day.problem.date, gap.start)}-{time_text(day.problem.date, gap.end)}",
        )
        message = f"{case_id} lacks {gap.missing} as {gap.post.duty}, {when}."
        violations.append(
            Violation("crew_complete", message, case_id, minutes=gap.missing * (gap.end - gap.start))
        )
    violations = [replace(v, room_id=day.rooms.get(v.case_id, (None,))[0]) for v in dict.fromkeys(violations)]
    figures: dict[str, float] = {
        "violations": len(violations),
        **{name: rated.figures[name] for name in ("uncovered_minutes", "breaks_missed")},
        **rated.deviations._asdict(),
        "weighted_index": weighted(rated.deviations, index_weights(day)),
        **{name: rated.figures[name] for name in ("overtime_minutes", "nurses")},
    }
    return rated.work, violations, figures


def _strays(day: Day, stints: Iterable[Stint]) -> Iterator[Violation]:
    for s in stints:
        p, who = day.placements.get(s.case_id or ""), s.staff_id
        if who not in day.nurses:
            message = f"{who} is {s.duty} in {s.case_id}, and is no nurse or scrub tech in staff."
            yield Violation("staff_qualified", message, s.case_id, who)
        elif p is None:
            yield Violation(
                "within_case", f"{who} is in {s.case_id}, which has no time on this day.", s.case_id, who
            )
        elif not p.room_in <= s.start < s.end <= p.room_out:
            theirs, its = (
                f"{time_text(day.problem.date, a)}-{time_text(day.problem.date, b)}"
                for a, b in ((s.start, s.end), (p.room_in, p.room_out))
            )
            yield Violation(
                "within_case", f"{who} is in {s.case_id} {theirs}, and it runs {its}.", s.case_id, who
            )
