"""How one notice names another: as Type/id, or as Type?system|value for an identifier."""

import re
from functools import lru_cache

from orpipe.inputs.feeds.notices import digest_of

# The id of a deletion that names its resource by an identifier.
BY_IDENTIFIER = "?"
_PARTS = re.compile(r"(\w*)(?:/|\?([^|]*)\|)(.*)", re.DOTALL)


@lru_cache(4096)
def parts_of(reference: str) -> tuple[str, str | None, str]:
    """A reference's type, its system if it is an identifier, and its id or value."""
    found = _PARTS.fullmatch(reference)
    return (found[1], found[2], found[3]) if found else ("", None, reference)


def value_digest(value: str) -> str:
    """A digest of an identifier's value. Only this is kept, since the value may be anyone's record number."""
    return digest_of(value.encode(errors="replace"))[:16]
