"""Chooses each list's mix and order by its expected overtime, cancellations and full wards.

It starts from a stage's lists, which fit by their booked times. Each case takes at most one of its options
(`options.py`): a list, a surgeon and wards. In minutes of surgery, simulated annealing maximises

    the cases' values  -  expected cancellations  -  expected overtime  -  patients expected to find no bed

each at its price, less a penalty for each list and ward that is past a [risk] limit. A case's value is its
mean room time, plus the amounts below. Booked times must still fit each list and gap, and each day's totals
of people and equipment. Every list is replayed on the same drawn durations, so two lists differ by no
sampling noise. `annealing.py` has the move.
"""

import datetime as dt
import math
from collections.abc import Hashable, Iterable, Sequence
from functools import cache, partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.inputs.durations import learn
from orpipe.model.calendar import Calendar
from orpipe.model.clock import monday_of
from orpipe.model.entities import Case, Session
from orpipe.model.hospital import Hospital
from orpipe.model.schedules import Admission
from orpipe.model.settings.ahead import RiskSettings
from orpipe.model.settings.risk import DurationsSettings
from orpipe.model.tables.inputs import HISTORY
from orpipe.planning.risk import annealing
from orpipe.planning.risk.annealing import DRAWS, MEDIAN_BITS, POSITIONS, SCALE, ListState, OptionRecord
from orpipe.planning.risk.options import InitialLists, ListOption, ListOptions
from orpipe.planning.risk.spread import Spread
from orpipe.solvers.arrays import NONE, Floats, Ints
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.search.chance import stream
from orpipe.solvers.search.driver import Cooling, cool
from orpipe.solvers.search.records import records
from orpipe.solvers.week.due import deadline
from orpipe.solvers.week.lists import Lists
from orpipe.solvers.week.span import Span
from orpipe.solvers.week.totals import TheatreList
from orpipe.solvers.week.week import Week

# A due case's value for being on time, and for being done at all, and a pressing case's. Each is for the
# lowest priority, and grows in step with it.
ON_TIME_VALUE, DUE_VALUE, PRESSING_VALUE = 4e5, 1e5, 1200.0
# No pressing case outweighs a due one.
MOST_PRESSING_VALUE = 8 * PRESSING_VALUE
# For a day that the case prefers, and for each day sooner that an overdue case goes.
PREFERRED_DAY_VALUE, OVERDUE_DAY_VALUE = 40.0, 40.0
# A score counts in multiples of that of the cases which only just go. Each multiple earns SCORE_VALUE, and
# each beyond HIGH_SCORE earns HIGH_SCORE_VALUE more. The sum levels off towards MOST_SCORE_VALUE.
SCORE_VALUE, HIGH_SCORE, HIGH_SCORE_VALUE, MOST_SCORE_VALUE = 2.0, 2, 120.0, 1000.0
# Over several weeks, a case that is passed over waits long for another chance. So it earns this share of its
# minutes more if its due date is at the span's end, and less by a factor of e for each so many days beyond.
HASTE, HASTE_FADES_DAYS = 1.0, 28
# Any due date earns this share too, since the last gaps are mostly offered to those who have time to spare.
LEAST_HASTE = 0.15
# Its minutes count this many standard deviations longer there: to put it off only puts its risk off.
HASTE_DEVIATIONS = 1.0
# Haste says who goes first. Overtime's price grows by this share of its median, or staff pay for a backlog.
OVERTIME_HASTE_SHARE = 0.35
# There a pressing case earns this for each of its minutes, or the long ones would wait until they were due.
PRESSING_MINUTE_VALUE = 2.0
# Time in a later week can still be filled by a later run, so it earns this share less for each week.
LATER_WEEK_SHARE = 0.03
# For a due case whose day leaves time for a second try.
SECOND_TRY_VALUE = 300.0
# The stage gave the early weeks by priority, and opened few lists. So a case pays for a later week than it
# was given, and among lists that are as good the earlier day wins, and then its own list.
PUT_OFF_COST, LATER_DAY_COST, OWN_LIST_VALUE = 15.0, 0.2, 0.1
# Later runs choose who fills held time. So they take this share of it, with this share of the usual spread.
HELD_SHARE, HELD_DEVIATIONS = 0.95, 0.8
# On a released list, the share of their value that other surgeons' patients earn.
GUEST_SHARE = 0.5
# Cancelling a due case with no second try makes it late, and costs this many times the usual price.
DUE_CANCELLATION_FACTOR = 6
# A missing bed costs this many cancellations: a ward is fuller than it looks, as those in it may stay on too.
BED_PRICE_FACTOR = 2
# The draws are few, so the search stays inside the limit on overruns: by this chance, or by that part of it.
LIMIT_MARGIN, LIMIT_MARGIN_PARTS = 0.01, 5
# In place of a limit on full wards, a z that none falls below.
NO_WARD_LIMIT = -1e3

# Durations are drawn for each multiple of SIGMA_STEP up to MOST_SIGMA.
SIGMA_STEP, MOST_SIGMA = 0.02, 1.0
# The passes that take the correlation out of the draws.
DECORRELATIONS = 10
# Temperatures are in minutes of surgery.
COOLING = Cooling(hot=10.0, cold=0.3, rounds=40)
# The moves in all: so many for each second of effort, but not too few, nor more than so many for each list of
# one week. A list is filled over as many runs as there are weeks.
MOVES_PER_SECOND, MOVES_PER_LIST, LEAST_MOVES = 700_000, 100_000, 20_000
# A last descent, at a temperature that accepts no loss.
DESCENT_MOVES_PER_LIST, DESCENT_TEMPERATURE = 500, 1e-9


def choose_lists(
    initial: InitialLists, spread: Spread, settings: RiskSettings, deadline: Deadline, seed: int = 0
) -> Lists:
    """The admissions of the improved lists, in each list's order."""
    choices = ListOptions(initial)
    options = [option for own in choices.of_case.values() for option in own]
    if not options:
        return {a: initial.sessions.get(a) for a in initial.admissions}
    spread.learn((option.case, option.surgeon_id) for option in options)
    state, lists = _state(choices, options, spread, settings), choices.lists
    anneal = partial(annealing.anneal, state, stream(seed))
    most = MOVES_PER_LIST * len(lists) // initial.span.weeks
    moves = max(LEAST_MOVES, min(most, int(MOVES_PER_SECOND * deadline.seconds)))
    cool(partial(anneal, moves // COOLING.rounds), COOLING, deadline)
    anneal(DESCENT_MOVES_PER_LIST * len(lists), DESCENT_TEMPERATURE)
    chosen = [options[n] for row, count in zip(state.members, state.counts, strict=True) for n in row[:count]]
    outside = {a: initial.sessions.get(a) for a in choices.outside}
    return outside | {choices.admission(option): lists[option.list].session for option in chosen}


def warm_up() -> None:
    """Compiles or loads the kernel, by choosing the list of a hospital with one case."""
    day = dt.date(2001, 1, 1)
    sessions: tuple[Session, ...] = (Session("room", 0, 60, 0, frozenset()),)
    hours = {"room": Calendar({0: sessions})}
    hospital = Hospital({"case": Case("case", "any", 30)}, {}, frozenset(), {}, hours, {}, {}, {}, {}, {}, {})
    week = Week(hospital, day, tuple(hospital.cases.values()))
    initial = InitialLists(week, [Admission("case", day, "room")], {"case": 1})
    spread = Spread(hospital, learn(HISTORY.frame(), day, DurationsSettings()), 0.1)
    choose_lists(initial, spread, RiskSettings(), Deadline(0.01))


def _state(
    choices: ListOptions, options: list[ListOption], spread: Spread, settings: RiskSettings
) -> ListState:
    """The initial lists, each in order of rank and then of variance."""
    lists, number_of = choices.lists, {case_id: n for n, case_id in enumerate(choices.of_case)}
    marginal = choices.marginal_score()
    rows = [_record(choices, o, number_of[o.case.case_id], spread, settings, marginal) for o in options]
    first_of_case = _firsts(choices.of_case.values())
    # An admitted case's present option is its first.
    chosen = np.where([case_id in choices.admitted for case_id in number_of], first_of_case[:-1], NONE)
    admitted = sorted(chosen[chosen != NONE].tolist(), key=lambda n: (rows[n].rank, rows[n].variance))
    list_of, booked = np.array([r.list for r in rows]), np.array([r.booked for r in rows])
    # A row has room for the most cases that a list can hold, with those of a move that is being tried.
    most_cases = max(own.minutes for own in lists) // int(booked.min()) + 2
    width = max(most_cases, np.bincount(list_of[admitted], minlength=1).max()) + 2
    members, counts = np.zeros((len(lists), width), np.int64), np.zeros(len(lists), np.int64)
    for option in admitted:
        own = list_of[option]
        members[own, counts[own]] = option
        counts[own] += 1
    by_list = np.argsort(list_of, kind="stable")
    close = np.array([own.minutes + own.held + own.session.close - own.end for own in lists], np.int64)
    haste = np.median([_haste(choices.initial.span, own[0].case) for own in choices.of_case.values()])
    overrun, full_ward = settings.overrun, settings.full_ward
    return ListState(
        options=records(OptionRecord, rows, np.int32),
        overtime_price=settings.overtime_price * (1 + OVERTIME_HASTE_SHARE * float(haste)),
        # A patient who finds no bed is cancelled, and their room time is lost too.
        no_bed_price=BED_PRICE_FACTOR * (settings.cancellation_price + float(booked.mean())),
        most_overrun=1.0 if overrun is None else overrun - min(LIMIT_MARGIN, overrun / LIMIT_MARGIN_PARTS),
        least_ward_z=NO_WARD_LIMIT if full_ward is None else NormalDist().inv_cdf(1 - full_ward),
        factors=_factors(),
        minutes=np.array([own.minutes for own in lists], np.int64),
        close=close,
        end=close + np.array([own.session.overtime for own in lists], np.int64),
        later=_later(lists, rows),
        is_locked=np.array([case_id in choices.locked for case_id in number_of]),
        first_of_case=first_of_case,
        first_of_list=np.searchsorted(list_of[by_list], np.arange(len(lists) + 1)),
        by_list=by_list,
        **_charges(choices, options, admitted)._asdict(),
        **_nights(choices, options, admitted, spread)._asdict(),
        chosen=chosen,
        members=members,
        counts=counts,
        values=np.zeros(len(lists)),
        trial=np.zeros((2, width), np.int64),
        changes=np.zeros((annealing.MOST_CHANGES, 3), np.int64),
        clock=np.zeros(DRAWS, np.int32),
        has_cancelled=np.zeros(DRAWS, np.int32),
    )


def _record(
    choices: ListOptions,
    option: ListOption,
    number: int,
    spread: Spread,
    settings: RiskSettings,
    marginal: float,
) -> OptionRecord:
    """`number` is that of its case, and `marginal` the score of the cases that only just go."""
    span, case = choices.initial.span, option.case
    own, first = choices.lists[option.list], choices.admitted.get(case.case_id)
    date, time = own.date, spread.room_time(case, option.surgeon_id)
    multiple = max(0.0, choices.initial.scores.get(case.case_id, 0)) / marginal
    for_score = SCORE_VALUE * multiple + HIGH_SCORE_VALUE * max(0, multiple - HIGH_SCORE)
    is_due = case.case_id in span.due
    last = span.urgency.last_days.get(case.case_id, date)
    has_second_try = span.weeks > 1 and (last - date).days >= max(1, span.ahead.margin_days)
    for_pressing = PRESSING_VALUE if span.weeks == 1 else PRESSING_MINUTE_VALUE * time.mean
    week, day = divmod((date - span.monday).days, 7)
    on_time, done, pressing = (tier.of(case, date) / tier.least for tier in span.urgent_tiers)
    for_minutes = time.mean + _haste(span, case) * (time.mean + HASTE_DEVIATIONS * math.sqrt(time.variance))
    value = (
        for_minutes * (1 - LATER_WEEK_SHARE) ** week
        - LATER_DAY_COST * day
        - PUT_OFF_COST * (first is not None and monday_of(date) > choices.lists[first.list].date)
        + OWN_LIST_VALUE * (option == first)
        + MOST_SCORE_VALUE * for_score / (MOST_SCORE_VALUE + for_score)
        + PREFERRED_DAY_VALUE * span.book.prefers_day(case, date)
        + min(for_pressing * pressing, MOST_PRESSING_VALUE)
    ) * (1 if own.surgeon_id in (None, option.surgeon_id) else GUEST_SHARE) + (
        ON_TIME_VALUE * on_time
        + SECOND_TRY_VALUE * has_second_try
        + DUE_VALUE * done
        + OVERDUE_DAY_VALUE * span.urgency.days_sooner(case.case_id, date)
    )
    # The median is the one that keeps the mean once sigma is rounded.
    sigma_row = round(min(time.sigma, MOST_SIGMA) / SIGMA_STEP)
    median = (time.mean - time.fixed) * math.exp(-((sigma_row * SIGMA_STEP) ** 2) / 2)
    return OptionRecord(
        case=number,
        list=option.list,
        booked=span.hospital.room_minutes(case, option.surgeon_id),
        fixed=round(time.fixed * SCALE),
        median=round(2**MEDIAN_BITS * median),
        sigma_row=sigma_row,
        rank=choices.rank(option),
        must_stay=is_due or case.case_id in choices.locked,
        value=value,
        cancellation_cost=for_minutes
        + settings.cancellation_price * (DUE_CANCELLATION_FACTOR if is_due and not has_second_try else 1),
        variance=time.variance,
    )


def _haste(span: Span, case: Case) -> float:
    last = deadline(case)
    if span.weeks == 1 or last is None:
        return 0
    return LEAST_HASTE + HASTE * math.exp(-max(0, (last - span.days[-1]).days) / HASTE_FADES_DAYS)


def _later(lists: Sequence[TheatreList], rows: Sequence[OptionRecord]) -> NDArray[np.int32]:
    """The drawn minutes of the patients who will fill each list's held time. They vary as the offered do."""
    cases = {record.case: record for record in rows}.values()
    variance = sum(record.variance for record in cases) / sum(record.booked for record in cases)
    held = np.array([[own.held] for own in lists])
    minutes = HELD_SHARE * held + HELD_DEVIATIONS * np.sqrt(variance * held) * _normals()[-1]
    return np.round(SCALE * minutes.clip(0)).astype(np.int32)


@cache
def _normals() -> Floats:
    """By position and draw, from a Latin hypercube whose columns are made nearly uncorrelated."""
    random = np.random.default_rng(0)
    quantiles = np.array([NormalDist().inv_cdf((draw + 0.5) / DRAWS) for draw in range(DRAWS)])
    normals = np.array([random.permutation(quantiles) for _ in range(POSITIONS)])
    for _ in range(DECORRELATIONS):
        whitened = np.linalg.solve(np.linalg.cholesky(np.corrcoef(normals)), normals)
        normals = quantiles[whitened.argsort(axis=1).argsort(axis=1)]
    return normals


@cache
def _factors() -> NDArray[np.int32]:
    """Lognormal factors, by sigma, position and draw."""
    sigmas = np.arange(round(MOST_SIGMA / SIGMA_STEP) + 1) * SIGMA_STEP
    return np.round(SCALE * np.exp(sigmas[:, None, None] * _normals())).astype(np.int32)


class _Charges(NamedTuple):
    left: Ints
    first_charge: Ints
    charges: Ints


def _charges(choices: ListOptions, options: list[ListOption], admitted: Iterable[int]) -> _Charges:
    """What each option takes of its list's time and of the totals, and what the admitted cases leave."""
    totals, slot = choices.totals, choices.initial.slot_minutes
    limits: dict[Hashable, int] = {}
    numbers: dict[Hashable, int] = {}

    def numbered(charges: Iterable[tuple[Hashable, int]]) -> list[tuple[int, int]]:
        return [(numbers.setdefault(key, len(numbers)), amount) for key, amount in charges]

    by_option = []
    for o in options:
        date = choices.lists[o.list].date
        limits[o.list] = choices.lists[o.list].minutes // slot * slot
        minutes = totals.minutes(o.case, o.surgeon_id)
        own = [(o.list, minutes), *totals.mode_charges(o.mode, date)]
        if o.gap:
            limits[o.list, o.gap] = o.gap[1] - o.gap[0]
            own.append(((o.list, o.gap), minutes))
        by_option.append(numbered([*own, *totals.charges(o.case, date, o.surgeon_id)]))
    outside = []
    for a in choices.outside:
        case = totals.book.hospital.cases[a.case_id]
        modes = [m for m in totals.book.modes(case, a.date) if (m.ward, m.icu) == (a.ward, a.icu)]
        outside += numbered(totals.charges(case, a.date, a.surgeon_id))
        outside += numbered(charge for mode in modes for charge in totals.mode_charges(mode, a.date))
    limits |= totals.limits
    left = np.array([limits[key] for key in numbers], np.int64)
    for account, amount in (*outside, *(charge for option in admitted for charge in by_option[option])):
        left[account] -= amount
    return _Charges(left, _firsts(by_option), np.array([c for own in by_option for c in own], np.int64))


class _Nights(NamedTuple):
    first_night: Ints
    night_ward: Ints
    night_chance: Floats
    wards: Floats


def _nights(
    choices: ListOptions, options: list[ListOption], admitted: Iterable[int], spread: Spread
) -> _Nights:
    """Each option's chances of a bed in the wards that have a limit, and the admitted cases' sums."""
    hospital = choices.initial.span.hospital
    numbers: dict[tuple[str, dt.date], int] = {}
    free = cache(lambda ward, date: hospital.ward_day(ward, date).free)
    by_option = [
        [
            (numbers.setdefault((ward, date), len(numbers)), chance)
            for ward, date, chance in spread.in_bed(
                o.case, o.surgeon_id, choices.lists[o.list].date, o.mode.ward, o.mode.icu
            )
            if free(ward, date) is not None
        ]
        for o in options
    ]
    wards = np.array([(free(*day), 0, 0) for day in numbers], float).reshape(-1, 3)
    for ward, chance in (night for option in admitted for night in by_option[option]):
        wards[ward] += (0, chance, chance * (1 - chance))
    nights = [night for own in by_option for night in own]
    return _Nights(
        _firsts(by_option),
        np.array([ward for ward, _ in nights], np.int64),
        np.array([chance for _, chance in nights], float),
        wards,
    )


def _firsts(groups: Iterable[Sequence[object]]) -> Ints:
    """Where each group begins once they are laid end to end, and where the last ends."""
    return np.cumsum([0, *map(len, groups)])
