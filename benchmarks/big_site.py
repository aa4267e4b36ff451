"""Generates a site with a long waiting list and case log, for timing `orpipe check`."""

import datetime as dt
import shutil
from pathlib import Path

import numpy as np
import polars as pl

_BASE = Path(__file__).with_name("sites") / "hospital-32"
_FIRST_DAY = dt.datetime(2021, 1, 4)
_LOGGED_DAYS = 6 * 364
_MISTYPED_SHARE = 0.001


def write_big_site(path: Path, proposals: int, history_rows: int) -> None:
    """hospital-32, with its cases drawn anew to these numbers. The log is saved as an export would be:
    day-first timestamps, a column that is not used, and a few mistyped rows."""
    random = np.random.default_rng(0)
    shutil.copytree(_BASE, path, dirs_exist_ok=True)
    cases = pl.read_csv(_BASE / "inbox" / "proposals.csv", infer_schema=False)
    waiting = cases[random.integers(cases.height, size=proposals)]
    numbered = waiting.with_columns(case_id=pl.format("P{}", pl.int_range(pl.len()).cast(str).str.zfill(6)))
    numbered.write_csv(path / "inbox" / "proposals.csv")
    if history_rows:
        log = _log(cases[random.integers(cases.height, size=history_rows)], random)
        log.write_csv(path / "inbox" / "history.csv", datetime_format="%d/%m/%Y %H:%M")


def _log(cases: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    count = cases.height
    booked = cases["surgery_minutes"].cast(pl.Int64).to_numpy()
    room_in = random.integers(_LOGGED_DAYS, size=count) * 24 * 60 + random.integers(7 * 60, 17 * 60, count)
    incision = room_in + random.integers(10, 35, count)
    closure = incision + np.ceil(booked * random.lognormal(0, 0.25, count)).astype(int)
    room_out = closure + random.integers(5, 25, count) - 12 * 60 * (random.random(count) < _MISTYPED_SHARE)
    stamps = {"room_in": room_in, "incision": incision, "closure": closure, "room_out": room_out}
    return cases.select(
        "procedure",
        "specialty",
        "surgeon_id",
        "stay_days",
        booked_minutes="surgery_minutes",
        record_number=pl.int_range(count),
        **{name: _FIRST_DAY + pl.duration(minutes=pl.Series(at)) for name, at in stamps.items()},
    )


def write_review_site(path: Path, cases: int) -> None:
    """A case log of lists that run through the day, in as many rooms as six years of it need."""
    random, weekdays, daily = np.random.default_rng(0), _LOGGED_DAYS * 5 // 7, 4
    rooms = -(-cases // (weekdays * daily))
    day, room = np.divmod(np.arange(rooms * weekdays), rooms)
    gaps, lengths = (random.integers(*span, (len(day), daily)) for span in ((5, 40), (40, 140)))
    ends = ((day // 5 * 7 + day % 5) * 24 * 60 + 8 * 60)[:, None] + (gaps + lengths).cumsum(axis=1)
    number = pl.Series(room.repeat(daily))
    log = pl.select(
        case_id=pl.format("P{}", pl.int_range(ends.size)),
        room_id=pl.format("OR{}", number),
        specialty=pl.format("specialty {}", number % 12),
        surgeon_id=pl.format("S{}", number * 5 + pl.Series(day.repeat(daily) % 5)),
        procedure=pl.format("procedure {}", pl.Series(lengths.ravel() // 5)),
        room_in=_FIRST_DAY + pl.duration(minutes=pl.Series((ends - lengths).ravel())),
        room_out=_FIRST_DAY + pl.duration(minutes=pl.Series(ends.ravel())),
    )
    (inbox := path / "inbox").mkdir(parents=True)
    log.head(cases).write_csv(inbox / "history.csv", datetime_format="%d/%m/%Y %H:%M")
    hours = "".join(f"OR{n},mon-fri,08:00,16:00\n" for n in range(rooms))
    (inbox / "rooms.csv").write_text(f"room_id,day,open,close\n{hours}")


def write_roster_site(path: Path, people: int = 1000, days: int = 365) -> None:
    """A site of one case, whose nurses' roster is a grid of shift codes."""
    random = np.random.default_rng(0)
    names = [f"N{number:04}" for number in range(people)]
    dates = [f"{_FIRST_DAY + dt.timedelta(day):%d/%m/%Y}" for day in range(days)]
    codes = {date: random.choice(["E", "L", "N", "AL", ""], people).tolist() for date in dates}
    (inbox := path / "inbox").mkdir(parents=True, exist_ok=True)
    pl.DataFrame({"Name": names, **codes}).write_csv(inbox / "availability.csv", quote_style="never")
    pl.DataFrame({"staff_id": names, "role": "nurse"}).write_csv(inbox / "staff.csv")
    (inbox / "rooms.csv").write_text("room_id,day,open,close\nOR1,mon-fri,08:00,16:00\n")
    (inbox / "proposals.csv").write_text("case_id,specialty,surgery_minutes\nP1,general,60\n")
    (path / "orpipe.toml").write_text(
        '[sources.availability]\nlayout = "grid"\n'
        'shifts = { E = "07:00-15:00", L = "13:00-21:00", N = "20:00-08:00", AL = "" }\n'
    )
