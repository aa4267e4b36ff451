import gc
import random
import sys
from typing import NamedTuple

import numpy as np

from orpipe.model.primitives.arrays import timelines as compiled
from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import resources
from orpipe.model.schedules import place
from orpipe.solvers.search import chance, timelines
from orpipe.solvers.search.compiling import inner, kernel
from orpipe.solvers.search.reference import by_reference
from tests.builders import MONDAY, case, room, week


@kernel
def book(free, holds, start, prep, surgery, cleanup):
    start = timelines.earliest_start(free, holds, start, 2000, prep, surgery, cleanup)
    timelines.take(free, holds, start, prep, surgery, cleanup, 1)
    return start


@kernel
def tally(stream, counts, draws):
    for _ in range(draws):
        counts[chance.below(stream, 6)] += 1
        counts[6] += chance.accepts(stream, 1.0, 1.0)


@by_reference
class Purse(NamedTuple):
    is_open: bool
    price: float
    spent: np.ndarray


@inner
def _pay(purse, row):
    purse.spent[row, purse.spent.shape[1] - 1] += purse.price * purse.is_open


@kernel
def pay_all(purse):
    for row in range(len(purse.spent)):
        _pay(purse, row)


def test_a_kernel_sees_the_fields_of_the_tuple_that_each_call_gives_by_reference():
    first, second = np.zeros((1, 2)), np.zeros((2, 1))
    for purse in (Purse(True, 1.5, first), Purse(True, 4.0, second), Purse(False, 9.0, first)):
        pay_all(purse)
    assert (first.tolist(), second.tolist()) == ([[0, 1.5]], [[4], [4]])


@by_reference
class Bag(NamedTuple):
    purse: Purse
    coins: np.ndarray


@kernel
def pay_from(bag):
    for row in bag.coins:
        _pay(bag.purse, row)


def test_a_kernel_neither_keeps_nor_frees_the_arrays_of_nested_tuples():
    spent, coins = np.zeros((1, 2)), np.zeros(3, np.int64)
    bag = Bag(Purse(True, 1.5, spent), coins)
    pay_from(bag)
    gc.collect()  # Compiling leaves garbage that holds the arguments.
    before = sys.getrefcount(spent), sys.getrefcount(coins)
    pay_from(bag)
    after = sys.getrefcount(spent), sys.getrefcount(coins)
    assert (after, spent.tolist()) == (before, [[0, 9]])


def test_the_earliest_start_on_a_timeline_is_the_first_that_the_rule_allows():
    for seed in range(10):
        rng = random.Random(seed)
        made = week(
            rooms=[room()],
            proposals=[
                case(name, rng.randint(5, 60), prep_minutes=rng.randint(0, 9), cleanup_minutes=4)
                for name in "ABCDE"
            ],
            resources=[{"resource": "x", "units": 1, "start": "01:00"}, {"resource": "y", "units": 2}],
            needs=[
                {
                    "resource": name,
                    "during": rng.choice(["room", "surgery", "after"]),
                    "minutes": rng.randint(1, 40),
                }
                for name in "xy"
            ],
        )
        lines, done = compiled(made.book, made.waiting), []
        for n, c in enumerate(made.waiting):
            holds = lines.holds[lines.first[n] : lines.first[n + 1]]
            start = book(lines.free, holds, 0, c.prep_minutes, c.surgery_minutes, c.cleanup_minutes)
            sooner, own = (place(made.hospital, c, MONDAY, "OR1", None, start - early) for early in (1, 0))
            assert not start or list(resources.check(Schedule(made.scope, [*done, sooner])))
            done.append(own)
            assert not list(resources.check(Schedule(made.scope, done)))


def test_draws_are_even_and_a_loss_is_accepted_by_its_size():
    counts = np.zeros(7, np.int64)
    tally(chance.stream(1), counts, 60_000)
    assert np.allclose(counts / 60_000, [*[1 / 6] * 6, np.exp(-1)], atol=0.01)
