"""Chooses each list's mix and order by its expected overtime and cancellations."""

import datetime as dt
import math
from collections.abc import Hashable, Iterable
from functools import cache
from statistics import NormalDist
from typing import Any

import numpy as np

from orpipe.inputs.durations import learn
from orpipe.model.calendar import Calendar
from orpipe.model.entities import Case, Session
from orpipe.model.hospital import Hospital
from orpipe.model.schedules import Admission
from orpipe.model.settings.ahead import RiskSettings
from orpipe.model.settings.risk import DurationsSettings
from orpipe.model.tables.inputs import HISTORY
from orpipe.planning.risk import annealing
from orpipe.planning.risk.annealing import DRAWS, NONE, POSITIONS, SCALE, Board
from orpipe.planning.risk.offers import Draft, Offer, Offers
from orpipe.planning.risk.spread import Spread
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.search.chance import cooled, stream
from orpipe.solvers.search.effort import Effort
from orpipe.solvers.week.lists import Lists
from orpipe.solvers.week.week import Week

# What a case is worth beyond its own minutes, in minutes of surgery. The first three are for the lowest
# priority, and grow in step with it.
ON_TIME, DUE, PRESSING, MOST_FOR_SCORE, REQUESTED_DATE, OVERDUE_DAY = 4e5, 1e5, 1200.0, 1000.0, 40.0, 40.0
# No pressing case outweighs a due one, or a limit.
MOST_FOR_PRESSING = 8 * PRESSING
# A case at the margin gets this much for its score. Beyond twice that score, each multiple gets SCORE_BEYOND.
SCORE_AT_MARGIN, SCORE_BEYOND = 2.0, 120.0
# Cancelling a due case makes it late.
DUE_CANCELLATION_FACTOR = 6
# A ward is fuller than it looks, since those already in it may stay on too.
BED_PRICE_FACTOR = 2
SIGMA_STEP, MOST_SIGMA = 0.02, 1.0
HOT, COLD = 10.0, 0.3
ROUNDS, STEPS_PER_LIST, STEPS_PER_SECOND = 40, 100_000, 700_000
# The draws are few, so the search keeps this far inside a limit.
LIMIT_MARGIN = 0.01


def choose_lists(
    draft: Draft, spread: Spread, settings: RiskSettings, deadline: Deadline, seed: int = 0
) -> Lists:
    offers = Offers(draft)
    options = [offer for own in offers.of_case.values() for offer in own]
    if not options:
        return {a: draft.sessions.get(a) for a in draft.admissions}
    spread.learn((offer.case, offer.surgeon_id) for offer in options)
    board, random = _board(offers, options, spread, settings), stream(seed)
    steps = min(STEPS_PER_LIST * len(offers.lists), int(STEPS_PER_SECOND * deadline.seconds))
    for progress in Effort(deadline, ROUNDS):
        annealing.anneal(board, random, max(steps, 20_000) // ROUNDS, cooled(HOT, COLD, progress))
    annealing.anneal(board, random, 500 * len(offers.lists), 1e-9)
    chosen = [options[n] for row, count in zip(board.members, board.counts, strict=True) for n in row[:count]]
    apart = {a: draft.sessions.get(a) for a in offers.apart}
    return apart | {offers.admission(offer): offers.lists[offer.list].session for offer in chosen}


def warm_up() -> None:
    day = dt.date(2001, 1, 1)
    sessions: tuple[Session, ...] = (Session("room", 0, 60, 0, frozenset()),)
    hours = {"room": Calendar({0: sessions})}
    hospital = Hospital({"case": Case("case", "any", 30)}, {}, frozenset(), {}, hours, {}, {}, {}, {}, {}, {})
    draft = Draft(
        Week(hospital, day, tuple(hospital.cases.values())), [Admission("case", day, "room")], {"case": 1}
    )
    spread = Spread(hospital, learn(HISTORY.frame(), day, DurationsSettings()), 0.1)
    choose_lists(draft, spread, RiskSettings(), Deadline(0.01))


def _board(offers: Offers, options: list[Offer], spread: Spread, settings: RiskSettings) -> Board:
    number_of = {case_id: n for n, case_id in enumerate(offers.of_case)}
    first_of_case = np.cumsum([0, *map(len, offers.of_case.values())])
    marginal = offers.marginal_score()
    table = np.array(
        [_option(offers, o, number_of[o.case.case_id], spread, settings, marginal) for o in options],
        annealing.OPTION,
    )
    # A held case's own option is its first.
    chosen = np.array(
        [first_of_case[n] if c in offers.held else NONE for c, n in number_of.items()], np.int64
    )
    held = sorted(chosen[chosen != NONE], key=lambda n: (table["rank"][n], table["doubt"][n]))
    lists = offers.lists
    longest = max(s.minutes for s in lists) // int(table["booked"].min()) + 2
    widest = max(longest, np.bincount(table["list"][held], minlength=1).max()) + 2
    members, counts = np.zeros((len(lists), widest), np.int64), np.zeros(len(lists), np.int64)
    for option in held:
        own = table["list"][option]
        members[own, counts[own]] = option
        counts[own] += 1
    by_list = np.argsort(table["list"], kind="stable")
    limit = 1.0 if settings.overrun is None else settings.overrun - min(LIMIT_MARGIN, settings.overrun / 5)
    ward_z = -1e3 if settings.full_ward is None else NormalDist().inv_cdf(1 - settings.full_ward)
    # A patient who finds no bed is cancelled, and their room time is lost too.
    no_bed = BED_PRICE_FACTOR * (settings.cancellation_price + float(table["booked"].mean()))
    return Board(
        table,
        np.array([(settings.overtime_price, no_bed, limit, ward_z)], annealing.PRICES),
        _factors(),
        np.array([s.minutes + s.session.close - s.end for s in lists], np.int64),
        np.array([s.minutes + s.session.close - s.end + s.session.overtime for s in lists], np.int64),
        np.array([case_id in offers.locked for case_id in number_of]),
        first_of_case,
        np.searchsorted(table["list"][by_list], np.arange(len(lists) + 1)),
        by_list,
        *_charges(offers, options, held),
        *_nights(offers, options, held, spread),
        chosen,
        members,
        counts,
        np.zeros(len(lists)),
        np.zeros((2, widest), np.int64),
        np.zeros((4, 3), np.int64),
        np.zeros(DRAWS, np.int32),
        np.zeros(DRAWS, np.int32),
    )


def _option(
    offers: Offers, offer: Offer, number: int, spread: Spread, settings: RiskSettings, marginal: float
) -> tuple:
    week, case = offers.draft.week, offer.case
    date, time = offers.lists[offer.list].date, spread.room_time(case, offer.surgeon_id)
    times_marginal = max(0.0, offers.draft.scores.get(case.case_id, 0)) / marginal
    for_score = SCORE_AT_MARGIN * times_marginal + SCORE_BEYOND * max(0, times_marginal - 2)
    is_due = case.case_id in week.due
    on_time, done, pressing = (tier.of(case, date) / tier.least for tier in week.urgent_tiers)
    worth = (
        time.mean
        + MOST_FOR_SCORE * for_score / (MOST_FOR_SCORE + for_score)
        + REQUESTED_DATE * (case.requested_date == date)
        + min(PRESSING * pressing, MOST_FOR_PRESSING)
        + ON_TIME * on_time
        + DUE * done
        + OVERDUE_DAY * (week.days[-1] - date).days * week.urgency.is_late(case.case_id, week.monday)
    )
    bucket = round(min(time.sigma, MOST_SIGMA) / SIGMA_STEP)
    median = (time.mean - time.fixed) * math.exp(-((bucket * SIGMA_STEP) ** 2) / 2)
    return (
        number,
        offer.list,
        week.hospital.room_minutes(case, offer.surgeon_id),
        round(time.fixed * SCALE),
        round(4 * median),
        bucket,
        week.book.rank(case),
        is_due or case.case_id in offers.locked,
        worth,
        time.mean + settings.cancellation_price * (DUE_CANCELLATION_FACTOR if is_due else 1),
        time.variance,
    )


@cache
def _factors() -> Any:
    """Lognormal factors from a Latin hypercube whose columns are made nearly uncorrelated."""
    random = np.random.default_rng(0)
    quantiles = np.array([NormalDist().inv_cdf((draw + 0.5) / DRAWS) for draw in range(DRAWS)])
    luck = np.array([random.permutation(quantiles) for _ in range(POSITIONS)])
    for _ in range(10):
        whitened = np.linalg.solve(np.linalg.cholesky(np.corrcoef(luck)), luck)
        luck = quantiles[whitened.argsort(axis=1).argsort(axis=1)]
    sigmas = np.arange(round(MOST_SIGMA / SIGMA_STEP) + 1) * SIGMA_STEP
    return np.round(SCALE * np.exp(sigmas[:, None, None] * luck)).astype(np.int32)


def _charges(offers: Offers, options: list[Offer], held: Iterable[int]) -> tuple[Any, Any, Any]:
    totals, slot = offers.totals, offers.draft.slot_minutes
    limits: dict[Hashable, int] = {}
    numbers: dict[Hashable, int] = {}

    def numbered(charges: Iterable[tuple[Hashable, int]]) -> list[tuple[int, int]]:
        return [(numbers.setdefault(key, len(numbers)), amount) for key, amount in charges]

    groups = []
    for o in options:
        sitting = offers.lists[o.list]
        limits[o.list] = sitting.minutes // slot * slot
        own = [(o.list, totals.minutes(o.case, o.surgeon_id)), *totals.mode_charges(o.mode)]
        groups.append(numbered([*own, *totals.charges(o.case, sitting.date, o.surgeon_id)]))
    apart = []
    for a in offers.apart:
        case = totals.book.hospital.cases[a.case_id]
        modes = [m for m in totals.book.modes(case, a.date) if (m.ward, m.icu) == (a.ward, a.icu)]
        apart += numbered(
            [*totals.charges(case, a.date, a.surgeon_id), *(c for m in modes for c in totals.mode_charges(m))]
        )
    limits |= totals.limits
    left = np.array([limits[key] for key in numbers], np.int64)
    for account, amount in (*apart, *(charge for option in held for charge in groups[option])):
        left[account] -= amount
    charges = np.array([charge for group in groups for charge in group], np.int64)
    return left, np.cumsum([0, *map(len, groups)]), charges


def _nights(
    offers: Offers, options: list[Offer], held: Iterable[int], spread: Spread
) -> tuple[Any, Any, Any, Any]:
    hospital = offers.draft.week.hospital
    numbers: dict[tuple[str, dt.date], int] = {}
    free = cache(lambda ward, date: hospital.ward_day(ward, date).free)
    groups = [
        [
            (numbers.setdefault((ward, date), len(numbers)), chance)
            for ward, date, chance in spread.in_bed(
                o.case, o.surgeon_id, offers.lists[o.list].date, o.mode.ward, o.mode.icu
            )
            if free(ward, date) is not None
        ]
        for o in options
    ]
    wards = np.array([(free(*day), 0, 0) for day in numbers], float).reshape(-1, 3)
    for ward, chance in (night for option in held for night in groups[option]):
        wards[ward] += (0, chance, chance * (1 - chance))
    nights = [night for group in groups for night in group]
    return (
        np.cumsum([0, *map(len, groups)]),
        np.array([ward for ward, _ in nights], np.int64),
        np.array([chance for _, chance in nights], float),
        wards,
    )
