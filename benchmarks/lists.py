"""How far a week and its five days are worked as whole lists: `python -m benchmarks.lists [--seed N]`."""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any

import duckdb
from tabulate import tabulate

from benchmarks.chain import run, share, site_copy
from benchmarks.loading import load_site
from benchmarks.trial import MONDAY
from orpipe.model.clock import days_from, overlap
from orpipe.model.entities import NURSE_DUTIES, Session
from orpipe.model.hospital import Hospital
from orpipe.model.schedules import Placement
from orpipe.model.settings import STAGES
from orpipe.planning.chain.frames import Frames, read_daily_schedule, read_roster, read_weekly_plan

TABLES = ("admissions", "weekly_plan", "weekly_staff", "daily_schedule", "nurse_roster")
SHORT_CASE_MINUTES = 180
# A nurse's part in a case: who, which case, and the duty.
Seat = tuple[str, str, str]


def grouped(cases: Iterable[Placement], key: Callable[[Placement], Hashable]) -> dict[Any, list[Placement]]:
    groups = defaultdict(list)
    for p in sorted(cases, key=lambda p: p.room_in):
        groups[key(p)].append(p)
    return groups


def figures(hospital: Hospital, cases: Iterable[Placement], seats: Iterable[Seat]) -> dict[str, str]:
    by_id = {p.case_id: p for p in cases}
    sessions = {(date, s) for date in {p.date for p in by_id.values()} for s in hospital.sessions(date)}
    lists = {
        (date, s): own
        for date, s in sessions
        if (own := [p for p in by_id.values() if (p.date, p.room_id) == (date, s.room_id) and _is_in(p, s)])
    }
    room_days = grouped(by_id.values(), lambda p: (p.date, p.room_id))
    follows = {(a, b) for own in room_days.values() for a, b in pairwise(own)}
    surgeon_days = grouped((p for p in by_id.values() if p.surgeon_id), lambda p: (p.date, p.surgeon_id))
    rooms, scrubs = defaultdict(set), defaultdict(set)
    for who, case_id, duty in seats:
        rooms[who, by_id[case_id].date].add(by_id[case_id].room_id)
        if duty == "scrub" and by_id[case_id].minutes < SHORT_CASE_MINUTES:
            scrubs[case_id].add(who)
    used = sum(overlap(p.room_in, p.room_out, s.open, s.close) for (_, s), own in lists.items() for p in own)
    return {
        "Surgeon-days that are one unbroken run in one room": share(
            [follows.issuperset(pairwise(own)) for own in surgeon_days.values()]
        ),
        "Room-days with one anaesthetist": share(
            [len({who for p in own for who in p.staff("anaesthetist")}) <= 1 for own in room_days.values()]
        ),
        "Nurse-days in at most two rooms": share([len(own) <= 2 for own in rooms.values()]),
        "Nurse-days in one room": share([len(own) == 1 for own in rooms.values()]),
        "Cases of under three hours with one scrub throughout": share(
            [len(own) <= hospital.needs(hospital.cases[case_id], "scrub") for case_id, own in scrubs.items()]
        ),
        "Lists that start at opening": share(
            [min(p.room_in for p in own) == s.open for (_, s), own in lists.items()]
        ),
        "Lists with no idle gap": share(
            [
                all(a.room_out == b.room_in for a, b in pairwise(sorted(own, key=lambda p: p.room_in)))
                for own in lists.values()
            ]
        ),
        "Rooms used": f"{used / sum(s.close - s.open for _, s in sessions):.1%}",
    }


def _is_in(p: Placement, session: Session) -> bool:
    return session.open <= p.room_in < session.close


def week_figures(hospital: Hospital, frames: Frames) -> dict[str, str]:
    cases = read_weekly_plan(frames)
    seats = [(m.staff_id, p.case_id, m.duty) for p in cases for m in p.crew if m.duty in NURSE_DUTIES]
    return figures(hospital, cases, seats) | _admitted(frames, cases)


def day_figures(hospital: Hospital, frames: Frames) -> dict[str, str]:
    cases = read_daily_schedule(frames)
    seats = [
        (s.staff_id, s.case_id, s.duty) for s in read_roster(frames) if s.case_id and s.duty in NURSE_DUTIES
    ]
    return figures(hospital, cases, seats) | _admitted(frames, cases)


def _admitted(frames: Frames, cases: Iterable[Placement]) -> dict[str, str]:
    placed = {p.case_id for p in cases}
    return {
        "Admitted cases placed": share([case_id in placed for case_id in frames["admissions"]["case_id"]])
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of every stage")
    seed = parser.parse_args().seed
    with tempfile.TemporaryDirectory() as scratch:
        site = site_copy(Path(scratch, "site"), "\n".join(f"{stage}.seed = {seed}" for stage in STAGES))
        for date in days_from(MONDAY, 5):
            run(site, "day", date)
        with duckdb.connect(site / "published" / "schedules.duckdb", read_only=True) as connection:
            frames = {table: connection.table(table).pl() for table in TABLES}
    hospital, _ = load_site("hospital-8")
    week, days = week_figures(hospital, frames), day_figures(hospital, frames)
    print(tabulate([(name, week[name], days[name]) for name in week], ("Figure", "Week", "Days"), "github"))


if __name__ == "__main__":
    main()
