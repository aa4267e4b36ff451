"""The installed release's number."""

from functools import cache
from importlib.metadata import version


@cache
def release() -> str:
    return version("orpipe")
