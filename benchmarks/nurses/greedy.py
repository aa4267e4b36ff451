"""A plain rule. Period by period, everyone stays where they are, and an open place takes a free nurse."""

from benchmarks.nurses.periods import Key, Periods
from benchmarks.trial import Score
from orpipe.solvers.nurses.problem import NursesProblem


def roster(periods: Periods) -> list[Key]:
    """Nurses in regular hours come first. A break begins once its window is open and the others can cover."""
    day = periods.day
    chosen: list[Key] = []
    back_at, owed = dict.fromkeys(day.nurses, 0), list(day.breaks)
    for period in periods.all:
        start = period * day.period
        resting = {who for who in back_at if back_at[who] > start}
        filled = _fill(periods, period, chosen, resting)
        for due in [due for due in owed if due.earliest <= start <= due.latest - due.minutes]:
            others = _fill(periods, period, chosen, resting | {due.staff_id})
            if len(others) >= len(filled):
                filled, back_at[due.staff_id] = others, start + due.minutes
                resting.add(due.staff_id)
                owed.remove(due)
        chosen += filled
    return chosen


def _fill(periods: Periods, period: int, earlier: list[Key], resting: set[str]) -> list[Key]:
    day, before = periods.day, set(earlier)
    duties = {(who, day.posts[post].case_id): post for who, post, _ in earlier}
    offers = [key for who in day.nurses if who not in resting for key in periods.by_nurse_period[who, period]]

    def preference(key: Key) -> tuple[bool, bool, int, int]:
        who, post, _ = key
        is_late = all(end <= period * day.period for _, end in day.hours[who].regular)
        choices = len(periods.by_post_period[post, period]), len(periods.by_nurse_period[who, period])
        return is_late, (who, post, period - 1) not in before, *choices

    places, taken = {post: periods.need(post, period) for _, post, _ in offers}, {}
    for who, post, _ in sorted(offers, key=preference):
        if places[post] and who not in taken and duties.get((who, day.posts[post].case_id), post) == post:
            taken[who] = (who, post, period)
            places[post] -= 1
    return list(taken.values())


def solve(problem: NursesProblem, seconds: float) -> Score:
    periods = Periods(problem)
    return periods.score(roster(periods), periods.floor())
