"""`[roles]`: the hospital's own roles, and how many of each a case needs."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from orpipe.model.tables.inputs import ROLES

# Our roles and duties, which would be confused with a site's own in the published tables.
_TAKEN = (*ROLES, "anesthetist", "assistant", "circulator", "scrub", "learner", "break")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold()).removesuffix("s")


def _distinct(roles: dict[str, int]) -> dict[str, int]:
    seen = {_plain(name): name for name in _TAKEN}
    for name in roles:
        if not _plain(name) or name != name.strip():
            raise ValueError(f'"{name}" is no name for a role; write one like practitioner')
        if other := seen.get(_plain(name)):
            whose = "which orpipe has already" if other in _TAKEN else "which is here too"
            raise ValueError(f"{name} would be taken for {other}, {whose}; give it another name")
        seen[_plain(name)] = name
    return roles


OwnRoles = Annotated[dict[str, Annotated[int, Field(ge=0, le=9, strict=True)]], AfterValidator(_distinct)]
