"""The services and types of appointment by which a visit to a clinic is known, where it names no room."""

import re
from collections.abc import Iterable

# A clinic visit is no operation. A follow-up may be one, unless its order is for something else.
CLINIC, FOLLOW_UP = "clinic", "follow-up"

_AROUND = r"(?:pre|post) ?(?:op|operative|admission|surgical|ana?esthe(?:tic|sia))|follow ?up|outpatient"
_VISIT = r"assessment|evaluation|visit|check|review|exam|examination|testing|screening|appointment"
# The numbers are SNOMED CT's consultation, and its encounters for a check-up and a follow-up.
_CLINIC = re.compile(
    rf"\b(?:clinic|consult|consultation|check ?up|office visit|(?:{_AROUND}) (?:{_VISIT}))\b"
    r"|^(?:pre ?op|post ?op|11429006|185349003|390906007)$"
)
# Appointment reasons of HL7's table 0276. A return to theatre may be sent as either.
_FOLLOW_UP = re.compile(r"follow ?up|walk ?in")
_GAPS = re.compile(r"[\W_]+")


def purpose_of(words: Iterable[object]) -> str | None:
    """CLINIC, FOLLOW_UP or None, judged from a service's codes and texts.

    Only the verdict is kept, since a text may say anything of the patient.
    """
    found = {_purpose(word) for word in words if isinstance(word, str)}
    return CLINIC if CLINIC in found else FOLLOW_UP if FOLLOW_UP in found else None


def _purpose(word: str) -> str | None:
    text = _GAPS.sub(" ", word).strip().lower()
    return CLINIC if _CLINIC.search(text) else FOLLOW_UP if _FOLLOW_UP.fullmatch(text) else None
