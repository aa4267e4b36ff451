"""Problems for the plan stage's tests, and ways to run them."""

import random
from dataclasses import replace

from orpipe.model.clock import minute_of, moment
from orpipe.model.schedules import Member, place
from orpipe.model.settings.plan import PlanSettings
from orpipe.model.standing import Standing, Use
from orpipe.model.stretches import Busy
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.plan import stage
from orpipe.solvers.plan.problem import PlanProblem
from orpipe.solvers.week.week import Week
from tests.builders import MONDAY, TUESDAY, case, hospital, person, room, shift


def problem(admissions=None, promised=(), settings=None, pause=0, standing=None, keeps_lists=False, **tables):
    site = replace(hospital(**tables), standing=standing or Standing())
    planned = Week(site, MONDAY, tuple(site.cases.values()), pause)
    blocks = tuple(block for date in planned.days for block in planned.hospital.blocks(date))
    return PlanProblem(
        planned, PlanSettings(**settings or {}), blocks, admissions, tuple(promised), keeps_lists
    )


def run(asked, seconds=10, **options):
    return stage.run(asked, Deadline(seconds, cap=600), **options)


def placements(asked, outcome):
    """The published rows, read back, by case."""
    site, found = asked.week.hospital, {}
    for row in outcome.rows["weekly_plan"]:
        own = [r for r in outcome.rows["weekly_staff"] if r["case_id"] == row["case_id"]]
        crew = tuple(sorted(Member(r["staff_id"], r["duty"]) for r in own))
        where = (row["date"], row["room_id"], row["surgeon_id"], minute_of(row["date"], row["room_in"]))
        found[row["case_id"]] = place(site, site.cases[row["case_id"]], *where, row["ward"], crew, row["icu"])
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


def ruled(seed, cases, hours, crew):
    """A messy week in which every kind of primitive may bind."""
    r, tables = random.Random(-seed), messy(seed, cases, hours, crew)
    opens, ids = tables["rooms"][0]["open"], [row["staff_id"] for row in tables["staff"]]

    def sometimes(share, **values):
        return {name: value for name, value in values.items() if r.random() < share}

    for n, row in enumerate(tables["proposals"]):
        # Else the few staff would decide most weeks, and the other rules none.
        row |= sometimes(
            0.7, anaesthetists=0, circulators=0, scrubs=0, complexity=1, surgery_minutes=25, not_before=None
        )
        row |= sometimes(0.3, list_order=r.choice(["first", "last"]), cleanup_minutes=5)
        row |= sometimes(
            0.15, assistants=1, earliest_start=opens + 20, latest_start=(opens + 50) % 1440, pre_days=1
        )
        row |= {"listed_on": "2026-12-20"} if r.random() < 0.3 else {}
        row |= {"icu_days": 1} if row.get("stay_days") and r.random() < 0.4 else {}
        row |= (
            {"after_case": f"C{r.randrange(n)}", "after_days": r.randint(0, 1)}
            if n and r.random() < 0.25
            else {}
        )
    for row in tables["staff"]:
        row |= sometimes(0.25, min_rest_minutes=1440 - hours * 30)
    for row in tables["rooms"]:
        row |= sometimes(0.25, reserve_minutes=30)
    now = moment(MONDAY, opens + 5) if r.random() < 0.3 else None
    held = (MONDAY, opens - 60, opens + 20)
    return tables | {
        "beds": [*tables["beds"], {"ward": "I", "kind": "icu", "day": "mon", "beds": 1 + cases // 10}],
        "pairings": [
            {"staff_id": one, "other_id": other, "score": 0} for one, other in [r.sample(ids[1:], 2)]
        ],
        "resources": [
            {"resource": "scope", "units": 1},
            {
                "resource": "bay",
                "units": 1 + cases // 10,
                "day": "mon",
                "start": opens,
                "end": (opens + hours * 60) % 1440,
            },
            {"resource": "bay", "units": 2, "day": "tue"},
            {"resource": "kit", "units": 1 + cases // 10, "per": r.choice(["day", "week"])},
        ],
        "needs": [
            {"resource": resource, "case_id": row["case_id"], "during": during, "minutes": r.choice([10, 40])}
            for row in tables["proposals"]
            for resource, during in (
                ("scope", r.choice(["room", "surgery"])),
                ("bay", "after"),
                ("kit", "room"),
            )
            if r.random() < 0.35
        ],
        "pause": r.choice([0, 20]),
        "standing": Standing(
            now,
            rooms=(Busy("OR2", "X", *held),) * r.randint(0, 1),
            people=(Busy(r.choice(ids), "X", *held),),
            uses=(Use("scope", "X", *held, 1),) * r.randint(0, 1),
        ),
    }
