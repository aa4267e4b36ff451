"""An instance as our input tables, and a plan's cost worked out from the instance alone."""

import datetime as dt
import json
import zipfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import polars as pl

from benchmarks.trial import MONDAY

OPENING = 8 * 60
# Beds are not limited once the instance has ended. These many days outlast any stay.
DAYS_AFTER = 42


class Choice(NamedTuple):
    patient: str
    day: int
    theatre: str


class Verdict(NamedTuple):
    cost: int
    missed: int  # mandatory patients who are late or left out
    broken: int  # limits exceeded, and patients before their release


class Instance:
    def __init__(self, archive: Path, name: str) -> None:
        with zipfile.ZipFile(archive) as files:
            data = json.loads(files.read(f"{name}.json"))
        self.days, weights = data["days"], data["weights"]
        self.patients = {patient["id"]: patient for patient in data["patients"]}
        self.prices = {
            "waiting_price": weights["unscheduled_optional"],
            "delay_price": weights["patient_delay"],
            "list_price": weights["open_operating_theater"],
        }
        beds = sum(room["capacity"] for room in data["rooms"])
        # By kind, name and day.
        self.capacity: dict[tuple[str, str, int], int] = {}
        for day in range(self.days):
            self.capacity["ward", "W", day] = beds - sum(o["length_of_stay"] > day for o in data["occupants"])
            self.capacity |= {
                ("theatre", t["id"], day): t["availability"][day] for t in data["operating_theaters"]
            }
            self.capacity |= {("surgeon", s["id"], day): s["max_surgery_time"][day] for s in data["surgeons"]}

    def loads(self, choice: Choice) -> dict[tuple[str, str, int], int]:
        patient, day = self.patients[choice.patient], choice.day
        stay = range(day, min(self.days, day + patient["length_of_stay"]))
        timed = [("theatre", choice.theatre, day), ("surgeon", patient["surgeon_id"], day)]
        return dict.fromkeys(timed, patient["surgery_duration"]) | {("ward", "W", night): 1 for night in stay}

    def judge(self, plan: list[Choice]) -> Verdict:
        used: Counter[tuple[str, str, int]] = Counter()
        for choice in plan:
            used.update(self.loads(choice))
        days = {choice.patient: choice.day for choice in plan}
        delays = [day - self.patients[name]["surgery_release_day"] for name, day in days.items()]
        mandatory = {name: p["surgery_due_day"] for name, p in self.patients.items() if p["mandatory"]}
        cost = (
            self.prices["waiting_price"] * len(self.patients.keys() - days.keys() - mandatory.keys())
            + self.prices["delay_price"] * sum(delays)
            + self.prices["list_price"] * len({(choice.day, choice.theatre) for choice in plan})
        )
        exceeded = sum(amount > self.capacity[limit] for limit, amount in used.items())
        missed = sum(days.get(name, self.days) > due for name, due in mandatory.items())
        return Verdict(cost, missed, exceeded + sum(delay < 0 for delay in delays) + len(plan) - len(days))

    def tables(self) -> dict[str, pl.DataFrame]:
        """A surgeon's minutes are a daily resource."""

        def date(day: int) -> str:
            return str(MONDAY + dt.timedelta(days=day))

        def limits(kind: str) -> list[tuple[str, str, int]]:
            return [(name, date(day), n) for (own, name, day), n in self.capacity.items() if own == kind]

        afterwards = [("W", date(self.days + day), len(self.patients)) for day in range(DAYS_AFTER)]
        rows = {
            "proposals": [
                {
                    "case_id": name,
                    "specialty": "all",
                    "surgery_minutes": p["surgery_duration"],
                    "stay_days": p["length_of_stay"],
                    "not_before": date(p["surgery_release_day"]),
                    "due_by": date(p["surgery_due_day"]) if p["mandatory"] else "",
                }
                for name, p in self.patients.items()
            ],
            "rooms": [
                {"room_id": name, "day": day, "open": _clock(OPENING), "close": _clock(OPENING + minutes)}
                for name, day, minutes in limits("theatre")
                if minutes
            ],
            "beds": [{"ward": name, "day": day, "beds": n} for name, day, n in limits("ward") + afterwards],
            "resources": [
                {"resource": name, "day": day, "units": n, "per": "day"} for name, day, n in limits("surgeon")
            ],
            "needs": [
                {"resource": p["surgeon_id"], "case_id": name, "units": p["surgery_duration"]}
                for name, p in self.patients.items()
            ],
        }
        return {name: pl.DataFrame(own) for name, own in rows.items()}


def _clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"
