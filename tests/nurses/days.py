"""Small days for the nurses stage, by hand and at random."""

import datetime as dt
import random
from dataclasses import replace

from orpipe.model.bookings import booked_placements
from orpipe.model.clock import clock_text, minute_of, moment
from orpipe.model.schedules import Member, Stint
from orpipe.model.settings.nurses import NursesSettings
from orpipe.model.standing import Standing
from orpipe.model.stretches import Busy
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.nurses import stage
from orpipe.solvers.nurses.problem import NursesProblem
from tests import builders
from tests.builders import MONDAY, at


def case(case_id, start, end, room="OR1", staff="", scrubs=0, **more):
    """It needs one circulator and, unless told otherwise, no scrub."""
    booking = {"case_id": case_id, "date": MONDAY, "start": start, "room_id": room, "staff": staff}
    return builders.case(case_id, at(end) - at(start), scrubs=scrubs, **more), booking


def nurse(
    staff_id, start="08:00", end="16:00", overtime=0, pause=0, role="nurse", levels=(), day="mon", **limits
):
    return (
        builders.person(staff_id, role, **limits),
        builders.shift(staff_id, day, start, end, overtime_minutes=overtime, break_minutes=pause),
        [{"staff_id": staff_id, "specialty": name, "level": level} for name, level in dict(levels).items()],
    )


def problem(cases, nurses, affinities=(), apart=(), demand=(), **settings):
    hospital = builders.hospital(
        proposals=[proposal for proposal, _ in cases],
        bookings=[booking for _, booking in cases],
        staff=list({person["staff_id"]: person for person, _, _ in nurses}.values()),
        availability=[shift for _, shift, _ in nurses],
        skills=[row for _, _, rows in nurses for row in rows],
        affinities=[{"surgeon_id": s, "nurse_id": n, "score": 0} for s, n in affinities],
        pairings=[{"staff_id": one, "other_id": other, "score": 0} for one, other in apart],
        case_demand=[
            dict(zip(("case_id", "duty", "from_minute", "to_minute", "people"), row, strict=True))
            for row in demand
        ],
    )
    return NursesProblem(
        hospital, MONDAY, NursesSettings(**settings), booked_placements(hospital, [MONDAY])[0]
    )


def with_circulators(day, **crews):
    placements = [replace(p, crew=(Member(crews[p.case_id], "circulator"),)) for p in day.placements]
    return replace(day, placements=tuple(placements))


def standing(day, *work, now=None):
    """With other days' work, each as who, days from Monday, start and end."""
    people = tuple(Busy(who, "X", MONDAY + dt.timedelta(days), at(a), at(b)) for who, days, a, b in work)
    held = Standing(now=now and moment(MONDAY, at(now)), people=people)
    return replace(day, hospital=replace(day.hospital, standing=held))


def run(day, seconds=60):
    return stage.run(day, Deadline(seconds, cap=600))


def stint(staff_id, case_id, start, end, duty="circulator"):
    return Stint(staff_id, case_id, duty if case_id else "break", at(start), at(end))


def times(row):
    return minute_of(MONDAY, row["starts_at"]), minute_of(MONDAY, row["ends_at"])


def roster(outcome, *duties):
    rows = [row for row in outcome.rows["nurse_roster"] if not duties or row["duty"] in duties]
    return [Stint(row["staff_id"], row["case_id"], row["duty"], *times(row)) for row in rows]


def gaps(outcome):
    rows = outcome.rows["staffing_gaps"]
    return [(row["case_id"], row["duty"], *map(clock_text, times(row)), row["missing"]) for row in rows]


def values(outcome, *names):
    return tuple(outcome.kpi(name).value for name in names)


def _clock(minute):
    return f"{minute // 60}:{minute % 60:02}"


def on_grid(seed, cases, nurses, periods, pause=0, **settings):
    """A day that the paper's formulation can state."""
    chance = random.Random(seed)

    def span(longest):
        start = chance.randrange(periods - 1)
        return _clock(480 + 30 * start), _clock(480 + 30 * min(periods, start + chance.randint(1, longest)))

    return problem(
        [
            case(f"C{i}", *span(3), f"OR{i}", scrubs=chance.randint(0, 1), complexity=chance.randint(1, 2))
            for i in range(cases)
        ],
        [
            nurse(
                f"N{i}",
                _clock(480 + 30 * chance.randint(0, 1)),
                _clock(480 + 30 * chance.randint(2, periods)),
                overtime=chance.choice((0, 60)),
                pause=chance.choice((0, pause)),
                role="scrub_tech" if i == 2 else "nurse",
                levels={"general": chance.choice((1, 2, 3))},
            )
            for i in range(nurses)
        ],
        **settings,
    )


def messy(seed, cases, nurses):
    """Off the grid and past midnight, with limits, rest, split shifts, feuds, teams and changing needs."""
    chance = random.Random(seed)
    dawn = chance.choice((420, 1140))
    booked = []
    for i in range(cases):
        start = dawn + chance.randrange(280)
        more = {name: chance.choice((0, 1, 1, 1, 2)) for name in ("circulators", "scrubs")}
        more |= {
            "specialty": chance.choice("ab"),
            "complexity": chance.randint(1, 3),
            "surgeon_id": f"S{i % 2}",
            "requested_staff": f"N{i % nurses}",
        }
        room = chance.choice(("OR1", "OR2", "OR3", ""))
        booked.append(case(f"C{i}", _clock(start), _clock(start + chance.randint(5, 170)), room, **more))
    staff = []
    for i in range(nurses):
        start = dawn + chance.choice((-30, 0, 0, 45, 100))
        end = start + chance.choice((130, 300, 420))
        traits = {
            "role": chance.choice(("nurse", "nurse", "scrub_tech")),
            "levels": chance.choice(({}, {"a": 3, "b": 1}, {"b": 2})),
            "overtime": chance.choice((0, 50, 120)),
            "pause": chance.choice((0, 20, 45)),
            "max_day_minutes": chance.choice((None, None, 140)),
            "max_day_cases": chance.choice((None, None, 2)),
            "max_week_minutes": chance.choice((None, 600)),
            "min_rest_minutes": chance.choice((0, 0, 660)),
        }
        staff.append(nurse(f"N{i}", clock_text(start), clock_text(end), **traits))
        if end + 150 < 1440 and chance.random() < 0.3:
            staff.append(nurse(f"N{i}", clock_text(end + 40), clock_text(end + 150), **traits))
    settings = {"period_minutes": chance.choice((15, 30, 60)), "method": chance.choice(("goal", "pool"))}
    apart = {tuple(f"N{n}" for n in sorted(chance.sample(range(nurses), 2))) for _ in range(nurses // 2)}
    demand = [("C0", "circulator", 0, 25, 2), ("C1", "scrub", 10, 40, chance.choice((0, 2)))]
    day = problem(
        booked, staff, [("S0", "N0")], apart, demand, seed=seed, keep_teams=seed % 3 > 0, **settings
    )
    day = with_circulators(day, **{p.case_id: f"N{chance.randrange(nurses)}" for p in day.placements})
    return standing(
        day, ("N1", 1, "07:00", "15:20"), ("N2", 2, "07:00", "18:40"), ("N0", -1, "20:00", "23:00")
    )
