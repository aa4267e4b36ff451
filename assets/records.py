"""What a task reports, as plain data that can cross to another process."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

# An asset's key, without the site's prefix.
Key = tuple[str, str]


class RunId(str):
    """Shown as a link to that run."""


@dataclass(frozen=True)
class Made:
    key: Key
    about: Mapping[str, Any]
    version: str | None = None


@dataclass(frozen=True)
class Checked:
    key: Key
    name: str
    passed: bool
    about: Mapping[str, Any] = field(default_factory=dict)
    is_warning: bool = False
    description: str | None = None


@dataclass(frozen=True)
class Logged:
    level: int
    message: str


@dataclass(frozen=True)
class Failed:
    message: str
    # The user can mend it, and trying again will not.
    is_bad_input: bool = False
    # The message with the text of the cells, which is for the terminal alone.
    shown: str | None = None


Record = Made | Checked | Logged | Failed
