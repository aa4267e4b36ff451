"""Where each value of a resource is read."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from orpipe.errors import Fault, InputError
from orpipe.inputs.feeds.notices import Unreadable

Json = dict[str, Any]
Finder = Callable[[Json], list[Any]]

FIRST_DAY = "not_before"
_ON_A_DAY = ("occurrenceDateTime", "occurrenceTiming.event")
PATHS: dict[str, dict[str, tuple[str, ...]]] = {
    "ServiceRequest": {
        "status": ("status",),
        "procedure": ("code",),
        "specialty": ("performerType",),
        "priority": ("priority",),
        "listed_on": ("authoredOn",),
        "intent": ("intent",),
        FIRST_DAY: (*_ON_A_DAY, "occurrencePeriod.start", "occurrenceTiming.repeat.boundsPeriod.start"),
        "due_by": (*_ON_A_DAY, "occurrencePeriod.end", "occurrenceTiming.repeat.boundsPeriod.end"),
        "staff": ("performer",),
        "patient_id": ("subject",),
    },
    "Appointment": {
        "status": ("status",),
        "procedure": ("serviceType",),
        "specialty": ("specialty",),
        "priority": ("priority",),
        "surgery_minutes": ("minutesDuration",),
        "listed_on": ("created",),
        FIRST_DAY: ("requestedPeriod.start",),
        "due_by": ("requestedPeriod.end",),
        "start": ("start",),
        "end": ("end",),
        "room_id": ("participant",),
        "staff": ("participant",),
        "patient_id": ("participant",),
    },
    "Procedure": {
        "status": ("status",),
        "procedure": ("code",),
        "start": ("performedPeriod.start", "performedDateTime"),
        "end": ("performedPeriod.end",),
        "room_id": ("location",),
        "staff": ("performer",),
    },
    "Schedule": {"room_id": ("actor",), "staff": ("actor",)},
    "Slot": {"status": ("status",), "start": ("start",), "end": ("end",)},
    "PractitionerRole": {"staff": ("practitioner",)},
    # Of these only the id and the identifiers are read, so that a reference may give either.
    "Practitioner": {},
    "Location": {},
}


def finders(kind: str, own: dict[str, tuple[str, ...]]) -> dict[str, list[Finder]]:
    """For each value of this type of resource, the functions that look for it.

    `own` are the site's paths. Ours only name elements, so they are walked, which is far quicker than
    evaluating FHIRPath.
    """
    ours: dict[str, list[Finder]] = {
        name: [partial(walk, path.split(".")) for path in paths] for name, paths in PATHS[kind].items()
    }
    return ours | {name: [compiled(path) for path in paths] for name, paths in own.items()}


def walk(names: Sequence[str], node: Any) -> list[Any]:
    """Every value at this path of element names, through any lists on the way."""
    for depth, name in enumerate(names):
        if isinstance(node, list):
            return [found for item in node if isinstance(item, dict) for found in walk(names[depth:], item)]
        if not isinstance(node, dict) or (node := node.get(name)) is None:
            return []
    return node if isinstance(node, list) else [node]


def compiled(expression: str) -> Finder:
    """A function that evaluates a site's FHIRPath on a resource. Raises InputError if the path is invalid."""
    import fhirpathpy
    from fhirpathpy.models import models

    try:
        # Without the model, a choice of types such as `performed.start` finds nothing.
        evaluate = fhirpathpy.compile(expression, models["r4"])
        evaluate({"resourceType": "Basic"})
    except Exception as error:  # It raises plain Exception.
        message = f"[feeds.fhir] has {expression!r}, which cannot be run as FHIRPath: {error}. Mend it."
        raise InputError(Fault(message, "orpipe.toml", rule="setting")) from None

    def find(resource: Json) -> list[Any]:
        try:
            return list(evaluate(resource))
        except Exception:  # Its words may quote the resource.
            raise Unreadable(
                "This path fails on the resource. Mend it under [feeds.fhir].", expression
            ) from None

    return find
