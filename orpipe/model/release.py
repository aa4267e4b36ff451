"""The installed release's number."""

from functools import cache
from importlib.metadata import version


@cache
def release() -> str:
    """Returns orpipe's version, from the installed package's metadata."""
    return version("orpipe")
