"""A server's access tokens: a fixed one, or short-lived ones for a signed assertion or a client's secret."""

import re
import time
from typing import Any

from orpipe.inputs.feeds.fhir.addresses import (
    ServerError,
    from_environment,
    is_loopback,
    is_private,
    origin_of,
)
from orpipe.model.settings.feeds import ServerSettings

_TOKEN = re.compile("[!-~]+")
# SMART allows an assertion five minutes. A token is renewed this long before it runs out.
_ASSERTION_SECONDS, _LEEWAY_SECONDS = 240, 30
# The sensors ask every few seconds, from a process that stays. No token is ever written to a disk.
_granted: dict[tuple[str | None, ...], Any] = {}


class Tokens:
    """Supplies one server's bearer token, and keeps a granted one in memory until it runs out."""

    def __init__(self, server: ServerSettings, scope: str, seconds: float) -> None:
        self._server, self._scope, self._seconds = server, server.scope or scope, seconds
        variable = server.token_env or server.client_secret_env or server.private_key_env
        self._secret = from_environment(server, variable) if variable else None
        self._key = server.token_url, server.client_id, self._scope, self._secret
        if server.token_env and not _TOKEN.fullmatch(self._secret or ""):
            raise ServerError(server, f"${server.token_env} holds no token. Set it to the token alone.")
        if server.token_url and not is_private(server.token_url):
            raise ServerError(server, "Our secret would travel unencrypted. Use https in `token_url`.")

    @property
    def are_used(self) -> bool:
        return self._secret is not None

    def current(self) -> str | None:
        """The token to send, or None if the server needs none.

        Raises InputError if a token is refused, and Requests' own errors if the endpoint fails.
        """
        if not self._server.token_url:
            return self._secret
        token = _granted.get(self._key)
        if token is None or token.is_expired(_LEEWAY_SECONDS):
            token = _granted[self._key] = self._fetch(self._server.token_url)
        return str(token["access_token"])

    def forget(self) -> bool:
        """Drops the token that is kept, and returns whether a new one can be fetched."""
        _granted.pop(self._key, None)
        return bool(self._server.token_url)

    def _fetch(self, url: str) -> Any:
        from authlib.integrations.requests_client import OAuth2Session, OAuthError
        from authlib.oauth2.rfc7523 import PrivateKeyJWT

        server, secret, method = self._server, self._secret, "client_secret_basic"
        if server.private_key_env:
            claims = {"exp": int(time.time()) + _ASSERTION_SECONDS}
            secret, method = self._signing_key(), PrivateKeyJWT(url, claims, alg=server.key_algorithm)
        with OAuth2Session(server.client_id, secret, method, scope=self._scope) as session:
            session.trust_env = not is_loopback(origin_of(url)[1])
            try:
                token = session.fetch_token(
                    url, grant_type="client_credentials", timeout=self._seconds, allow_redirects=False
                )
            except OAuthError as error:
                code = f" ({error.error})" if re.fullmatch("[a-z_]{1,30}", str(error.error)) else ""
                remedy = "Check `client_id`, `scope`, and the secret or key."
                raise ServerError(server, f"A token was refused{code}. {remedy}") from None
        if not _TOKEN.fullmatch(str(token.get("access_token", ""))):
            raise ServerError(server, "Its token endpoint gave no token. Check `token_url`.")
        return token

    def _signing_key(self) -> Any:
        """The private key as a JWK, whose id goes into the assertion's header."""
        from joserfc.errors import JoseError
        from joserfc.jwk import ECKey, RSAKey

        server = self._server
        kind = RSAKey if server.key_algorithm == "RS384" else ECKey
        try:
            return kind.import_key(self._secret or "", {"kid": server.key_id or ""}).as_dict(private=True)
        except (ValueError, TypeError, AttributeError, JoseError):
            problem = f"${server.private_key_env} holds no private key for {server.key_algorithm}."
            raise ServerError(server, f"{problem} Set it to the key as PEM, with no password.") from None
