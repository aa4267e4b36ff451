"""Sends an alert by webhook or by mail. No error quotes an address, which may hold a secret."""

import os
import smtplib
import ssl
from collections.abc import Callable
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from functools import partial
from urllib.parse import unquote, urlsplit

import requests

from orpipe.inputs.feeds.fhir.addresses import is_loopback
from orpipe.model.settings.outside import AlertsSettings

WAIT_SECONDS = 10
# Takes a subject and a text, and returns what went wrong.
Channel = Callable[[str, str], str | None]
# Takes an address, a subject and a text, and raises if it fails.
_Way = Callable[[str, str, str], None]


def channels(settings: AlertsSettings) -> dict[str, Channel]:
    """A sender for each way of alerting that the site has set up, by the name "webhook" or "mail"."""
    ways: dict[str, tuple[str | None, _Way]] = {
        "webhook": (settings.webhook_env, _post),
        "mail": (settings.smtp_url_env, partial(_mail, settings)),
    }
    return {name: partial(_send, variable, way) for name, (variable, way) in ways.items() if variable}


def _send(variable: str, way: _Way, subject: str, text: str) -> str | None:
    if not (address := os.environ.get(variable, "").strip()):
        return f"The environment variable {variable} is not set. Set it where Dagster runs."
    try:
        way(address, subject, text)
    except (OSError, ValueError) as error:
        return f"The address in {variable} did not take the alert ({type(error).__name__})."
    return None


def _post(url: str, subject: str, text: str) -> None:
    # A redirect would turn the post into a plain request, and lose the alert.
    answer = requests.post(
        url, json={"text": f"{subject}\n{text}"}, timeout=WAIT_SECONDS, allow_redirects=False
    )
    if answer.status_code >= 300:
        raise requests.HTTPError


def _mail(settings: AlertsSettings, url: str, subject: str, text: str) -> None:
    message, sender, server = EmailMessage(), settings.email_from or settings.email_to[0], urlsplit(url)
    message["Subject"], message["From"], message["To"] = subject, sender, ", ".join(settings.email_to)
    message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=sender.partition("@")[2])
    message.set_content(text)
    if server.scheme not in ("smtp", "smtps") or not server.hostname:
        raise ValueError
    tls = ssl.create_default_context()
    connect = partial(smtplib.SMTP_SSL, context=tls) if server.scheme == "smtps" else smtplib.SMTP
    with connect(server.hostname, server.port or 0, timeout=WAIT_SECONDS) as smtp:
        if server.username:
            if server.scheme == "smtp" and not is_loopback(server.hostname):
                smtp.starttls(context=tls)  # A password never crosses a network in the clear.
            smtp.login(unquote(server.username), unquote(server.password or ""))
        smtp.send_message(message)
