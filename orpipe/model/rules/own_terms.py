"""Asks only the rules that read a patient's own rows, and so need no plan."""

import datetime as dt
from dataclasses import replace

from orpipe.model.clock import day_text
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.kinds import Why
from orpipe.model.primitives.scope import Scope
from orpipe.model.rules import bookings, not_after, not_before, patient_away

LEFT_THE_LIST = Why("whole_case", "left_list", "It has left the waiting list.")


def why_not(hospital: Hospital, case_id: str, date: dt.date) -> Why | None:
    """Why the patient cannot have this date, whatever the hospital has free. None if they can."""
    if case_id not in hospital.cases:
        return None if case_id in hospital.on_hold or case_id in hospital.untimed else LEFT_THE_LIST
    scope = Scope(hospital, (date,), (hospital.cases[case_id],))
    limits = (
        *bookings.primitives(scope),
        *not_before.primitives(scope),
        *not_after.primitives(scope),
        *patient_away.primitives(scope),
    )
    why = next((limit.why for limit in limits if not limit.allows(date)), None)
    if why == patient_away.PATIENT_AWAY:  # Its own words are of every day that the case could have.
        return replace(why, detail=f"The patient is away, and cannot come in for {day_text(date)}.")
    return why
