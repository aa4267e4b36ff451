"""Against a stand-in whose tokens run out."""

import base64
import time
from urllib.parse import parse_qsl

import pytest
from joserfc import jwt
from joserfc.jwk import ECKey, RSAKey

from orpipe.errors import InputError
from orpipe.model.settings.reading import parse_settings
from orpipe.runs import outbox
from tests.feeds.messages import Read, appointment, bundle, everything_kept, feed_site, settings_of
from tests.feeds.peers import http_server
from tests.feeds.test_out import BOTH, HIP

SECRET = "s3cret-Qx9"


class Guarded:
    """A token is good for two requests, though it is said to last `seconds`."""

    def __init__(self, key=None, seconds=300):
        self.key, self.seconds, self.uses, self.scopes, self.assertions, self.refused = (
            key,
            seconds,
            {},
            set(),
            set(),
            0,
        )

    def __call__(self, asked):
        if asked.target == "token":
            return self.grant(asked, dict(parse_qsl(asked.body.decode())))
        token = asked.headers.get("Authorization", "").removeprefix("Bearer ")
        if not self.uses.get(token):
            self.refused += 1
            return 401, "", {}
        self.uses[token] -= 1
        if asked.command == "PUT":
            return 201, "", {}
        number = int(asked.target) if asked.target.isdecimal() else 1
        return bundle(
            appointment(f"C{number}"), link=[{"relation": "next", "url": str(number + 1)}] * (number < 5)
        )

    def grant(self, asked, form):
        assert form["grant_type"] == "client_credentials"
        if self.key:
            assert form["client_assertion_type"] == "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
            signed = jwt.decode(form["client_assertion"], self.key, ["RS384", "ES384"])
            claims = signed.claims
            assert (signed.header["kid"], signed.header["typ"]) == ("k1", "JWT")
            assert (claims["iss"], claims["sub"], claims["aud"]) == ("us", "us", f"{asked.base}/token")
            assert 0 < claims["exp"] - time.time() <= 300 and claims["jti"] not in self.assertions
            self.assertions.add(claims["jti"])
        elif asked.headers["Authorization"] != f"Basic {base64.b64encode(f'us:{SECRET}'.encode()).decode()}":
            return 401, {"error": "invalid_client", "error_description": asked.headers["Authorization"]}, {}
        self.scopes.add(form["scope"])
        self.uses[token := f"t0ken-{len(self.uses)}"] = 2
        return {"access_token": token, "token_type": "bearer", "expires_in": self.seconds}


@pytest.fixture
def access(monkeypatch):
    monkeypatch.setattr("orpipe.inputs.feeds.fhir.tokens._granted", {})

    def access(url, secret, way='client_secret_env = "FHIR_SECRET"'):
        monkeypatch.setenv("FHIR_URL", url)
        monkeypatch.setenv("FHIR_SECRET", secret)
        return f'url_env = "FHIR_URL"\ntoken_url = "{url}/token"\nclient_id = "us"\n{way}\n'

    return access


def reading(folder, access):
    return feed_site(folder, fhir=access + 'searches = { Appointment = "" }')


@pytest.mark.parametrize("algorithm", [None, "RS384", "ES384"])
def test_tokens_are_got_and_renewed_in_the_middle_of_a_search(tmp_path, access, algorithm):
    key = algorithm and (RSAKey.generate_key(2048) if algorithm == "RS384" else ECKey.generate_key("P-384"))
    way = f'private_key_env = "FHIR_SECRET"\nkey_id = "k1"\nkey_algorithm = "{algorithm}"'
    with http_server(server := Guarded(key)) as (url, _):
        site = reading(
            tmp_path, access(url, key.as_pem(private=True).decode(), way) if key else access(url, SECRET)
        )
        assert Read(site)("proposals", "case_id") == "C1; C2; C3; C4; C5"
    assert (len(server.uses), server.scopes) == (3, {"system/Appointment.read system/PractitionerRole.read"})
    assert not any(word in everything_kept(site) for word in (b"t0ken", SECRET.encode(), b"PRIVATE"))


def test_a_token_that_is_about_to_run_out_is_not_used(tmp_path, access):
    with http_server(server := Guarded(seconds=5)) as (url, _):
        Read(reading(tmp_path, access(url, SECRET)))
    assert (len(server.uses), server.refused) == (5, 0)


def test_the_plan_goes_out_with_a_token_of_its_own(tmp_path, access, monkeypatch):
    monkeypatch.setattr(outbox, "_plan_in_force", lambda *_: {"C1": HIP})
    with http_server(server := Guarded()) as (url, _):
        site, lines = feed_site(tmp_path, more=BOTH + access(url, SECRET)), []
        outbox.tell_other_systems(site, settings_of(site), lines.append)
    assert (lines, server.scopes) == (["FHIR Appointments: 1 sent, 0 waiting."], {"system/Appointment.write"})


def test_a_wrong_secret_or_key_is_named_and_not_quoted(tmp_path, access, monkeypatch):
    with http_server(Guarded()) as (url, seen):
        with pytest.raises(InputError, match=r"refused \(invalid_client\)\. Check") as raised:
            Read(reading(tmp_path, access(url, "wrong")))
        assert "Basic" not in str(raised.value)
        with pytest.raises(InputError, match="FHIR_SECRET holds no private key"):
            Read(reading(tmp_path, access(url, "wrong", 'private_key_env = "FHIR_SECRET"\nkey_id = "k1"')))
        # A secret goes unencrypted only to this machine.
        monkeypatch.setattr("orpipe.inputs.feeds.fhir.addresses.is_loopback", lambda _: False)
        with pytest.raises(InputError, match="Use https in `token_url`"):
            Read(reading(tmp_path, access(url, SECRET)))
    assert len(seen) == 1


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"client_secret_env": "A", "token_url": "u"}, "needs client_id"),
        ({"client_secret_env": "A", "token_env": "B"}, "only one of"),
        ({"token_url": "u"}, "token_url needs"),
    ],
)
def test_half_a_way_in_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        parse_settings({"feeds": {"fhir": given}})
