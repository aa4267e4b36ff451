"""What exports call our tables and columns. A word before a semicolon is surer than one after it."""

from itertools import product

FILE_WORDS = {
    "proposals": "proposal waiting waitlist wl ptl cases request warteliste",
    "rooms": "room session theatre theater opening saal",
    "blocks": "block mss master",
    "staff": "staff people employee personnel",
    "availability": "availab rota roster shift dienstplan",
    "absences": "absence leave vacation urlaub",
    "skills": "skill competenc qualification",
    "beds": "bed ward",
    "resources": "resource equipment",
    "bookings": "booking pin",
    "events": "event",
    "history": "history log completed past actual utilization utilisation activity performed",
}
# Headers that are spelled nearly like one of ours, and mean something else.
OTHER_MEANINGS = ("requestdate", "requestedby", "listedby")
_STAFF = "staff id, staff, employee, employee id, staff member, person, payroll id, personalnummer"
_SURGEON = "surgeon, consultant, surgeon id, consultant id, primary surgeon, operating surgeon, operateur"
_SPECIALTY = (
    "specialty, service, surgical service, specialty name, fachabteilung; specialty id, tfc, department"
)
_START, _END = (
    "start, start time, from, begin, starts, beginn, von",
    "end, end time, to, finish, until, ende, bis",
)


def _every(firsts: str, *others: str) -> str:
    """Each phrase of one word from each group. A group that ends in a bar may be left out."""
    return ", ".join(map(" ".join, product(*(group.split("|") for group in (firsts, *others)))))


_CASE = "case, case id, encounter, encounter id, request id, waiting list id, wl id, fall"
_OPERATION = "op|operation|operating|operative|surgery|surgical|procedure|proc"
_LENGTH = "time|duration|minutes|mins|length"
_AWAY = "unavailable|unavailability|not available|patient unavailable|away|patient away"
COLUMN_WORDS = {
    "history.case_id": f"{_CASE}, {_every(_OPERATION + '|log', 'id')}",
    # Not columns of proposals: a waiting list's headers for the patient's absence.
    "proposals.away_from": _every(_AWAY, "from|start|begins", "date|"),
    "proposals.away_to": _every(_AWAY, "to|until|end|ends", "date|"),
    "not_after": "latest date, "
    + _every("poa|preop|pre op assessment|assessment", "expiry|expires|valid until", "date|"),
    "notice_days": "notice, notice period, days notice, min notice, minimum notice",
    "blocks.surgeon_id": f"{_SURGEON}, owner, list owner, session owner, block owner; surgeon name, "
    "consultant name",
    "cancelled_by": "canceled by, cancellation source, initiated by",
    "events.reason": _every("cancellation|cancel|delay", "reason", "code|"),
    "case_id": f"{_CASE}; ref, id, referral id, pathway id",
    "specialty": _SPECIALTY,
    "specialties": _SPECIALTY,
    "proposals.surgery_minutes": "duration, est duration, estimated duration, expected duration, planned "
    "duration, est time, estimated time, est minutes, estimated minutes, booked time, booked minutes, "
    "minutes, mins, operating time, surgery time, procedure time, surgery duration, "
    f"procedure duration, dauer, {_every('est|estimated|expected|planned|booked|', _OPERATION, _LENGTH)}",
    "surgery_minutes": "actual duration, actual minutes, surgery duration, operating time; duration, minutes",
    "procedure": "procedure id, cpt, cpt id, opcs, opcs id, ops id; operation, procedure name, procedure "
    "description, eingriff, "
    + _every("planned|intended|proposed|primary|main|listed", "procedure|operation"),
    "surgeon_id": f"{_SURGEON}; surgeon name, consultant name, doctor, physician",
    "prep_minutes": "prep, prep time, setup, setup time; "
    + _every("anaes|anes|anaesthetic|anaesthesia|induction", _LENGTH),
    "cleanup_minutes": _every("cleanup|turnover|turnaround|changeover", "time|"),
    "listed_on": "date added, added, added on, date listed, listed, date on list, listing date, "
    f"{_every('decision to admit|dta|decision to treat|dtt', 'date|')}, date of decision to admit",
    "due_by": "due, due date, target date, target deadline, deadline, breach date, treat by",
    "not_before": "earliest date, available from, ready date, ready from",
    "stay_days": "los, length of stay, expected los, expected stay, stay, verweildauer",
    "urgency": "urgency class, urgency category, priority class, clinical priority, category, priority",
    "room_id": "room, room id, theatre, theater, theatre id, or, or suite, operating room, saal",
    "day": "weekday, day of week, days, date, session date, shift date, tag, datum, wochentag",
    "open": f"opens, opening time, session start, {_START}",
    "close": f"closes, closing time, session end, finish time, {_END}",
    "start": f"shift start, block start, {_START}",
    "end": f"shift end, block end, finish time, {_END}",
    "shift": "shift id, duty, dienst",
    "overtime_minutes": "overtime, overrun",
    "break_minutes": "break, pause",
    "weeks": "week, cycle week",
    "valid_from": "effective from",
    "valid_to": "effective to, valid until",
    "staff_id": f"{_STAFF}; name, staff name, employee name, nurse, {_SURGEON}",
    "staff.staff_id": f"{_STAFF}, id; name, staff name, employee name",
    "role": "job, job title, job role, staff role, position, position title, occupation, "
    "profession, staff group",
    "staff.name": "full name, staff name, employee name",
    "from": "start, start date, from date, date from, first day, leave start, absence start, von",
    "to": "end, end date, to date, date to, last day, leave end, absence end, until, bis",
    "from_time": _START,
    "to_time": _END,
    "at": "event time, timestamp, time, date time, when",
    "events.kind": "event, event type, type",
    "bookings.date": "surgery date, operation date, booked date, booking date, tci date, start date, datum",
    "bookings.start": f"{_START}, time, surgery time, operation time, booked time, booking time, tci time",
    "level": "skill level",
    "beds.ward": "ward name, ward id, unit, station",
    "beds": "capacity, bed count, staffed beds, betten",
    "resource": "equipment, item",
    "units": "quantity, qty, count",
    "date": "surgery date, operation date, date of surgery, case date, datum",
    "room_in": "wheels in, in room, patient in, into theatre",
    "room_out": "wheels out, out of room, patient out, out of theatre",
    "incision": "incision time, knife to skin, surgery start, procedure start, schnitt; start time",
    "closure": "closure time, skin closure, wound closure, skin closed, surgery end, "
    "procedure end, naht; end time",
    "booked_minutes": "booked time, scheduled duration, planned duration, estimated duration",
}
