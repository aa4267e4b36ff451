"""The data of the floor plan that plays a day: who is where, as planned and in each published replay."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

from orpipe.model.clock import clock_minute
from orpipe.model.schedules import MOMENTS
from orpipe.outputs.reports.floor_staff import Stint, as_rostered, restaffed
from orpipe.outputs.reports.parts import FloorPlan
from orpipe.outputs.reports.publication import NURSES, Publication, Record, grouped
from orpipe.outputs.reports.text import OURS, joined, natural, policy_text, words

RULES_NOTE = (
    "A simple rule keeps fewer constraints, so it may lose less time. It ignores the week's plan, the times "
    "that patients were told and surgeons' requests, and it sends surgeons and teams from room to room."
)
_AS_PLANNED = {"policy": OURS, "draw": "planned"}
_MARGIN_MINUTES = 15
_TOKENS = {"surgeon": "surgeon", "anaesthetist": "anaesthetist", **dict.fromkeys(NURSES, "nurse")}


def floor_plan(publication: Publication) -> FloorPlan | None:
    """The day's floor plan, or None if no case has a room and a time."""
    # A repaired day has no replays until it is simulated again, and plays its schedule alone.
    replays = publication.rows("day_replays") or [
        case | _AS_PLANNED for case in publication.operations if case["room_id"]
    ]
    if not any(row["room_in"] and row["room_id"] for row in replays):
        return None
    note = "The slider takes the arrow keys, and the space bar plays and pauses."
    if publication.rows("day_replays"):
        note += (
            " In a replay, a case whose own nurse is busy takes one who is free, and breaks are not shown."
        )
    return FloorPlan("The day on the floor", _Floor(publication, replays).data(), note)


class _Floor:
    def __init__(self, publication: Publication, replays: list[Record]) -> None:
        self._publication, self._replays = publication, replays
        hours = grouped(publication.rows("room_hours"), "room_id")
        names = sorted({*hours, *(row["room_id"] for row in replays)} - {None}, key=natural)
        self._rooms = {name: n for n, name in enumerate(names)}
        self._room_hours = [[self._span(row) for row in hours[name]] for name in names]
        planned = sorted(publication.operations, key=lambda row: row["room_in"])
        ids = dict.fromkeys(row["case_id"] for row in (*planned, *replays))
        self._patients = {case_id: n for n, case_id in enumerate(ids)}
        self._people: dict[str, int] = {}
        self._holds = [row for row in publication.rows("day_replay_holds") if row["is_after"]]
        if not publication.rows("day_replays"):
            self._holds = list(_planned_stays(publication))
        self._bays = {name: n for n, name in enumerate(sorted({row["resource"] for row in self._holds}))}
        self._units = [
            max(r["stock"] or 0 for r in self._holds if r["resource"] == name) for name in self._bays
        ]

    def data(self) -> dict[str, Any]:
        keys = sorted(
            {(row["policy"], row["draw"]) for row in self._replays}, key=lambda k: (k[0] != OURS, k)
        )
        staffed = {duty["staff_id"] for duty in self._publication.duties}
        staffed |= {who for row in self._replays for who, *_ in self._doctors(row)}
        roles = self._publication.roles
        staffed |= {
            shift["staff_id"]
            for shift in self._publication.rows("shifts")
            if roles.get(shift["staff_id"]) != "surgeon"
        }
        order = (*_TOKENS, *self._publication.own_roles)
        people = sorted(staffed, key=lambda who: (order.index(roles.get(who, "surgeon")), natural(who)))
        self._people = {who: n for n, who in enumerate(people)}
        runs = [self._run(*key) for key in keys]
        minutes = [m for run in runs for case in run["cases"] for m in case["times"] or ()]
        minutes += [stay[3] for run in runs for case in run["cases"] for stay in case["recovery"]]
        minutes += [m for hours in self._room_hours for span in hours for m in span]
        day = [min(minutes) - _MARGIN_MINUTES, max(minutes) + _MARGIN_MINUTES]
        shifts = grouped(self._publication.rows("shifts"), "staff_id")
        closures, absences = (
            grouped(self._publication.rows("interruptions"), c) for c in ("room_id", "staff_id")
        )
        return {
            "hours": day,
            "opensAt": min(minutes),
            "rulesNote": RULES_NOTE,
            "rooms": [
                {"name": name, "hours": self._room_hours[n], "closed": list(map(self._span, closures[name]))}
                for name, n in self._rooms.items()
            ],
            "bays": [{"name": name, "units": self._units[n]} for name, n in self._bays.items()],
            "patients": list(self._patients),
            "people": [
                {
                    "name": self._publication.name(who),
                    "role": _TOKENS.get(roles.get(who, "surgeon"), "other"),
                    "title": words(roles.get(who, "surgeon")),
                    "absent": list(map(self._span, absences[who])),
                    "hours": [self._span(shift) for shift in shifts[who]] or [day],
                }
                for who in people
            ],
            "runs": runs,
        }

    def _run(self, policy: str, draw: str) -> dict[str, Any]:
        def own(rows: list[Record]) -> list[Record]:
            return [row for row in rows if (row["policy"], row["draw"]) == (policy, draw)]

        rows, stays = own(self._replays), self._stays(own(self._holds))
        costs = own(self._publication.rows("day_replay_costs"))
        done = [row for row in rows if row["room_in"] and row["room_id"]]
        is_plan = {"policy": policy, "draw": draw} == _AS_PLANNED
        stints = [
            *(Stint(who, row["room_id"], row[a], row[b]) for row in done for who, a, b in self._doctors(row)),
            *(as_rostered(self._publication) if is_plan else restaffed(self._publication, done)),
        ]
        return {
            "title": policy_text(policy),
            "isOurs": policy == OURS,
            "draw": draw,
            "cases": [self._case(row, stays.get(row["case_id"], [])) for row in rows],
            "duties": [self._duty(stint) for stint in stints if stint.room_id],
            "lost": [[row["kind"], *self._span(row)] for row in costs]
            if self._publication.rows("day_replays")
            else None,
        }

    def _case(self, row: Record, recovery: list[list[int]]) -> dict[str, Any]:
        case_id = row["case_id"]
        planned = self._publication.operation_of.get(case_id)
        return {
            "patient": self._patients[case_id],
            "room": self._rooms.get(row["room_id"], 0),
            "about": joined(case_id, self._publication.detail(case_id, "procedure")),
            "times": row["room_in"] and [self._minute(row[name]) for name in MOMENTS],
            "planned": self._minute(planned["room_in"]) if planned else 0,
            "recovery": recovery,
        }

    def _stays(self, holds: list[Record]) -> dict[str, list[list[int]]]:
        """Gives each recovery the first free bay.

        By case, it returns the kind of bay, its number, start and end.
        """
        stays: dict[str, list[list[int]]] = {}
        free_at: dict[int, list[int]] = {}
        for row in sorted(holds, key=lambda row: row["starts_at"]):
            kind, (start, end) = self._bays[row["resource"]], self._span(row)
            bays = free_at.setdefault(kind, [])
            bay = next((n for n, minute in enumerate(bays) if minute <= start), len(bays))
            bays[bay : bay + 1] = [end]
            self._units[kind] = max(self._units[kind], len(bays))
            stays.setdefault(row["case_id"], []).append([kind, bay, start, end])
        return stays

    def _doctors(self, row: Record) -> Iterator[tuple[str, str, str]]:
        operating = filter(None, [row["surgeon_id"], *(row["assistant_ids"] or ())])
        yield from ((who, "incision", "closure") for who in operating)
        yield from ((who, "room_in", "room_out") for who in row["anaesthetist_ids"] or ())

    def _duty(self, stint: Stint) -> list[int | None]:
        who = self._people[stint.staff_id] if stint.staff_id else None
        return [who, self._rooms[stint.room_id], self._minute(stint.start), self._minute(stint.end)]

    def _span(self, row: Record) -> list[int]:
        return [self._minute(row["starts_at"]), self._minute(row["ends_at"])]

    def _minute(self, when: dt.datetime) -> int:
        return clock_minute(self._publication.period, when)


def _planned_stays(publication: Publication) -> Iterator[Record]:
    """What the cases hold once they have left the room, as a replay would give it."""
    stocks = grouped(publication.rows("resource_stock"), "resource")
    for case in publication.operations:
        for use in publication.uses[case["case_id"]]:
            if use["starts_at"] == case["room_out"]:
                units = (row["units"] for row in stocks[use["resource"]] if row["per"] == "at_once")
                yield use | _AS_PLANNED | {"stock": max(units, default=0)}
