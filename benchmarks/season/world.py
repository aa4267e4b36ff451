"""The patients, the clerk, and what comes of a plan when it meets their true durations and stays."""

import datetime as dt
import math
import random
from collections import Counter, defaultdict
from dataclasses import dataclass

MONDAY = dt.date(2027, 1, 4)
ROOMS, OPEN, CLOSE, OVERTIME, TURNOVER, BEDS = ("OR1", "OR2", "OR3", "OR4"), 480, 960, 60, 15, 34
SPECIALTIES = {
    "general": 0.3,
    "orthopaedics": 0.3,
    "urology": 0.2,
    "gynaecology": 0.2,
}  # share of the minutes
CLASSES = ((28, 0.2), (84, 0.35), (126, 0.45))  # days allowed, share of the patients
# Booked minutes, share of the patients, days in a bed.
SIZES = ((30, 0.2, 0), (45, 0.2, 0), (75, 0.25, 1), (105, 0.17, 2), (150, 0.12, 4), (255, 0.06, 7))


@dataclass(eq=False)
class Patient:
    case_id: str
    specialty: str
    procedure: str
    booked: int
    stay: int
    listed: dt.date
    allowed: int
    true_minutes: int
    true_stay: int

    @property
    def due(self):
        return self.listed + dt.timedelta(self.allowed)


def patients(seed, weeks, load):
    """The case log of a past year, the opening list, and those who join it."""
    rng = random.Random(seed)
    # Each procedure is booked with its own bias, and has its own spread.
    habit = {
        (s, m): (rng.uniform(0.9, 1.15), rng.uniform(0.15, 0.45)) for s in SPECIALTIES for m, _, _ in SIZES
    }
    a_week = load * len(ROOMS) * 5 * (CLOSE - OPEN) / sum((m + TURNOVER) * share for m, share, _ in SIZES)

    def one(number, listed):
        (specialty,) = rng.choices(list(SPECIALTIES), SPECIALTIES.values())
        ((booked, _, stay),) = rng.choices(SIZES, [share for _, share, _ in SIZES])
        ((allowed, _),) = rng.choices(CLASSES, [share for _, share in CLASSES])
        bias, spread = habit[specialty, booked]
        minutes = round(booked * bias * math.exp(rng.gauss(-(spread**2) / 2, spread)))
        true_stay = max(1, round(stay * math.exp(rng.gauss(-0.08, 0.4)))) if stay else 0
        return Patient(
            f"C{number}",
            specialty,
            f"{specialty}-{booked}",
            booked,
            stay,
            listed,
            allowed,
            min(minutes, 900),
            true_stay,
        )

    log = [one(0, MONDAY - dt.timedelta(rng.randrange(1, 365))) for _ in range(3000)]
    days = range(-126, 7 * weeks)
    everyone = [one(n, MONDAY + dt.timedelta(rng.choice(days))) for n in range(round(a_week * len(days) / 7))]
    return log, [p for p in everyone if p.listed >= MONDAY or (p.due - MONDAY).days > rng.randrange(0, 28)]


def clerk(fill):
    """A fixed master schedule. The earliest due date takes the first list that has the time and a bed."""
    order = [s for s, share in SPECIALTIES.items() for _ in range(round(share * 5 * len(ROOMS)))]
    owners = {(day, room): order[5 * r + day] for r, room in enumerate(ROOMS) for day in range(5)}

    def plan(monday, waiting, census, cancelled):
        lists, beds = defaultdict(list), Counter(census)
        for p in sorted(waiting, key=lambda p: p.due):
            for (day, room), owner in sorted(owners.items()):
                date = monday + dt.timedelta(day)
                nights = [date + dt.timedelta(n) for n in range(p.stay)]
                minutes = sum(q.booked + TURNOVER for q in (*lists[date, room], p))
                if (
                    owner == p.specialty
                    and minutes <= fill * (CLOSE - OPEN)
                    and all(beds[n] < BEDS for n in nights)
                ):
                    lists[date, room].append(p)
                    beds.update(nights)
                    break
        return lists

    return plan


def live(plan, everyone, weeks, done=None, ran_over=None):
    """A list runs back to back. A case is cancelled if its booked time would pass the overtime, or no bed
    is free. `done` gets each case's date, and `ran_over` whether each date's room overran.
    """
    done, ran_over = ({} if record is None else record for record in (done, ran_over))
    cancelled, overtime, ward = [], [], Counter()
    for week in range(weeks):
        monday = MONDAY + dt.timedelta(7 * week)
        waiting = [p for p in everyone if p.listed < monday - dt.timedelta(3) and p.case_id not in done]
        census = Counter()
        for p in everyone:
            if p.case_id in done and done[p.case_id] + dt.timedelta(p.true_stay) > monday:
                left = max(1, p.stay - (monday - done[p.case_id]).days)
                census.update(monday + dt.timedelta(n) for n in range(left))
        lists = plan(monday, waiting, census, cancelled)
        for date, room in ((monday + dt.timedelta(d), r) for d in range(5) for r in ROOMS):
            now = OPEN
            for p in lists.get((date, room), ()):
                if now + p.booked + TURNOVER > CLOSE + OVERTIME or (p.stay and ward[date] >= BEDS):
                    cancelled.append((date, p.case_id))
                    continue
                now += p.true_minutes + TURNOVER
                done[p.case_id] = date
                ward.update(date + dt.timedelta(n) for n in range(p.true_stay))
            overtime.append(max(0, now - CLOSE))
            ran_over[date, room] = now > CLOSE
    end = MONDAY + dt.timedelta(7 * weeks)
    late = [days for p in everyone if (days := (done.get(p.case_id, end) - p.due).days) > 0]
    return {
        "done": len(done),
        "hours": round(sum(p.booked + TURNOVER for p in everyone if p.case_id in done) / 60),
        "late": len(late),
        "days_late": sum(late),
        "worst_days": max(late, default=0),
        "cancelled": len(cancelled),
        "overruns_pct": round(100 * sum(m > 0 for m in overtime) / len(overtime)),
        "overtime_hours": round(sum(overtime) / 60),
    }
