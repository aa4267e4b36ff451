"""HTTP to one FHIR server. Its address and token may be secret, so no error quotes them or its answers."""

import datetime as dt
import email.utils
import time
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import urljoin

import requests
from tenacity import RetryCallState, RetryError, Retrying, retry_if_exception_type, retry_if_result

from orpipe.inputs.feeds.fhir.addresses import (
    ServerError,
    from_environment,
    is_loopback,
    is_private,
    origin_of,
)
from orpipe.inputs.feeds.fhir.tokens import Tokens
from orpipe.inputs.feeds.limits import MOST_JSON_BYTES
from orpipe.model.settings.feeds import ServerSettings

MEDIA_TYPE = "application/fhir+json"
TRIES = 5
LONGEST_WAIT_SECONDS = 120
_PASSING = (429, 502, 503, 504)
_UNREACHABLE = (requests.RequestException, ValueError)
_SLOWEST_ANSWER = 10  # times the wait for its first byte


class Response(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes


class Client:
    """A session with one server, which sends its token, retries passing faults and limits each answer."""

    def __init__(
        self,
        server: ServerSettings,
        scope: str,
        seconds: float = 30,
        tries: int = TRIES,
        longest_wait: float = LONGEST_WAIT_SECONDS,
    ) -> None:
        """`scope` is the scope to ask a token for, unless the settings give one."""
        self._server, self._seconds, self._tries, self._longest_wait = server, seconds, tries, longest_wait
        self.base = from_environment(server, server.url_env or "").rstrip("/") + "/"
        scheme, host, _ = self._origin = origin_of(self.base)
        if scheme not in ("http", "https") or not host:
            raise self.error("The variable holds no address. Set it to one that starts with https://.")
        self._tokens = Tokens(server, scope, seconds)
        if self._tokens.are_used and not is_private(self.base):
            raise self.error("The token would travel unencrypted. Use https.")
        self._session = requests.Session()
        self._session.trust_env = not is_loopback(host)

    def error(self, problem: str) -> ServerError:
        """A ServerError that names this server, for the caller to raise."""
        return ServerError(self._server, problem)

    def is_own(self, url: str) -> bool:
        """Whether the address has this server's scheme, host and port."""
        return origin_of(self._absolute(url)) == self._origin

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
        """Sends a request, and tries again while the server is busy or unreachable.

        No redirect is followed. Only a request with no token may go to one of `other_hosts`.
        """
        url = self._absolute(url)
        if not self.is_own(url) and (with_token or origin_of(url)[1] not in other_hosts):
            raise self.error("It gave a link to another host, which is not followed. Check its base address.")
        once = partial(self._once, method, url, {"Accept": MEDIA_TYPE, **headers}, body, most_bytes)

        def with_fresh_token() -> Response:
            response = once(self._tokens.current() if with_token else None)
            # A token may be withdrawn before its time.
            is_withdrawn = response.status == 401 and with_token and self._tokens.forget()
            return once(self._tokens.current()) if is_withdrawn else response

        retrying = Retrying(
            retry=retry_if_exception_type(_UNREACHABLE) | retry_if_result(lambda r: r.status in _PASSING),
            wait=_pause,
            stop=lambda state: state.attempt_number >= self._tries or _pause(state) > self._longest_wait,
        )
        try:
            return retrying(with_fresh_token)
        except RetryError as spent:
            last = spent.last_attempt
            if last.failed:
                problem = f"It could not be reached ({type(last.exception()).__name__})."
            else:
                problem = f"It answered {last.result().status}."
        raise self.error(f"{problem} Try again later.")

    def close(self) -> None:
        self._session.close()

    def _absolute(self, url: str) -> str:
        return url if url.lower().startswith(("http://", "https://")) else urljoin(self.base, url)

    def _once(
        self,
        method: str,
        url: str,
        headers: dict[str, str],
        body: bytes | None,
        most_bytes: int,
        token: str | None,
    ) -> Response:
        def authorise(request: Any) -> Any:
            if token:
                request.headers["Authorization"] = f"Bearer {token}"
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


def _pause(state: RetryCallState) -> float:
    """The seconds to wait: what the server asks for, or else half a second, doubled at each try."""
    backoff, last = 2**state.attempt_number / 4, state.outcome
    return retry_after(last.result(), backoff) if last and not last.failed else backoff


def retry_after(response: Response, otherwise: float) -> float:
    """The seconds that Retry-After asks us to wait, or `otherwise`. A date there is by the server's clock."""
    text = response.headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    try:
        date = response.headers.get("Date")
        now = email.utils.parsedate_to_datetime(date) if date else dt.datetime.now(dt.UTC)
        return max(0.0, (email.utils.parsedate_to_datetime(text) - now).total_seconds())
    except (ValueError, TypeError):
        return otherwise
