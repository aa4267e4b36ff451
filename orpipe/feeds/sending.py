"""Delivers the messages that wait, in order, each until it is acknowledged."""

import json
import re
import socket
import time
from contextlib import closing
from typing import NamedTuple
from urllib.parse import quote

from orpipe.errors import InputError
from orpipe.feeds.hl7.acks import read_answer
from orpipe.feeds.hl7.message import Header
from orpipe.feeds.hl7.mllp import Channel
from orpipe.feeds.store import Store
from orpipe.settings.feeds import OutSettings

_TRIES = 2


class Held(Exception):
    """The first message in line was not taken, so it and all after it wait."""


class Receipt(NamedTuple):
    is_taken: bool = True
    etag: str | None = None


class Tally(NamedTuple):
    sent: int
    # The cases whose Appointment someone else had changed.
    overtaken: list[str]
    waiting: int
    problem: str | None


def deliver(store: Store, form: str, out: OutSettings, deadline: float) -> Tally:
    """No message is begun after `deadline`, which is by the monotonic clock."""
    rows = store.sql.execute(
        "SELECT seq, case_id, message FROM told WHERE format = ? AND delivery = 'waiting' ORDER BY seq",
        [form],
    ).fetchall()
    sent, overtaken, problem = 0, [], None
    with closing(_MllpSender(out) if form == "hl7" else _FhirSender(out)) as sender:
        for seq, case_id, message in rows:
            if time.monotonic() > deadline:
                break
            try:
                receipt = sender.send(message, _last_etag(store, form, case_id))
            except (Held, InputError) as error:
                problem = f"The next is of case {case_id}: {error}"
                break
            delivery = "sent" if receipt.is_taken else "overtaken"
            store.sql.execute(
                "UPDATE told SET delivery = ?, etag = ? WHERE seq = ?", [delivery, receipt.etag, seq]
            )
            sent += receipt.is_taken
            overtaken += [] if receipt.is_taken else [case_id]
    return Tally(sent, overtaken, len(rows) - sent - len(overtaken), problem)


def skip_first(store: Store, form: str) -> str | None:
    """Gives up the first message in line, and returns its case."""
    first = "SELECT seq, case_id FROM told WHERE format = ? AND delivery = 'waiting' ORDER BY seq LIMIT 1"
    if not (found := store.sql.execute(first, [form]).fetchone()):
        return None
    store.sql.execute("UPDATE told SET delivery = 'skipped' WHERE seq = ?", [found[0]])
    return str(found[1])


def _last_etag(store: Store, form: str, case_id: str) -> str | None:
    """None after a conflict: by then the other's change has been reported."""
    last = "SELECT etag FROM told WHERE format = ? AND case_id = ? AND delivery IN ('sent', 'overtaken')"
    found = store.sql.execute(f"{last} ORDER BY seq DESC LIMIT 1", [form, case_id]).fetchone()
    return found and found[0]


class _MllpSender:
    def __init__(self, out: OutSettings) -> None:
        self._out = out
        self._channel: Channel | None = None

    def send(self, message: bytes, _etag: str | None) -> Receipt:
        """A second try has a new connection, since some receivers close theirs after each message."""
        for _ in range(_TRIES):
            try:
                return self._exchange(message)
            except OSError as error:
                problem = error.strerror or str(error)
                self.close()
        raise Held(f"{self._out.mllp_host}:{self._out.mllp_port} did not acknowledge it ({problem}).")

    def close(self) -> None:
        if self._channel:
            self._channel.close()
        self._channel = None

    def _exchange(self, message: bytes) -> Receipt:
        out = self._out
        if self._channel is None:
            self._channel = Channel(socket.create_connection((out.mllp_host, out.mllp_port), out.ack_seconds))
        self._channel.send(message, out.ack_seconds)
        deadline, control_id = time.monotonic() + out.ack_seconds, Header(message.partition(b"\r")[0]).raw(10)
        while True:
            answer = read_answer(self._channel.receive(deadline - time.monotonic()))
            if answer and answer.control_id == control_id:
                if answer.code in ("AA", "CA"):
                    return Receipt()
                raise Held(
                    f"The receiver answered {answer.code}{answer.error and f', error {answer.error}'}."
                )


class _FhirSender:
    def __init__(self, out: OutSettings) -> None:
        from orpipe.feeds.fhir.client import Client  # Requests is slow to import.

        self._connect = lambda: Client(out.url_env or "", out.token_env, out.ack_seconds, _TRIES)
        self._client: Client | None = None

    def send(self, message: bytes, etag: str | None) -> Receipt:
        """A conditional update, so that a retry makes no twin."""
        client = self._client = self._client or self._connect()
        [identifier] = json.loads(message)["identifier"]
        parts = (re.sub(r"([\\|,$])", r"\\\1", identifier[name]) for name in ("system", "value"))
        url = f"Appointment?identifier={quote('|'.join(parts), safe='')}"
        headers = {"Content-Type": "application/fhir+json; charset=utf-8"} | (
            {"If-Match": etag} if etag else {}
        )
        response = client.request("PUT", url, headers, message)
        if response.status in (409, 412) and etag:
            return Receipt(is_taken=False)
        if response.status not in (200, 201, 204):
            raise Held(f"The server answered {response.status}.")
        return Receipt(etag=response.headers.get("ETag"))

    def close(self) -> None:
        if self._client:
            self._client.close()
