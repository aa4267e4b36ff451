"""A plan does not depend on how fast or how busy the machine is."""

import itertools
import random
import time
from types import SimpleNamespace

import pytest

from orpipe import parallel
from orpipe.model.settings import Settings
from orpipe.planning.chain.risk import week_of
from orpipe.planning.chain.runner import Runner
from orpipe.planning.chain.stages import solve
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.solvers import deadline
from tests.ahead.test_lists import LOG
from tests.builders import MONDAY, case, hospital, room


def tables(count):
    chance = random.Random(count)
    cases = [
        case(
            f"C{n}",
            chance.randint(40, 170),
            f"s{n % 4}",
            priority=chance.randint(1, 9),
            procedure=chance.choice(["sure", "unsure"]),
            surgeon_id=f"S{n % 6}",
        )
        for n in range(count)
    ]
    site = hospital(proposals=cases, rooms=[room(r, day) for r in ("OR1", "OR2") for day in ("mon", "tue")])
    settings = Settings.model_validate({"stages": ["beds", "plan"]})
    week = week_of(site, MONDAY, tuple(site.cases.values()), settings, LOG)
    chain = WeeklyChain(week, Runner(settings, time_limit=0.3), estimates=LOG)
    admitted = solve("beds", chain, {})
    return {
        name: table.rows()
        for name, table in (admitted | solve("plan", chain, admitted)).items()
        if name != "solves"
    }


@pytest.mark.parametrize("count", [22, 120], ids=["on HiGHS", "searched"])
def test_one_core_and_a_clock_twenty_times_too_fast_give_the_same_tables(monkeypatch, count):
    monkeypatch.setattr(parallel, "CORES", 2)
    usual = tables(count)
    monkeypatch.setattr(parallel, "CORES", 1)
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: 20 * time.process_time()))
    assert tables(count) == usual
    assert usual["weekly_plan"] and not usual["warnings"]


def test_a_stage_that_reaches_the_safety_stop_publishes_a_valid_plan_and_says_so(monkeypatch):
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=itertools.count(step=10**4).__next__))
    found = tables(120)
    assert found["weekly_plan"]
    assert any("The safety stop ended plan" in str(row) for row in found["warnings"])
