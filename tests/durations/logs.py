"""Generated case logs."""

import datetime as dt

import numpy as np
import polars as pl

from orpipe.inputs.durations import learn
from orpipe.model.settings.risk import DurationsSettings
from orpipe.model.tables.inputs import HISTORY
from tests.builders import MONDAY, frame

EARLIER = dt.date(2026, 12, 1)


def record(procedure, minutes, **more):
    return {"procedure": procedure, "surgery_minutes": minutes, "date": EARLIER, **more}


def timed(procedure, prep, surgery, cleanup, **more):
    room_in = dt.datetime.combine(EARLIER, dt.time(8))
    moments = [room_in + dt.timedelta(minutes=m) for m in (0, prep, prep + surgery, prep + surgery + cleanup)]
    names = ("room_in", "incision", "closure", "room_out")
    return {"procedure": procedure, **dict(zip(names, moments, strict=True)), **more}


def learnt(history, **settings):
    return learn(frame("history", history), MONDAY, DurationsSettings(**settings))


def noisy_log(records, procedures, booking_noise, seed=0, booking_bias=1.0):
    """A few common procedures and many rare ones, by surgeons of uneven pace, with typing errors.

    A booking knows its procedure's true time and half of the case's own difficulty, up to `booking_noise`.
    """
    rng = np.random.default_rng(seed)
    frequency = 1 / np.arange(1, procedures + 1)
    procedure = rng.choice(procedures, records, p=frequency / frequency.sum())
    specialty = procedure % 10
    surgeon = specialty * 8 + rng.integers(8, size=records)
    usual = rng.normal(4.2, 0.5, procedures)[procedure]
    difficulty = rng.normal(0, 0.3, records)
    actual = np.exp(usual + rng.normal(0, 0.1, 80)[surgeon] + difficulty)
    misjudged = rng.normal(0, booking_noise, procedures)[procedure] + rng.normal(0, booking_noise, records)
    booked = booking_bias * np.exp(usual + difficulty / 2 + misjudged)
    mistyped = rng.choice([1, 10, 0.1], records, p=[0.98, 0.01, 0.01])
    given = pl.DataFrame(
        {
            "procedure": procedure,
            "specialty": specialty,
            "surgeon_id": surgeon,
            "surgery_minutes": (actual * mistyped).round().clip(1, 1440),
            "booked_minutes": (5 * (booked / 5).round()).clip(5, 1440),
            "date": np.datetime64(MONDAY) - rng.integers(1, 700, records),
        }
    )
    return pl.concat(
        [HISTORY.frame(), given.cast({c: HISTORY.schema[c] for c in given.columns})], how="diagonal"
    )
