"""Small weeks for the teams stage, and their fronts by brute force."""

import datetime as dt
import random
from collections import defaultdict
from dataclasses import replace
from itertools import combinations

from orpipe.model.bookings import booked_placements
from orpipe.model.schedules import Member
from orpipe.model.settings.teams import TeamsSettings
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.teams import stage
from orpipe.solvers.teams.objective import NURSE_ROLES, figures
from orpipe.solvers.teams.problem import TeamsProblem
from orpipe.solvers.teams.roster.rules import check_teams
from tests import builders as b

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri")


def booked(case_id, start, minutes=60, day=0, staff="", **more):
    """A case and its booking. It needs one circulator, unless told otherwise."""
    case = b.case(case_id, minutes, **{"surgeon_id": f"S{case_id}", "scrubs": 0, **more})
    return case, {"case_id": case_id, "date": b.MONDAY + dt.timedelta(day), "start": start, "staff": staff}


def nurse(staff_id, role="nurse", hours=("08:00", "16:00"), days=("mon", "tue"), **more):
    return b.person(staff_id, role, **more), [b.shift(staff_id, day, *hours) for day in days]


def scores(**by_nurse):
    """`N1={"A": 9}` scores N1 with the surgeon of case A."""
    return [
        {"surgeon_id": f"S{case_id}", "nurse_id": name, "score": score}
        for name, by_case in by_nurse.items()
        for case_id, score in by_case.items()
    ]


def pairings(*rows):
    return [{"staff_id": one, "other_id": other, "score": score} for one, other, score in rows]


def problem(cases, nurses, front="complete", points=12, **tables):
    week = b.week(
        proposals=[case for case, _ in cases],
        bookings=[booking for _, booking in cases],
        rooms=[b.room(day=day) for day in WEEKDAYS],
        staff=[person for person, _ in nurses],
        availability=[shift for _, shifts in nurses for shift in shifts],
        **tables,
    )
    placements, _ = booked_placements(week.hospital, week.days)
    return TeamsProblem(week, TeamsSettings(front=front, points=points), placements)


def with_nurses(placements, **crews):
    """`A="N1 N2"` makes N1 the circulator of case A and N2 its scrub."""
    return tuple(
        replace(p, crew=tuple(map(Member, crews.get(p.case_id, "").split(), ("circulator", "scrub"))))
        for p in placements
    )


def solved(asked, seconds=120):
    return stage.run(asked, Deadline(seconds, cap=600))


def pairs(outcome):
    return [(row["waiting_minutes"], row["affinity"]) for row in outcome.rows["team_front"]]


def all_figures(outcome):
    names = ("waiting_minutes", "affinity", "requested_nurses", "worst_waiting_minutes")
    return [tuple(row[name] for name in names) for row in outcome.rows["team_front"]]


def crewed(asked, outcome, point=1):
    crews = defaultdict(list)
    for row in outcome.rows["team_rosters"]:
        if row["point"] == point:
            crews[row["case_id"]].append(Member(row["staff_id"], row["duty"]))
    return tuple(replace(p, crew=tuple(crews[p.case_id])) for p in asked.placements if p.case_id in crews)


def teams(asked, outcome, point=1):
    return {
        p.case_id: " ".join(p.staff("circulator") + p.staff("scrub")) for p in crewed(asked, outcome, point)
    }


def random_problem(seed, cases=6, nurses=4, days=2, is_mixed=False, **settings):
    """Uneven shifts, nights, skills, limits, needs and requests. Some cases may be past staffing.

    A mixed week also has rests that bind, and scores between nurses.
    """
    rng, names = random.Random(seed), [f"N{number}" for number in range(nurses)]
    starts = ["08:00", "08:00", "09:00", "09:35", "10:30", "11:00", "12:30", "13:00", "14:00"]
    bookings = [
        booked(
            f"C{number}",
            rng.choice(starts),
            rng.choice([30, 60, 60, 90, 125]),
            rng.randrange(days),
            specialty=rng.choice(["general", "general", "eye"]),
            circulators=rng.choice([0, 1, 1, 1, 1, 2]),
            scrubs=rng.choice([0, is_mixed * 1, 1]),
            priority=rng.choice([0.5, 1, 3]),
            requested_staff=rng.sample(names, rng.choice([0, 0, 1])),
        )
        for number in range(cases)
    ]
    shifts = [(start, "17:00") for start in ("06:00", "07:00", "07:30", "07:45", "08:00", "09:00")]
    shifts += [("07:30", "12:00"), ("22:00", "36:00")]
    staff = [
        nurse(
            name,
            "scrub_tech" if name == "N1" and rng.random() < 0.5 else "nurse",
            rng.choice(shifts),
            WEEKDAYS[:days],
            max_day_minutes=rng.choice([None, None, 150]),
            max_week_minutes=rng.choice([None, 110 * days]),
            max_day_cases=rng.choice([None, None, 2]),
            min_rest_minutes=rng.choice([0, 1260, 1400]) if is_mixed else 0,
        )
        for name in names
    ]
    skills = [
        {"staff_id": "N0", "specialty": "general"},
        {"staff_id": "N0", "specialty": "eye", "duty": "circulator"},
    ]
    choices = [4, 5, 5] if seed % 4 == 0 else [0, *range(1, 10), *range(1, 10)]
    affinities = scores(**{name: {f"C{n}": rng.choice(choices) for n in range(cases)} for name in names})
    paired = pairings(*((*pair, rng.choice([0, 1, 3, 8, 9])) for pair in combinations(names, 2) if is_mixed))
    return problem(bookings, staff, pairings=paired, skills=skills, affinities=affinities, **settings)


def every_roster(week, placements):
    """Every valid way to crew all these cases."""
    hospital = week.hospital
    names = [person.staff_id for person in hospital.with_role(*NURSE_ROLES)]
    rosters = [()]
    for p in placements:
        case = hospital.cases[p.case_id]
        crews = {}
        for circulators in combinations(names, case.circulators):
            for scrubs in combinations([n for n in names if n not in circulators], case.scrubs):
                crew = (
                    *(Member(n, "circulator") for n in circulators),
                    *(Member(n, "scrub") for n in scrubs),
                )
                if not any(check_teams(week, [option := replace(p, crew=crew)])):
                    crews[frozenset(circulators + scrubs)] = option
        longer = ((*roster, option) for roster in rosters for option in crews.values())
        rosters = [roster for roster in longer if not any(check_teams(week, roster))]
    return rosters


def true_front(week, placements):
    """Each point's four figures, with its ties broken."""
    found = {figures(week.hospital, roster) for roster in every_roster(week, placements)}
    front = []
    for f in sorted(
        found, key=lambda f: (f.waiting_minutes, -f.affinity, -f.requested_nurses, f.worst_waiting_minutes)
    ):
        if not front or f.affinity > front[-1][1]:
            front.append(tuple(f))
    return front
