"""Random histories of orders and bookings, in both formats and in any order of arrival.

Each patient has a procedure of their own, by which their case is known. Their ids are made to collide.
"""

import datetime as dt
import itertools
import json
import random
from collections import defaultdict

import pytest

from tests.feeds.messages import Read, actor, appointment, concept, drop, procedure, request, siu, timing

PATIENTS = 120


class Patient:
    """Keeps what is true, and the messages that say so."""

    def __init__(self, number, chance, counters):
        self.code, self.chance, self.counters = f"OP{number}", chance, counters
        self.now = dt.datetime(2026, 11, 1) + dt.timedelta(minutes=number)
        self.messages, self.requests = [], {}
        self.state, self.booking, self.start, self.is_garbled = "waits", None, None, False
        self.has_order = chance.random() < 0.7
        if self.has_order:
            self.head = self.root = self.order()
        else:
            self.booking = self.new_booking(chance.choice(["MAIN", "DAY", "Appointment"]))
            self.tell("waiting")
        for _ in range(chance.randrange(8)):
            if steps := self.steps():
                chance.choice(steps)()

    def steps(self):
        if self.state == "gone":
            return []
        if self.state == "suspended":
            return [self.resume, self.revoke]
        if self.is_garbled:
            return [self.book]
        steps = [self.book, self.book, *([self.cancel, self.finish, self.garble] if self.start else [])]
        ordering = [self.revise, self.copy, self.clinic, self.suggest, self.suspend, self.revoke]
        return steps + ordering * self.has_order

    def tick(self):
        self.now += dt.timedelta(hours=self.chance.randint(1, 30))
        return f"{self.now.isoformat()}Z"

    def number(self, space):
        return str(next(self.counters[space]))

    def order(self, **elements):
        name = self.number("ServiceRequest")
        identifier = [{"system": "urn:orders", "value": f"N{name}"}]
        self.requests[name] = {"code": concept(self.code), "identifier": identifier, **elements}
        self.restate(name)
        return name

    def restate(self, name, status="active"):
        self.messages.append(request(name, self.tick(), status=status, **self.requests[name]))

    def reference(self, name):
        forms = [
            {"reference": f"ServiceRequest/{name}"},
            {"reference": f"ServiceRequest?identifier=urn:orders|N{name}"},
            {"identifier": {"system": "urn:orders", "value": f"N{name}"}},
        ]
        return [self.chance.choice(forms)]

    def new_booking(self, space):
        order = self.has_order and self.chance.choice([self.head, self.root])
        return space, self.number(space), order

    def tell(self, status):
        (space, number, order), at = self.booking, self.tick()
        start = self.start or dt.datetime(2027, 1, 4, 8)
        end = start + dt.timedelta(hours=1)
        if space == "Appointment":
            word = {"waiting": "waitlist", "finished": "fulfilled"}.get(status, status)
            parts = {"basedOn": self.reference(order)} if order else {}
            parts |= {"start": f"{start.isoformat()}Z", "end": f"{end.isoformat()}Z"}
            self.messages.append(
                appointment(number, at, status=word, serviceType=[concept(self.code)], **parts)
            )
            return
        triggers = {
            "waiting": ["S12"],
            "booked": ["S12", "S13", "S14"],
            "cancelled": ["S15", "S16", "S17", "S26"],
        }
        parts = {
            "trigger": self.chance.choice(triggers.get(status, ["S14"])),
            "status": {"waiting": "Waitlist", "finished": "Complete"}.get(status, status),
            "sch": {"f26": f"N{order}"} if order else {},
            "TQ1": timing(f"{start:%H%M}", f"{end:%H%M}", f"{start:%Y%m%d}"),
            "AIS": f"AIS|1||{self.code}",
        }
        # A message's number that is also a request's id would name that request's case.
        self.messages.append(siu(case=f"H{number}^{space}", sent=f"{self.now:%Y%m%d%H%M}", **parts))

    def book(self):
        self.booking = self.booking or self.new_booking(self.chance.choice(["MAIN", "DAY", "Appointment"]))
        self.start = dt.datetime(2027, 1, self.chance.randint(4, 29), self.chance.randint(8, 15))
        self.is_garbled = False
        self.tell("booked")

    def garble(self):
        self.is_garbled = True
        self.tell("rearranged")

    def cancel(self):
        self.tell("cancelled")
        self.state, self.booking, self.start = "waits" if self.has_order else "gone", None, None

    def finish(self):
        self.now, self.state = self.start, "gone"
        if self.has_order and self.chance.random() < 0.5:
            period = {"start": f"{self.start.isoformat()}Z"}
            done = {"basedOn": self.reference(self.head), "performedPeriod": period}
            self.messages.append(procedure(self.number("Procedure"), self.tick(), **done))
        else:
            self.tell("finished")
        if self.has_order and self.chance.random() < 0.5:
            self.restate(self.head, "completed")

    def revise(self):
        old = self.root
        self.head = self.root = self.order(replaces=self.reference(old))
        if self.chance.random() < 0.5:
            self.restate(old, self.chance.choice(["revoked", "completed"]))

    def copy(self):
        self.head = self.order(basedOn=self.reference(self.head), intent="filler-order")

    def suggest(self):
        self.order(intent=self.chance.choice(["proposal", "plan", "option"]))

    def clinic(self):
        visit = {"basedOn": self.reference(self.head), "participant": [actor("Location/Clinic")]}
        status = self.chance.choice(["booked", "fulfilled", "cancelled", "noshow"])
        self.messages.append(appointment(self.number("Appointment"), self.tick(), status=status, **visit))

    def suspend(self):
        self.state = "suspended"
        self.restate(self.root, "on-hold")

    def resume(self):
        self.state = "waits"
        self.restate(self.root)

    def revoke(self):
        self.state = "gone"
        for name in self.requests:
            self.restate(name, "revoked")

    @property
    def truth(self):
        if self.state == "gone":
            return []
        if self.state == "suspended" or self.is_garbled:
            return "held"
        return [f"{self.start:%Y-%m-%d %H:%M}" if self.start else "waits"]


@pytest.mark.parametrize("seed", range(5))
def test_each_live_order_is_one_case_and_nobody_who_waits_has_vanished(read, seed):
    chance, counters = random.Random(seed), defaultdict(lambda: itertools.count(1))
    patients = [Patient(number, chance, counters) for number in range(PATIENTS)]
    messages = [message for patient in patients for message in patient.messages]
    messages += chance.sample(messages, len(messages) // 5)
    chance.shuffle(messages)
    lines = "\n".join(json.dumps(message) for message in messages if isinstance(message, dict))
    site = read("".join(message for message in messages if isinstance(message, str))).site
    found = Read(drop(site, lines, folder="fhir"))

    booked = {
        row["case_id"]: f"{row['date']} {row['start']}" for row in found.raws["bookings"].frame.to_dicts()
    }
    cases, ids = defaultdict(list), found.raws["proposals"].frame["case_id"]
    for row in found.raws["proposals"].frame.to_dicts():
        cases[row["procedure"]].append(booked.get(row["case_id"], "waits"))
    assert {p.code: cases[p.code] for p in patients} == {
        p.code: [] if p.truth == "held" else p.truth for p in patients
    }
    assert len(found.holds) == sum(patient.truth == "held" for patient in patients)
    assert ids.is_unique().all() and not found.holds.keys() & set(ids)
    assert {str(patient.truth)[:4] for patient in patients} == {"[]", "held", "['wa", "['20"}
