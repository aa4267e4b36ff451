"""Problems for the plan stage's tests, and ways to run them."""

import random

from orpipe.domain.clock import minute_of
from orpipe.domain.schedules import Member, place
from orpipe.settings.plan import PlanSettings
from orpipe.solving.deadline import Deadline
from orpipe.stages.plan import stage
from orpipe.stages.plan.problem import PlanProblem
from tests.builders import MONDAY, TUESDAY, case, person, room, shift, week


def problem(admissions=None, promised=(), settings=None, **tables):
    planned = week(**tables)
    blocks = tuple(block for date in planned.days for block in planned.hospital.blocks(date))
    return PlanProblem(planned, PlanSettings(**settings or {}), blocks, admissions, tuple(promised))


def run(asked, seconds=60):
    stage.warm_up()
    return stage.run(asked, Deadline(seconds))


def placements(asked, outcome):
    """The published rows, read back, by case."""
    hospital, found = asked.week.hospital, {}
    for row in outcome.rows["weekly_plan"]:
        own = [r for r in outcome.rows["weekly_staff"] if r["case_id"] == row["case_id"]]
        crew = tuple(sorted(Member(r["staff_id"], r["duty"]) for r in own))
        where = (row["date"], row["room_id"], row["surgeon_id"], minute_of(row["date"], row["room_in"]))
        found[row["case_id"]] = place(hospital, hospital.cases[row["case_id"]], *where, row["ward"], crew)
    return found


def plan(**arguments):
    asked = problem(**arguments)
    return placements(asked, run(asked))


def team(*staff_ids, days=("mon",), **hours):
    """Staff and availability tables. The first letter of an identifier gives the role."""
    roles = {"S": "surgeon", "A": "anaesthetist", "N": "nurse", "T": "scrub_tech"}
    return {
        "staff": [person(s, roles[s[0]]) for s in staff_ids],
        "availability": [shift(s, day, **hours) for s in staff_ids for day in days],
    }


def messy(seed, cases, hours, crew):
    """Tables with uneven sessions, night shifts, skills, limits, wards and requests."""
    r = random.Random(seed)
    specialties, days = ["general", "ent"], ["mon", "tue"]

    def sometimes(share, **values):
        return {name: value for name, value in values.items() if r.random() < share}

    opens = r.choice([480, 480, 1380])
    rooms = [
        room(room_id, day, (start := opens + r.choice([0, 0, 10])), (start + hours * 60) % 1440)
        | sometimes(0.25, specialties=r.choice(specialties))
        for room_id, day in [("OR1", "mon"), ("OR2", "mon"), ("OR1", "tue")]
    ] + [room("OR1", "tue", 0, 60)] * r.randint(0, 1)
    tables = team("S1", "S2", *(s for s in crew if r.random() < 0.9))
    ids = [row["staff_id"] for row in tables["staff"]]
    for row in tables["staff"]:
        row |= sometimes(
            0.15, max_day_minutes=hours * 40, max_week_minutes=hours * 60, max_day_cases=hours // 2
        )
    tables["availability"] = [
        shift(
            s, day, opens - r.choice([0, 60, 60, -30]), (opens + hours * 60 + r.choice([-30, 60, 60])) % 1440
        )
        for s in ids
        for day in days
        if r.random() < 0.93
    ]
    skills = [
        {"staff_id": s, "specialty": specialty, "level": r.randint(1, 3)}
        | (sometimes(0.5, duty=r.choice(["circulator", "scrub"])) if s[0] == "N" else {})
        for s in r.sample(ids, 2)
        for specialty in specialties
    ]
    proposals = [
        case(f"C{n}", r.choice([25, 50, 60, 85]), r.choice(specialties), margin=r.randint(-2, 4) * 10.5)
        | sometimes(0.6, surgeon_id=r.choice(["S1", "S2"]), priority=r.choice([0, 0.1, 0.2, 0.3, 2]))
        | sometimes(0.4, procedure="p", stay_days=r.randint(1, 2), requested_date=r.choice([MONDAY, TUESDAY]))
        | sometimes(0.4, requested_start=opens + r.choice([0, 20, 45]), requested_staff=r.sample(ids, 2))
        | sometimes(0.15, due_by=r.choice([MONDAY, TUESDAY]), not_before=TUESDAY, complexity=2, rooms="OR2")
        | sometimes(
            0.15, anaesthetists=r.choice([0, 2]), circulators=r.choice([0, 2]), scrubs=0, prep_minutes=7
        )
        for n in range(cases)
    ]
    return tables | {
        "proposals": proposals,
        "rooms": rooms,
        "skills": skills,
        "surgeon_times": [
            {"procedure": "p", "surgeon_id": s, "surgery_minutes": r.choice([30, 55])} for s in ids[:2]
        ],
        "affinities": [{"surgeon_id": "S1", "nurse_id": s, "score": 0} for s in ids[-1:] if s[0] in "NT"],
        "blocks": [
            {"room_id": x["room_id"], "day": x["day"], "start": x["open"], "end": (x["open"] + 70) % 1440}
            | {"specialty": r.choice(specialties)}
            for x in rooms
        ],
        "beds": [
            {"ward": ward, "specialties": taken, "day": day, "beds": r.randint(0, 1 + cases // 6)}
            for ward, taken in [("W1", ""), ("W2", "ent")]
            for day in days
        ],
        "settings": {
            "slot_minutes": r.choice([30, 45]),
            "request_weight": r.choice([0, 0.3, 0.5]),
            "seed": seed,
        },
    }
