"""What FHIR's statuses, intents and modifiers mean here. A code that is not listed holds its case."""

from collections.abc import Collection
from typing import Any

from orpipe.inputs.feeds.fhir.paths import Json, walk

STATUSES = {
    "ServiceRequest": {
        "draft": "draft",
        "active": "waiting",
        "on-hold": "held",
        "revoked": "withdrawn",
        "completed": "finished",
        "entered-in-error": "removed",
    },
    "Appointment": {
        **dict.fromkeys(("proposed", "pending", "waitlist"), "waiting"),
        **dict.fromkeys(("booked", "arrived", "checked-in"), "booked"),
        **dict.fromkeys(("cancelled", "noshow"), "withdrawn"),
        "fulfilled": "finished",
        "entered-in-error": "removed",
    },
    "Procedure": {
        "preparation": "waiting",
        "in-progress": "started",
        "not-done": "withdrawn",
        "stopped": "stopped",
        "completed": "finished",
        "entered-in-error": "removed",
    },
    "Slot": {
        "free": "open",
        **dict.fromkeys(("busy", "busy-tentative"), "busy"),
        "busy-unavailable": "closed",
        "entered-in-error": "removed",
    },
}
# Codes of the standard that say nothing on which to plan.
UNCERTAIN = ("unknown", "on-hold")

# Whether each intent authorises the operation. A patient's own `directive` may say anything.
INTENTS = {
    **dict.fromkeys(("order", "original-order", "reflex-order", "filler-order", "instance-order"), True),
    **dict.fromkeys(("proposal", "plan", "option"), False),
}

# Whether a participant with each status, and each value of `required`, takes part.
ANSWERS = {None: True, "accepted": True, "tentative": True, "needs-action": True, "declined": False}
REQUIRED = {None: True, "required": True, "optional": True, "information-only": False}

# The elements, besides a resource itself, that we read and that may have a modifier extension.
_MODIFIABLE = ("participant", "performer", "occurrenceTiming")
_LABELS = {"HTEST": "It is marked as test data.", "SUBSETTED": "It is marked as having parts left out."}


def takes_part(participant: Json) -> bool | None:
    """Whether a participant takes part, or None if its `status` or `required` is not known."""
    status, required = participant.get("status"), participant.get("required")
    if not (isinstance(status, str | None) and isinstance(required, str | None)):
        return None
    return (
        None if status not in ANSWERS or required not in REQUIRED else ANSWERS[status] and REQUIRED[required]
    )


def modified(resource: Json, harmless: Collection[str]) -> str | None:
    """Why a resource may not mean what it seems to, such as an unknown modifier extension, or None."""
    remedy = "If it changes nothing for planning, add its address to `ignore_modifiers` under [feeds.fhir]."
    if "implicitRules" in resource and str(resource["implicitRules"]) not in harmless:
        return f"implicitRules: It was written under rules that are not known. {remedy}"
    parts: list[Any] = [resource]
    for name in _MODIFIABLE:
        if name in resource:
            parts += walk((name,), resource)
    for part in parts:
        if isinstance(part, dict) and "modifierExtension" in part:
            addresses = (walk(("url",), each) for each in walk(("modifierExtension",), part))
            if any(len(found) != 1 or str(found[0]) not in harmless for found in addresses):
                return f"modifierExtension: This changes its meaning, and is not known. {remedy}"
    if resource.get("asNeededBoolean") is True or "asNeededCodeableConcept" in resource:
        return "asNeeded: It is to be done only if needed. Order it outright when it is."
    if isinstance(meta := resource.get("meta"), dict) and ("security" in meta or "tag" in meta):
        for code in (*walk(("security", "code"), meta), *walk(("tag", "code"), meta)):
            if isinstance(code, str) and code in _LABELS:
                return f"meta: {_LABELS[code]} Have the real, whole resource sent."
    return None
