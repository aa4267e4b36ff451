"""The rows, figures and warnings of a solution."""

from collections.abc import Iterator, Sequence

from orpipe.domain.clock import clock_text, moment
from orpipe.domain.schedules import Stint
from orpipe.stages.nurses.day import Day
from orpipe.stages.nurses.figures import Deviations, Gap, Rated, over_week, weighted
from orpipe.stages.nurses.objectives import MINIMA, index_weights, objective_values, sum_of_excesses
from orpipe.stages.nurses.solve import Solution
from orpipe.stages.nurses.spans import by_nurse, length, spans_of
from orpipe.stages.outcome import Kpi
from orpipe.tables.schema import Row


def table_rows(day: Day, solution: Solution, rosters: Sequence[Sequence[Stint]]) -> dict[str, list[Row]]:
    minima = solution.archive.minima()
    stints = [[_stint_row(day, stint) for stint in roster] for roster in rosters]
    gaps = [[_gap_row(day, gap) for gap in option.gaps] for option in solution.options]
    return {
        "nurse_roster": stints[0],
        "staffing_gaps": gaps[0],
        "nurse_options": [
            {"option": number, "is_chosen": number == 1, **_own_figures(day, option, roster, minima)}
            for number, (option, roster) in enumerate(zip(solution.options, rosters, strict=True), 1)
        ],
        "nurse_option_rosters": _numbered(stints),
        "nurse_option_gaps": _numbered(gaps),
    }


def figures(day: Day, solution: Solution, roster: Sequence[Stint]) -> list[Kpi]:
    best, bounds, minima = solution.options[0], dict(solution.archive.bounds), solution.archive.minima()
    given = sum(stint.duty == "break" for stint in roster)
    values = {**objective_values(day, best, minima), **_own_figures(day, best, roster, minima)}
    values |= {"breaks_due": given + best.service.breaks_missed, "breaks_given": given}
    if not day.is_repair:
        values |= dict(zip(MINIMA, minima, strict=True))
        bounds |= {name: bounds[m] for name, m in zip(Deviations._fields, MINIMA, strict=True) if m in bounds}
    return [Kpi(name, value, bounds.get(name)) for name, value in values.items() if value is not None]


def _own_figures(
    day: Day, option: Rated, roster: Sequence[Stint], minima: Deviations
) -> dict[str, float | None]:
    """Those in which the options can differ."""
    return {
        **option.deviations._asdict(),
        "weighted_index": weighted(option.deviations, index_weights(day)),
        "sum_of_excesses": None if day.is_repair else sum_of_excesses(option.deviations, minima),
        "total_minutes": option.total_minutes,
        "overtime_minutes": option.overtime_minutes,
        "off_team_minutes": None if day.is_repair else option.off_team_minutes,
        "learning_minutes": length(spans_of(stint for stint in roster if stint.duty == "learner")),
    }


def warnings(day: Day, best: Rated) -> Iterator[str]:
    if best.gaps:
        cases = len({gap.post.case_id for gap in best.gaps})
        minutes = best.service.uncovered_minutes
        yield f"{minutes} minutes of nursing are uncovered, in {cases} of the cases. See staffing_gaps."
    for staff_id, minutes in over_week(day, best.work).items():
        yield f"{staff_id} works {minutes} minutes beyond max_week_minutes, to keep cases covered."
    days = by_nurse(best.work)
    for due in day.breaks:
        if due.start_among(days[due.staff_id]) is None:
            is_late = due.latest - due.earliest < due.minutes
            window = f"{clock_text(due.earliest)} and {clock_text(due.latest)}"
            why = "its window has passed" if is_late else f"no relief was found between {window}"
            yield f"{due.staff_id} gets no {due.minutes}-minute break: {why}."


def _numbered(tables: Sequence[Sequence[Row]]) -> list[Row]:
    return [{"option": number, **row} for number, rows in enumerate(tables, 1) for row in rows]


def _times(day: Day, start: int, end: int) -> Row:
    return {"starts_at": moment(day.problem.date, start), "ends_at": moment(day.problem.date, end)}


def _stint_row(day: Day, s: Stint) -> Row:
    return {"staff_id": s.staff_id, "case_id": s.case_id, "duty": s.duty, **_times(day, s.start, s.end)}


def _gap_row(day: Day, gap: Gap) -> Row:
    times = _times(day, gap.start, gap.end)
    return {"case_id": gap.post.case_id, "duty": gap.post.duty, **times, "missing": gap.missing}
