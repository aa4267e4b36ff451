"""Runs the whole chain through the public API."""

import random

import polars as pl

import orpipe
from tests.chain.hospitals import MONDAY, pins_from, random_hospital, random_settings

WEEKLY = ("beds", "plan", "teams")
# Each stage adds its rows to these, and replaces its other tables.
SHARED = ("unscheduled", "kpis", "solves", "warnings")
TIME_LIMIT = 0.5


def random_site(seed):
    """The inputs and settings. On odd seeds there are bookings, which can all be kept.

    Seeds from 100 on add resources, order and the like.
    """
    rng = random.Random(seed)
    inputs, settings = random_hospital(rng, is_equipped=seed >= 100), random_settings(rng)
    if seed % 2:
        pins = pins_from(rng, run(inputs, settings, ["plan"], MONDAY, {}))
        if len(pins):
            inputs["bookings"] = pins
    return inputs, settings


def run(inputs, settings, stages, date, tables):
    for stage in stages:
        new = orpipe.solve_stage(
            stage, inputs, date, settings=settings, earlier=tables, time_limit=TIME_LIMIT
        )
        tables = (
            tables | new | {name: pl.concat([tables[name], new[name]]) for name in SHARED if name in tables}
        )
    return tables


def publications(inputs, settings):
    """The tables after each weekly stage, and after each day that has cases."""
    week = {}
    for stage in WEEKLY:
        week = run(inputs, settings, [stage], MONDAY, week)
        yield week
    for date in week["weekly_plan"]["date"].unique().sort():
        yield run(inputs, settings, ["sequence", "nurses"], date, week)
