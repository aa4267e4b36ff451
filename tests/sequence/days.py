"""Small days for the sequence tests."""

import random
from dataclasses import replace

from orpipe.model.schedules import Member, place
from orpipe.model.settings.sequence import SequenceSettings
from orpipe.model.standing import Standing
from orpipe.model.stretches import Busy
from orpipe.planning.chain.frames import period_frames, read_daily_schedule
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.sequence import stage
from orpipe.solvers.sequence.problem import SequenceProblem
from tests.builders import MONDAY, TUESDAY, at, case, hospital, person, room, shift


def day(proposals, rooms=None, settings=None, **tables):
    site = hospital(proposals=proposals, rooms=rooms or [room()], **tables)
    return SequenceProblem(site, MONDAY, SequenceSettings(**settings or {}), tuple(site.cases.values()))


def put(problem, case_id, start, room_id="OR1", surgeon_id=None, **crew):
    """`crew` gives a duty its one person."""
    found = problem.hospital.cases[case_id]
    members = tuple(Member(staff_id, duty) for duty, staff_id in crew.items())
    return place(
        problem.hospital, found, MONDAY, room_id, surgeon_id or found.surgeon_id, at(start), crew=members
    )


def with_plan(problem, *placements):
    return replace(problem, planned=placements)


def standing(problem, **held):
    return replace(problem, hospital=replace(problem.hospital, standing=Standing(**held)))


def tomorrow(who, start, end):
    return Busy(who, "Z", TUESDAY, at(start), at(end))


def needing(resource, per="at_once", **need):
    """The tables `resources` and `needs`, for one unit that every case needs."""
    return {
        "resources": [{"resource": resource, "units": 1, "per": per}],
        "needs": [{"resource": resource, **need}],
    }


def booking(case_id, **more):
    return {"case_id": case_id, "date": MONDAY, **more}


def team(role, *staff_ids, **hours):
    """The tables `staff` and `availability`."""
    return [person(s, role) for s in staff_ids], [shift(s, **hours) for s in staff_ids]


def solved(problem, seconds=1):
    return stage.run(problem, Deadline(seconds, cap=600))


def placements_of(outcome):
    frames = period_frames("day", MONDAY, "sequence", {"daily_schedule": outcome.rows["daily_schedule"]})
    return {p.case_id: p for p in read_daily_schedule(frames)}


def reasons_of(outcome):
    return {item.case_id: item.reason for item in outcome.left_out}


def teaching_day(seed, cases):
    """The paper's kind of day, with random times and prices."""
    draw = random.Random(seed)
    proposals = [
        case(
            f"P{i}", procedure=f"op{i}", prep_minutes=draw.randint(5, 30), cleanup_minutes=draw.randint(5, 30)
        )
        for i in range(cases)
    ]
    times = [
        {"procedure": f"op{i}", "surgeon_id": surgeon_id, "surgery_minutes": draw.randint(20, 110)}
        for i in range(cases)
        for surgeon_id in draw.sample(["S1", "S2"], draw.randint(1, 2))
    ]
    rooms = [room(name, close="11:00", overtime_minutes=480) for name in ("OR1", "OR2")]
    settings = {"pause_minutes": draw.choice([0, 15]), "waiting_cost_per_hour": draw.choice([700, 1300])}
    return day(proposals, rooms, settings, surgeon_times=times)


def messy_day(seed, cases):
    """Split sessions and shifts, a night, limits, skills, absent roles, and needs of 0 or 2."""
    draw = random.Random(seed)
    roles = {"S": "surgeon", "A": "anaesthetist", "N": "nurse"}
    names = [f"{letter}{i}" for letter, count in zip("SAN", (3, 3, 6), strict=True) for i in range(count)]
    unplanned = draw.choice(["", "", "A", "N", "SAN"])
    names = [name for name in names if name[0] not in unplanned]
    hours = [[("07:30", "17:00")], [("08:00", "12:00"), ("12:40", "18:00")], [("10:10", "02:00")]]
    limits = [{}, {}, {"max_day_cases": 2}, {"max_day_minutes": 200}, {"max_week_minutes": 300}]
    return day(
        [
            case(
                f"P{i}",
                draw.randint(10, 150),
                draw.choice(["general", "ent"]),
                surgeon_id=draw.choice([None, None, "S0", "S1"]),
                procedure=draw.choice([None, "graft"]),
                prep_minutes=draw.choice([0, 10, 25]),
                cleanup_minutes=draw.choice([0, 15]),
                priority=draw.choice([0, 1, 1, 2.5]),
                complexity=draw.choice([1, 1, 2]),
                anaesthetists=draw.choice([0, 1, 1, 2]),
                scrubs=draw.choice([0, 1, 2]),
            )
            for i in range(cases)
        ],
        [
            room("OR1", close="11:00", overtime_minutes=draw.choice([0, 90])),
            room("OR1", open="12:00", close="14:00", overtime_minutes=30, specialties="ent"),
            room("OR2", open=draw.choice(["09:00", "20:00"]), close=draw.choice(["13:00", "01:00"])),
        ],
        {"pause_minutes": draw.choice([0, 20]), "vacant_cost_per_hour": draw.choice([0, 900, 333.3])},
        staff=[person(name, roles[name[0]], **draw.choice(limits)) for name in names],
        availability=[
            shift(name, start=start, end=end, overtime_minutes=draw.choice([0, 60]), break_minutes=30)
            for name in names
            for start, end in draw.choice(hours)
        ],
        skills=[{"staff_id": s, "specialty": "general", "level": 2} for s in names if draw.random() < 0.2],
        surgeon_times=[
            {"procedure": "graft", "surgeon_id": f"S{i}", "surgery_minutes": 40 + 25 * i} for i in (0, 2)
        ],
        affinities=[{"surgeon_id": "S0", "nurse_id": "N0", "score": 0}],
    )


def mixed_day(seed, cases, close="10:00", rooms=2):
    """Every kind of primitive, at random. All times are multiples of half an hour."""
    draw = random.Random(seed)

    def sometimes(*values):
        return draw.choice(values) if draw.random() < 0.3 else None

    names, (staff, hours) = (
        [f"P{i}" for i in range(cases)],
        team("anaesthetist", *"XYZW"[:rooms], end="20:00"),
    )
    proposals = [
        case(
            name,
            draw.choice([30, 60]),
            surgeon_id=draw.choice([None, "R", "S", "S", "T"] if cases > 3 else "RST"),
            prep_minutes=draw.choice([0, 30]),
            cleanup_minutes=draw.choice([0, 0, 30]),
            priority=draw.choice([1, 1, 2]),
            anaesthetists=sometimes(1) or 0,
            assistants=sometimes(1) or 0,
            list_order=sometimes("first", "last"),
            earliest_start=sometimes("08:30"),
            latest_start=sometimes("08:30", "09:30"),
            after_case=sometimes(*names[:i]) if i else None,
            stay_days=sometimes(1) or 0,
        )
        for i, name in enumerate(names)
    ]
    needs = [
        {"resource": resource, "case_id": name, "during": during, "minutes": minutes}
        for name in names
        for resource, during, minutes in (
            ("robot", draw.choice(["room", "surgery"]), draw.choice([0, 30])),
            ("bay", "after", 60),
            ("tray", "room", 0),
        )
        if draw.random() < 0.4
    ]
    problem = day(
        proposals,
        [
            room(f"OR{n + 1}", close=close, overtime_minutes=60, reserve_minutes=sometimes(30) or 0)
            for n in range(rooms)
        ],
        {"pause_minutes": draw.choice([0, 30])},
        staff=[
            *staff,
            *(person(s, "surgeon", max_day_cases=sometimes(cases // 3), min_rest_minutes=900) for s in "RST"),
        ],
        availability=hours,
        resources=[
            {"resource": "robot", "units": 1, "start": sometimes("08:30") or "00:00", "end": "20:00"},
            {"resource": "bay", "units": rooms // 2},
            {"resource": "tray", "units": cases // 3, "per": "day"},
        ],
        needs=needs,
        beds=[{"ward": ward, "day": "mon", "beds": cases // 4 + (ward == "A")} for ward in "AB"],
        pairings=[
            {"staff_id": one, "other_id": other, "score": 0}
            for one, other in ("RX", "ST", "YT")
            if sometimes(1)
        ],
    )
    return standing(problem, people=(tomorrow("T", "01:00", "02:00"),) if sometimes(1) else ())
