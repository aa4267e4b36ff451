"""Reads FHIR's many forms of reference as two: Type/id, and Type?system|value for an identifier."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any
from urllib.parse import unquote

from orpipe.inputs.feeds.fhir.paths import Json, walk
from orpipe.inputs.feeds.links import parts_of
from orpipe.inputs.feeds.notices import checked

_LITERAL = re.compile(r"(?:^|/)([A-Z][A-Za-z]+)/([^/?]+)(?:/_history/[^/]+)?$")
_CONDITIONAL = re.compile(r"(?:^|/)([A-Z][A-Za-z]+)\?(?:.*&)?(identifier|_id)=([^&]+)")
_SYSTEM_AND_VALUE = re.compile(r"(?:((?:[^\\|]|\\.)*)\|)?(.*)", re.DOTALL)
_LONGEST = 2000


@lru_cache(4096)
def reference_in(address: str) -> str | None:
    """The reference in a relative or absolute address, or in a search by identifier, or None."""
    if len(address) > _LONGEST:
        return None
    if found := _CONDITIONAL.search(address):
        kind, parameter, text = found[1], found[2], unquote(found[3])
        parts = _SYSTEM_AND_VALUE.fullmatch(text)
        system, value = (
            (re.sub(r"\\(.)", r"\1", part or "") for part in parts.groups()) if parts else ("", "")
        )
        return f"{kind}/{text}" if parameter == "_id" else f"{kind}?{system}|{value}"
    found = _LITERAL.search(address)
    return f"{found[1]}/{found[2]}" if found else None


def identifiers_of(resource: Json) -> list[tuple[str, str]]:
    """The system, which may be empty, and the value of each of a resource's identifiers."""
    items = (item for item in walk(("identifier",), resource) if isinstance(item, dict))
    return [
        (system if isinstance(system := item.get("system"), str) else "", text)
        for item in items
        if isinstance(value := item.get("value"), str | int) and (text := str(value).strip())
    ]


def contained(reference: object, resource: Json) -> Json | None:
    """The contained resource that a reference such as `#p1` names, or None."""
    text = reference.get("reference") if isinstance(reference, dict) else None
    if not (isinstance(text, str) and text.startswith("#")):
        return None
    return next((r for r in walk(("contained",), resource) if walk(("id",), r) == [text[1:]]), None)


def target(
    element: Any, resource: Json, bundle: Mapping[str, str], kinds: Sequence[str], implied: str | None = None
) -> str | None:
    """What a reference or a participant names, if it is of one of these `kinds`.

    `implied` is the type of a reference that gives none. A `display` is never taken, since it may be a
    patient's name.
    """
    if isinstance(element, str):
        found = reference_in(element) or f"{kinds[0]}/{element}"
    elif not isinstance(element, dict) or not isinstance(reference := element.get("actor", element), dict):
        return None
    elif isinstance(text := reference.get("reference"), str) and not text.startswith("#"):
        found = bundle.get(text) or reference_in(text) or ""
        if not found:
            uuid = "" if "?" in text else f"{_type(reference, implied)}/{text.removeprefix('urn:uuid:')}"
            found = _by_identifier(reference, _type(reference, implied)) or uuid
    elif inner := contained(reference, resource):
        kind = str(inner.get("resourceType"))
        if kind == "PractitionerRole" and "practitioner" in inner:
            others = {"contained": [r for r in walk(("contained",), resource) if r is not inner]}
            return target(inner["practitioner"], others, bundle, kinds, "Practitioner")
        found = _by_identifier(inner, kind) or f"{kind}/{inner['id']}"
    else:
        found = _by_identifier(reference, _type(reference, implied))
    kind, _, name = parts_of(found)
    return checked(found, kind) if name and kind in kinds else None


def _type(reference: Json, implied: str | None) -> str:
    return str(reference.get("type", implied)).rpartition("/")[2]


def _by_identifier(element: Json, kind: str) -> str:
    return next((f"{kind}?{system}|{value}" for system, value in identifiers_of(element)), "")
