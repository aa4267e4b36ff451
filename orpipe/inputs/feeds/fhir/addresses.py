"""Where a FHIR server is. Its address may be secret, so errors name only the variable that holds it."""

import ipaddress
import os
from urllib.parse import urlsplit

from orpipe.errors import Fault, InputError
from orpipe.model.settings.feeds import ServerSettings


class ServerError(InputError):
    """A fault of a FHIR server, which is named only by its environment variable."""

    def __init__(self, server: ServerSettings, problem: str) -> None:
        super().__init__(Fault(problem, f"the FHIR server at ${server.url_env}", rule="server"))


def from_environment(server: ServerSettings, name: str) -> str:
    """The value of an environment variable. Raises ServerError if it is not set."""
    if not (text := os.environ.get(name, "").strip()):
        raise ServerError(server, f"The environment variable {name} is not set. Set it where orpipe runs.")
    return text


def is_private(url: str) -> bool:
    """Whether what is sent to this address is encrypted, or stays on this machine."""
    scheme, host, _ = origin_of(url)
    return (scheme == "https" and bool(host)) or (scheme == "http" and is_loopback(host))


def origin_of(url: str) -> tuple[str, str, int | None]:
    """An address's scheme, host and port. The host is empty if the address is malformed."""
    try:
        parts = urlsplit(url)
        # Parsers disagree on where the host of an address with a backslash ends.
        host = "" if "\\" in parts.netloc else parts.hostname or ""
        return parts.scheme, host, parts.port or {"http": 80, "https": 443}.get(parts.scheme)
    except ValueError:
        return "", "", None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
