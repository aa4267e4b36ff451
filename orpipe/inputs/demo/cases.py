"""The demo hospital's waiting list and case log."""

import datetime as dt
import random
from collections.abc import Callable, Iterator
from itertools import count, product
from typing import Any

from orpipe.inputs.demo.catalogue import LISTS, Procedure, Surgeon, draw_procedure, surgeons_for
from orpipe.inputs.demo.department import NURSES
from orpipe.model.clock import ONE_WEEK, moment
from orpipe.model.tables.schema import Row

WAITING = 240
OPENS, CLOSES = 8 * 60, 16 * 60
LOGGED_WEEKS = 26
SHORT_NOTICE_SHARE, URGENT_EVERY = 0.35, 10


def waiting_list(rng: random.Random, monday: dt.date) -> tuple[list[Row], list[Row]]:
    """The proposals, and the bookings that pin three of them."""
    proposals: list[Row] = []
    bookings: list[Row] = []
    for number in range(1, WAITING + 1):
        procedure = draw_procedure(rng)
        own = rng.choice([own for own in LISTS if own.owner in surgeons_for(procedure)])
        surgeon, date = own.owner, monday + dt.timedelta(own.weekday)
        proposal = _proposal(rng, f"C{number:03}", procedure, monday)
        if len(bookings) < 3 and all(date != booking["date"] for booking in bookings):
            bookings.append(
                {"case_id": proposal["case_id"], "date": date, "start": "08:00", "room_id": own.room_id}
            )
            proposal["surgeon_id"] = surgeon.staff_id
        else:
            proposal |= _wishes(rng, surgeon, date, monday) | _care(number, procedure)
        # The rest need the site's usual notice.
        is_wanted_soon = (
            "requested_date" in proposal or proposal.get("due_by", dt.date.max) < monday + ONE_WEEK
        )
        if is_wanted_soon or rng.random() < SHORT_NOTICE_SHARE:
            proposal["notice_days"] = 0
        elif number % URGENT_EVERY == 0:
            # From these, orpipe learns how much time to hold for those who are still to be listed.
            listed_on = monday - dt.timedelta(rng.randint(7, 14))
            urgent = {"listed_on": listed_on, "due_by": listed_on + 3 * ONE_WEEK, "not_before": None}
            proposal |= urgent | {"priority": 5, "notice_days": 2}
        proposals.append(proposal)
    return proposals, bookings


def _proposal(rng: random.Random, case_id: str, procedure: Procedure, monday: dt.date) -> dict[str, Any]:
    priority = rng.choices((1, 2, 3, 4, 5), (5, 5, 4, 2, 1))[0]
    return {
        "case_id": case_id,
        "specialty": procedure.specialty,
        "procedure": procedure.name,
        # A few are left for the case log to fill.
        "surgery_minutes": None if rng.random() < 0.05 else procedure.booked_minutes(),
        "prep_minutes": procedure.prep_minutes,
        "cleanup_minutes": procedure.cleanup_minutes,
        "complexity": procedure.complexity,
        "priority": priority,
        "listed_on": monday - dt.timedelta(rng.randint(7, 240 // priority)),
        "stay_days": procedure.stay_days,
        "margin": 10 * round(procedure.minutes * rng.uniform(1.2, 2.2)),
    }


def _wishes(rng: random.Random, surgeon: Surgeon, date: dt.date, monday: dt.date) -> dict[str, Any]:
    """A named surgeon, and now and then a limit on the date or one of their requests."""
    if rng.random() < 0.35:
        return {}
    wishes: dict[str, Any] = {"surgeon_id": surgeon.staff_id}
    kind = rng.random()
    if kind < 0.06:
        wishes["due_by"] = monday + dt.timedelta(4)
    elif kind < 0.16:
        wishes["due_by"] = monday + dt.timedelta(rng.randint(14, 60))
    elif kind < 0.2:
        wishes["not_before"] = monday + dt.timedelta(rng.randint(2, 14))
    elif kind < 0.32:
        wishes |= {"requested_date": date, "requested_start": rng.choice((None, "08:00", "13:00"))}
    elif kind < 0.42:
        wishes["requested_staff"] = rng.choice(NURSES[3:5])
    return wishes


def _care(number: int, procedure: Procedure) -> dict[str, Any]:
    """The biggest operations need more, and now and then a patient must go first, early or last."""
    care: dict[str, Any] = {}
    if procedure.minutes > 150:
        care |= {"icu_days": 1} | ({"pre_days": 1} if procedure.specialty == "general" else {})
    if procedure.name == "Thyroidectomy":  # The resident can assist in it.
        care["assistants"] = 1
    by_remainder = {3: {"list_order": "first"}, 11: {"list_order": "last"}, 19: {"latest_start": "10:00"}}
    return care | by_remainder.get(number % 25, {})


def history(rng: random.Random, monday: dt.date, was_open: Callable[[dt.date], bool]) -> Iterator[Row]:
    """Each list as it was worked: a late start, and then one case after another while the next would fit."""
    numbers = count(1)
    for weeks_ago, own in product(range(LOGGED_WEEKS, 0, -1), LISTS):
        date = monday + dt.timedelta(own.weekday, weeks=-weeks_ago)
        free = OPENS + round(rng.expovariate(1 / 12))
        while was_open(date) and free + (procedure := draw_procedure(rng, own.owner)).minutes + 30 < CLOSES:
            times = _logged_times(rng, procedure, own.owner, free)
            free = times["room_out"] + rng.randint(3, 15)
            if rng.random() < 0.01:  # A mistyped hour.
                times["closure"] += 240
                times["room_out"] += 240
            yield {
                "case_id": f"H{next(numbers):04}",
                "room_id": own.room_id,
                "procedure": procedure.name,
                **{name: f"{moment(date, minute):%Y-%m-%d %H:%M}" for name, minute in times.items()},
                "specialty": procedure.specialty,
                "surgeon_id": own.owner.staff_id,
                "date": date,
                "booked_minutes": procedure.booked_minutes(),
                "stay_days": round(procedure.stay_days * rng.lognormvariate(0, 0.25)),
            }


def _logged_times(rng: random.Random, procedure: Procedure, surgeon: Surgeon, room_in: int) -> dict[str, int]:
    incision = room_in + round(procedure.prep_minutes * rng.lognormvariate(0, 0.2))
    closure = incision + round(procedure.minutes * surgeon.pace * rng.lognormvariate(0, 0.2))
    room_out = closure + round(procedure.cleanup_minutes * rng.lognormvariate(0, 0.2))
    return {"room_in": room_in, "incision": incision, "closure": closure, "room_out": room_out}
