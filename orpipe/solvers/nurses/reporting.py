"""The rows, figures and warnings of a solution."""

from collections.abc import Iterator, Sequence

from orpipe.model.clock import moment, time_text
from orpipe.model.schedules import Stint
from orpipe.model.tables.schema import Row
from orpipe.solvers.nurses.archive import Archive
from orpipe.solvers.nurses.objective import (
    MINIMA,
    Deviations,
    Rated,
    index_weights,
    objective_values,
    sum_of_excesses,
    weighted,
)
from orpipe.solvers.nurses.roster.day import Day
from orpipe.solvers.nurses.roster.gaps import Gap
from orpipe.solvers.nurses.roster.spans import by_nurse, length, spans_of
from orpipe.solvers.outcome import Kpi

_MINUTES = ("total_minutes", "overtime_minutes", "off_team_minutes", "off_request_minutes")


def table_rows(
    archive: Archive, rosters: Sequence[Sequence[Stint]], spare: Sequence[str]
) -> dict[str, list[Row]]:
    """The rows of each published table. `rosters` are the options with their breaks and learners."""
    day, minima, options = archive.day, archive.minima(), archive.options()
    stints = [[stint_row(day, stint) for stint in roster] for roster in rosters]
    gaps = [[_gap_row(day, gap) for gap in option.gaps] for option in options]
    return {
        "nurse_roster": stints[0],
        "staffing_gaps": gaps[0],
        "nurse_options": [
            {"option": number, "is_chosen": number == 1, **_own_figures(day, option, roster, minima)}
            for number, (option, roster) in enumerate(zip(options, rosters, strict=True), 1)
        ],
        "nurse_option_rosters": _numbered(stints),
        "nurse_option_gaps": _numbered(gaps),
        "spare_nurses": [{"staff_id": staff_id} for staff_id in spare],
    }


def figures(archive: Archive, roster: Sequence[Stint], spare: Sequence[str]) -> list[Kpi]:
    """The chosen roster's figures, with their bounds."""
    day, best, bounds, minima = archive.day, archive.best(), dict(archive.bounds), archive.minima()
    given = sum(stint.duty == "break" for stint in roster)
    values = {**objective_values(day, best, minima), **_own_figures(day, best, roster, minima)}
    values |= {"breaks_due": given + best.figures["breaks_missed"], "breaks_given": given}
    values |= {"spare_nurses": len(spare)}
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
        **{name: option.figures.get(name) for name in _MINUTES},
        "learning_minutes": length(spans_of(stint for stint in roster if stint.duty == "learner")),
    }


def warnings(day: Day, work: Sequence[Stint], gaps: Sequence[Gap]) -> Iterator[str]:
    """One for the uncovered work, and one for each missed break."""
    days = by_nurse(work)
    if gaps:
        cases = len({gap.post.case_id for gap in gaps})
        minutes = sum((gap.end - gap.start) * gap.missing for gap in gaps)
        yield f"{minutes} minutes of nursing are uncovered, in {cases} of the cases. See staffing_gaps."
    for due in day.breaks:
        if due.start_among(days[due.staff_id]) is None:
            is_late = due.latest - due.earliest < due.minutes
            window = " and ".join(time_text(day.problem.date, at) for at in (due.earliest, due.latest))
            why = "its window has passed" if is_late else f"no relief was found between {window}"
            yield f"{due.staff_id} gets no {due.minutes}-minute break: {why}."


def _numbered(tables: Sequence[Sequence[Row]]) -> list[Row]:
    return [{"option": number, **row} for number, rows in enumerate(tables, 1) for row in rows]


def _times(day: Day, start: int, end: int) -> Row:
    return {"starts_at": moment(day.problem.date, start), "ends_at": moment(day.problem.date, end)}


def stint_row(day: Day, s: Stint) -> Row:
    """As in `nurse_roster`."""
    return {"staff_id": s.staff_id, "case_id": s.case_id, "duty": s.duty, **_times(day, s.start, s.end)}


def _gap_row(day: Day, gap: Gap) -> Row:
    times = _times(day, gap.start, gap.end)
    return {"case_id": gap.post.case_id, "duty": gap.post.duty, **times, "missing": gap.missing}
