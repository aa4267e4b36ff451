"""HTTP to one FHIR server. Its address and token may be secret, so no error quotes them or its answers."""

import datetime as dt
import email.utils
import ipaddress
import os
import re
import time
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit

import requests

from orpipe.errors import Fault, InputError
from orpipe.feeds.limits import MOST_JSON_BYTES

MEDIA_TYPE = "application/fhir+json"
TRIES = 5
LONGEST_WAIT_SECONDS = 120
_PASSING = (429, 502, 503, 504)
_SLOWEST_ANSWER = 10  # times the wait for its first byte


class ServerError(InputError):
    def __init__(self, variable: str, problem: str) -> None:
        super().__init__(Fault(problem, f"the FHIR server at ${variable}", rule="server"))


class Response(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes


class Client:
    def __init__(self, url_env: str, token_env: str | None, seconds: float = 30, tries: int = TRIES) -> None:
        self._variable, self._seconds, self._tries = url_env, seconds, tries
        self.base = self._from_environment(url_env).rstrip("/") + "/"
        self._token = token_env and self._from_environment(token_env)
        scheme, host, _ = self._origin = _origin(self.base)
        if scheme not in ("http", "https") or not host:
            raise self.error("The variable holds no address. Set it to one that starts with https://.")
        if self._token and not re.fullmatch("[!-~]+", self._token):
            raise self.error(f"${token_env} holds no token. Set it to the token alone.")
        if self._token and scheme == "http" and not _is_loopback(host):
            raise self.error("The token would travel unencrypted. Use https.")
        self._session = requests.Session()
        self._session.trust_env = not _is_loopback(host)

    def error(self, problem: str) -> ServerError:
        return ServerError(self._variable, problem)

    def request(
        self,
        method: str,
        url: str,
        headers: Mapping[str, str] = {},
        body: bytes | None = None,
        with_token: bool = True,
        other_hosts: Collection[str] = (),
        most_bytes: int = MOST_JSON_BYTES,
    ) -> Response:
        """The first answer that is not a passing fault. No redirect is followed."""
        if not url.lower().startswith(("http://", "https://")):
            url = urljoin(self.base, url)
        if _origin(url) != self._origin and (with_token or _origin(url)[1] not in other_hosts):
            raise self.error("It gave a link to another host, which is not followed. Check its base address.")
        for attempt in range(1, self._tries + 1):
            wait = 2**attempt / 4
            try:
                response = self._once(
                    method, url, {"Accept": MEDIA_TYPE, **headers}, body, with_token, most_bytes
                )
            except (requests.RequestException, ValueError) as error:
                problem = f"It could not be reached ({type(error).__name__})."
            else:
                if response.status not in _PASSING:
                    return response
                problem, wait = f"It answered {response.status}.", retry_after(response, wait)
            if attempt == self._tries or wait > LONGEST_WAIT_SECONDS:
                break
            time.sleep(wait)
        raise self.error(f"{problem} Try again later.")

    def close(self) -> None:
        self._session.close()

    def _once(
        self,
        method: str,
        url: str,
        headers: dict[str, str],
        body: bytes | None,
        with_token: bool,
        most_bytes: int,
    ) -> Response:
        def authorise(request: Any) -> Any:
            if self._token and with_token:
                request.headers["Authorization"] = f"Bearer {self._token}"
            return request

        deadline = time.monotonic() + self._seconds * _SLOWEST_ANSWER
        options: dict[str, Any] = {"timeout": self._seconds, "allow_redirects": False, "stream": True}
        with self._session.request(
            method, url, headers=headers, data=body, auth=authorise, **options
        ) as answer:
            content = bytearray()
            for chunk in answer.iter_content(65536):
                content += chunk
                if len(content) > most_bytes or time.monotonic() > deadline:
                    raise self.error(
                        "An answer is too large or too slow. Ask for smaller pages, with _count."
                    )
            return Response(answer.status_code, answer.headers, bytes(content))

    def _from_environment(self, name: str) -> str:
        if not (text := os.environ.get(name, "").strip()):
            raise self.error(f"The environment variable {name} is not set. Set it where orpipe runs.")
        return text


def retry_after(response: Response, otherwise: float) -> float:
    """In seconds. The header may give a date, which is by the server's clock."""
    text = response.headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    try:
        date = response.headers.get("Date")
        now = email.utils.parsedate_to_datetime(date) if date else dt.datetime.now(dt.UTC)
        return max(0.0, (email.utils.parsedate_to_datetime(text) - now).total_seconds())
    except (ValueError, TypeError):
        return otherwise


def _origin(url: str) -> tuple[str, str, int | None]:
    try:
        parts = urlsplit(url)
        # Parsers disagree on where the host of an address with a backslash ends.
        host = "" if "\\" in parts.netloc else parts.hostname or ""
        return parts.scheme, host, parts.port or {"http": 80, "https": 443}.get(parts.scheme)
    except ValueError:
        return "", "", None


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
