"""Generates small, messy hospitals as frames of text."""

import datetime as dt

import polars as pl

from tests.chain.facts import DAY, WEEKDAYS, grouped, published

MONDAY = dt.date(2027, 1, 4)
SPECIALTIES = ("general", "ent", "eye")
PROCEDURES = ("p1", "p2", "p3", "p4")
SESSIONS = (
    [("08:00", "13:00")],
    [("08:00", "16:00")],
    [("08:10", "14:50")],
    [("08:00", "12:00"), ("13:00", "17:00")],
    [("07:50", "11:20"), ("12:05", "15:00")],
    [("18:00", "23:50")],
    [("05:00", "10:00")],
    [("20:00", "02:00")],
)
SHIFTS = (
    *[[("07:30", "17:00")]] * 5,
    [("08:00", "12:10")],
    [("11:45", "20:00")],
    [("07:00", "11:00"), ("13:00", "18:00")],
    [("07:00", "12:00"), ("12:00", "17:00")],
    [("18:00", "06:00")],
    [("21:00", "09:00")],
    [("06:00", "18:00")],
)


def frame(rows):
    columns = dict.fromkeys((name for row in rows for name in row), pl.String)
    cells = [[None if row.get(name) is None else str(row[name]) for name in columns] for row in rows]
    return pl.DataFrame(cells, schema=columns, orient="row")


def random_hospital(rng, is_equipped=False):
    days = sorted(rng.sample(range(7), rng.choice([1, 2, 2, 3])))
    if rng.random() < 0.5:
        days = list(range(len(days)))
    rooms = [f"OR{n}" for n in range(rng.randint(1, 3))]
    counts = {"surgeon": [0, 2, 3, 4], "anaesthetist": [0, 1, 3, 4], "nurse": [0, 2, 5, 6, 7, 8]}
    counts["scrub_tech"] = [0, 0, 1, 2]
    staff = {f"{role[:2]}{n}": role for role, sizes in counts.items() for n in range(rng.choice(sizes))}
    if rng.random() < 0.08:
        staff = {}
    surgeons = [p for p in staff if staff[p] == "surgeon"]
    nurses = [p for p in staff if staff[p] in ("nurse", "scrub_tech")]
    tables = {
        "rooms": [row for room in rooms for row in _room(rng, room, days)],
        "proposals": [
            _proposal(rng, n, days, rooms, staff, surgeons) for n in range(rng.choice([1, 6, 10, 14, 20]))
        ],
        "staff": [_person(rng, person, role) for person, role in staff.items()],
        "availability": [row for person in staff for row in _hours(rng, person, staff[person], days)],
    }
    optional = {
        "blocks": _blocks(rng, tables["rooms"]),
        "beds": _beds(rng),
        "skills": [row for person in staff for row in _skills(rng, person, staff[person])],
        "surgeon_times": [
            {"procedure": procedure, "surgeon_id": surgeon, "surgery_minutes": rng.randint(20, 150)}
            for procedure in PROCEDURES[:2]
            for surgeon in surgeons
            if rng.random() < 0.6
        ],
        "affinities": [
            {"surgeon_id": surgeon, "nurse_id": nurse, "score": rng.choice([0, 1, 3, 7, 9, 9])}
            for surgeon in surgeons
            for nurse in nurses
            if rng.random() < 0.7
        ],
    }
    tables |= {name: rows for name, rows in optional.items() if rng.random() < 0.6}
    if is_equipped:
        _equip(rng, tables, days)
    return {name: frame(rows) for name, rows in tables.items() if rows}


def _equip(rng, tables, days):
    """Adds resources, kinds of bed, order, windows, assistants, rest and reserved time."""
    hours = [{"day": WEEKDAYS[day], "start": "09:00", "end": "15:00"} for day in days]
    tables["resources"] = [
        *({"resource": "scope", "units": 1} | row for row in rng.choice([[{}], hours])),
        {"resource": "bay", "units": rng.randint(1, 2)},
        {"resource": "implant", "units": rng.randint(1, 3), "per": rng.choice(["day", "week"])},
    ]
    tables["needs"] = [
        {"resource": "scope", "specialty": "eye", "during": "surgery", "minutes": 20},
        {"resource": "scope", "procedure": "p1", "minutes": rng.choice([0, 35])},
        {"resource": "bay", "during": "after", "minutes": rng.choice([30, 75])},
        {"resource": "implant", "procedure": "p2", "units": rng.randint(1, 2)},
    ]
    wards = sorted({row["ward"] for row in tables.get("beds", ())})
    if wards:
        tables["beds"] += [{"ward": "icu", "kind": "icu", "day": day, "beds": 1} for day in WEEKDAYS]
    for n, row in enumerate(tables["proposals"]):
        window = rng.choice([{"earliest_start": "10:00"}, {"latest_start": "09:30"}])
        after = {"after_case": f"{rng.randrange(n):03}", "after_days": rng.randint(0, 1)} if n else {}
        stay = {"stay_days": 3, "icu_days": rng.randint(1, 3)}
        choices = [window, after, {"list_order": rng.choice(["first", "last"])}]
        choices += [{"assistants": 1}] * any(person["role"] == "surgeon" for person in tables["staff"])
        choices += [stay, {"pre_days": 1}, {"ward": wards[0]}] if wards else []
        for cells in choices:
            row |= cells if rng.random() < 0.2 else {}
    for person in tables["staff"]:
        person |= _some(rng, 0.4, min_rest_minutes=rng.choice([660, 1140]))
    for session in (row for row in tables["rooms"] if row["open"]):
        session |= _some(rng, 0.3, reserve_minutes=60)


def random_settings(rng):
    return {
        "beds": {
            "objective": rng.choice(["beds_first", "priority_first", "balanced"]),
            "level": rng.choice(["share", "beds"]),
            "score": rng.choice(["priority_times_wait", "priority_over_wait"]),
        },
        "plan": {"slot_minutes": rng.choice([10, 15, 15, 30])},
        "teams": {"front": rng.choice(["sampled", "complete"]), "points": rng.choice([2, 4, 12])},
        "sequence": {"pause_minutes": rng.choice([0, 0, 15]), "move_cost_per_hour": rng.choice([0, 60, 600])},
        "nurses": {"method": rng.choice(["goal", "pool"]), "period_minutes": rng.choice([15, 30, 60])},
    }


def pins_from(rng, plan):
    """Parts of a valid plan as bookings, which can therefore all be kept."""
    crews = grouped(published(plan, "weekly_staff"), lambda member: member.case_id)
    rows = []
    for case in (c for c in published(plan, "weekly_plan") if rng.random() < 0.7):
        people = [case.surgeon_id, *(member.staff_id for member in crews[case.case_id])]
        start = case.room_in - case.date.toordinal() * DAY
        given = {
            "start": f"{start // 60:02}:{start % 60:02}" if start < DAY else None,
            "room_id": case.room_id,
            "staff": "|".join(person for person in people if person and rng.random() < 0.6) or None,
        }
        rows.append({"case_id": case.case_id, "date": case.date} | _some(rng, 0.5, **given))
    return frame(rows)


def _some(rng, chance, **cells):
    return {name: value for name, value in cells.items() if rng.random() < chance}


def _date(offset):
    return MONDAY + dt.timedelta(offset)


def _specialties(rng):
    return "|".join(rng.sample(SPECIALTIES, rng.randint(1, 2)))


def _room(rng, room, days):
    fixed = {"room_id": room, "overtime_minutes": rng.choice([0, 30, 120])}
    fixed |= _some(rng, 0.3, specialties=_specialties(rng))
    usual = rng.choices(SESSIONS, [3, 3, 3, 3, 3, 1, 1, 2])[0]
    hours = [(WEEKDAYS[day], span) for day in days for span in usual]
    if rng.random() < 0.3:
        date = _date(rng.choice(days))
        hours += [(date, span) for span in rng.choice([[(None, None)], *SESSIONS[:3]])]
    return [fixed | {"day": day, "open": start, "close": end} for day, (start, end) in hours]


def _blocks(rng, sessions):
    rows = []
    for session in (s for s in sessions if s["open"] and rng.random() < 0.85):
        cuts = [session["open"], session["close"]]
        if cuts[0] < "10:40" < cuts[1] and rng.random() < 0.5:
            cuts.insert(1, "10:40")
        fitted = session.get("specialties", "|".join(SPECIALTIES)).split("|")
        where = {"room_id": session["room_id"], "day": session["day"]}
        for n in range(len(cuts) - 1):
            rows.append(where | {"start": cuts[n], "end": cuts[n + 1], "specialty": rng.choice(fitted)})
    return rows


def _proposal(rng, n, days, rooms, staff, surgeons):
    row = {"case_id": f"{n:03}", "specialty": rng.choice(SPECIALTIES), "procedure": rng.choice(PROCEDURES)}
    row["surgery_minutes"] = rng.choice([rng.randint(10, 200), 30, 60, 90])
    row |= _some(
        rng,
        0.6,
        surgeon_id=rng.choice(surgeons or ["x1", "x2"]),
        prep_minutes=rng.choice([5, 15, 22]),
        cleanup_minutes=rng.choice([7, 15]),
        priority=rng.choice([0, 0.5, 1, 2, 5]),
        listed_on=_date(-rng.randint(0, 90)),
        stay_days=rng.choice([1, 2, 4, 9]),
        margin=rng.randint(-200, 900),
    )
    return row | _some(
        rng,
        0.15,
        complexity=rng.randint(2, 3),
        not_before=_date(rng.choice([*days, 8])),
        due_by=_date(rng.choice([-3, *days, 9])),
        requested_date=_date(rng.choice(days)),
        requested_start=rng.choice(["08:00", "10:20"]),
        requested_staff=rng.choice([*staff, None]),
        anaesthetists=rng.choice([0, 2]),
        circulators=rng.choice([0, 2]),
        scrubs=rng.choice([0, 2]),
        rooms=rng.choice(rooms),
    )


def _person(rng, person, role):
    limits = {
        "max_day_minutes": rng.choice([120, 240, 400]),
        "max_week_minutes": rng.choice([200, 500]),
        "max_day_cases": rng.choice([0, 1, 2, 2, 3]),
    }
    return {"staff_id": person, "role": role} | _some(rng, 0.15, **limits)


def _hours(rng, person, role, days):
    if rng.random() < (0.5 if role == "surgeon" else 0.04):
        return []
    fixed = {"staff_id": person, "overtime_minutes": rng.choice([0, 45, 120])}
    fixed["break_minutes"] = rng.choice([0, 20, 30, 45])
    usual = rng.choice(SHIFTS)
    hours = [(WEEKDAYS[day], span) for day in days for span in usual]
    if rng.random() < 0.2:
        hours.append((_date(rng.choice(days)), rng.choice([(None, None), ("10:00", "15:05")])))
    return [fixed | {"day": day, "start": start, "end": end} for day, (start, end) in hours]


def _skills(rng, person, role):
    return [
        {"staff_id": person, "specialty": specialty, "level": rng.choice([1, 2, 3, 3])}
        | _some(rng, 0.3 * (role == "nurse"), duty=rng.choice(["circulator", "scrub"]))
        for specialty in rng.sample(SPECIALTIES, rng.choice([0, 0, 2, 3]))
    ]


def _beds(rng):
    rows = []
    for ward in ("east", "west")[: rng.randint(1, 2)]:
        fixed = {"ward": ward} | _some(rng, 0.6, specialties=_specialties(rng))
        size = rng.randint(2, 6)
        for day in (day for day in WEEKDAYS if rng.random() < 0.9):
            rows.append(fixed | {"day": day, "beds": size, "occupied": rng.randint(0, 1)})
        if rng.random() < 0.4:
            census = {"beds": rng.choice([0, 3, 3]), "occupied": rng.choice([0, 2, 4])}
            rows.append(fixed | {"day": _date(rng.randint(0, 8))} | census)
    return rows
