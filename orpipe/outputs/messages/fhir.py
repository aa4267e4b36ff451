"""A change of the plan as an Appointment."""

import datetime as dt
import json
import re
from collections.abc import Sequence
from urllib.parse import unquote
from zoneinfo import ZoneInfo

from orpipe.inputs.feeds.codes import Codes
from orpipe.inputs.feeds.fhir.paths import Json
from orpipe.inputs.feeds.ledger import Entry
from orpipe.inputs.feeds.notices import LOCAL_SYSTEM, RESOURCE_ID
from orpipe.model.settings.feeds import OutSettings

_ID = re.compile(r"[A-Za-z0-9.-]{1,64}")
_PARTICIPATION = "http://terminology.hl7.org/CodeSystem/v3-ParticipationType"


def appointment(
    entry: Entry, patient: Sequence[str], out: OutSettings, codes: Codes, zone: ZoneInfo
) -> bytes:
    """The case as a FHIR Appointment, in JSON. `patient` is an id and its system, or empty to name nobody."""

    def participant(kind: str, name: str) -> Json:
        actor: Json = {"type": kind, "identifier": {"value": name}}
        if out.literal_references and _ID.fullmatch(name) and name.strip("."):
            actor["reference"] = f"{kind}/{name}"
        return {"actor": actor, "status": "accepted"}

    people = [participant("Location", codes.theirs("room_id", entry.room_id))]
    for person, duty in entry.staff.items():
        coding = {"system": _PARTICIPATION, "code": "PPRF" if duty == "surgeon" else "SPRF"}
        people.append(
            participant("Practitioner", codes.theirs("staff", person))
            | {"type": [{"coding": [coding], "text": duty}]}
        )
    resource: Json = {
        "resourceType": "Appointment",
        "identifier": [{"system": out.identifier_system, "value": entry.case_id}],
        "status": "cancelled" if entry.is_dropped else "booked",
    }
    if entry.is_dropped:
        resource["cancelationReason"] = {"text": "No longer in the plan"}
    if entry.procedure:
        resource["serviceType"] = [{"coding": [{"code": codes.theirs("procedure", entry.procedure)}]}]
    if entry.specialty:
        resource["specialty"] = [{"coding": [{"code": entry.specialty}]}]
    resource |= {
        "start": dt.datetime.fromtimestamp(entry.start, zone).isoformat(),
        "end": dt.datetime.fromtimestamp(entry.end, zone).isoformat(),
        "minutesDuration": max(1, entry.minutes),
        "participant": people
        + ([{"actor": _patient(patient, out), "status": "accepted"}] if patient else []),
    }
    return json.dumps(resource, indent=2, ensure_ascii=False).encode() + b"\n"


def _patient(patient: Sequence[str], out: OutSettings) -> Json:
    """Gives a record number as an identifier, since `Patient/NUMBER` may be someone else on the server."""
    value, system = patient
    if system == RESOURCE_ID:
        return {"type": "Patient", "reference": f"Patient/{value}"}
    if not system or system.startswith(LOCAL_SYSTEM):
        system = out.patient_systems.get(unquote(system[len(LOCAL_SYSTEM) + 1 :]), system or LOCAL_SYSTEM)
    return {"type": "Patient", "identifier": {"system": system, "value": value}}
