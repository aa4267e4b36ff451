"""Delivers the messages that wait, in order, each until it is acknowledged."""

import json
import re
import socket
import time
from contextlib import closing
from typing import NamedTuple
from urllib.parse import quote

from orpipe.errors import InputError
from orpipe.inputs.feeds.hl7.acks import read_answer
from orpipe.inputs.feeds.hl7.message import Header
from orpipe.inputs.feeds.hl7.mllp import Channel
from orpipe.inputs.feeds.ledger import refusals
from orpipe.inputs.feeds.store import Store
from orpipe.model.settings.feeds import OutSettings

_TRIES, _LONGEST_WAIT_SECONDS = 2, 2
_OVERTAKEN = "Someone else changed its Appointment, so it was not overwritten."


class Held(Exception):
    """The first message in line was not taken, so it and all after it wait."""


class Receipt(NamedTuple):
    """A receiver's answer. A message is not taken if someone else has changed its Appointment."""

    is_taken: bool = True
    etag: str | None = None


class Tally(NamedTuple):
    """How many messages one delivery sent, and how many still wait."""

    sent: int
    waiting: int


def deliver(store: Store, form: str, out: OutSettings, deadline: float) -> Tally:
    """Sends one format's waiting messages in order, until one is refused or `deadline` passes.

    The deadline is by the monotonic clock, and does not cut short a message that has begun.
    """
    rows = store.sql.execute(
        "SELECT seq, case_id, message FROM told WHERE format = ? AND delivery = 'waiting' ORDER BY seq",
        [form],
    ).fetchall()
    # A later message of such a case would overwrite the other's change after all.
    overtaken = {refusal.case_id for refusal in refusals(store, form) if refusal.is_overtaken}
    sent, waiting = 0, len(rows)
    with closing(_MllpSender(out) if form == "hl7" else _FhirSender(out)) as sender:
        for seq, case_id, message in rows:
            if time.monotonic() > deadline:
                break
            if case_id in overtaken:
                continue
            try:
                receipt = sender.send(message, _last_etag(store, form, case_id))
            except (Held, InputError) as error:
                store.sql.execute("UPDATE told SET problem = ? WHERE seq = ?", [str(error), seq])
                break
            outcome = ("sent", None) if receipt.is_taken else ("overtaken", _OVERTAKEN)
            store.sql.execute(
                "UPDATE told SET delivery = ?, problem = ?, etag = ? WHERE seq = ?",
                [*outcome, receipt.etag, seq],
            )
            sent, waiting = sent + receipt.is_taken, waiting - 1
            overtaken |= set() if receipt.is_taken else {case_id}
    return Tally(sent, waiting)


def _last_etag(store: Store, form: str, case_id: str) -> str | None:
    """The ETag of the case's last Appointment. None after a conflict, which someone has dealt with by now."""
    last = "SELECT etag FROM told WHERE format = ? AND case_id = ? AND delivery IN ('sent', 'overtaken')"
    found = store.sql.execute(f"{last} ORDER BY seq DESC LIMIT 1", [form, case_id]).fetchone()
    return found and found[0]


class _MllpSender:
    def __init__(self, out: OutSettings) -> None:
        self._out = out
        self._channel: Channel | None = None

    def send(self, message: bytes, _etag: str | None) -> Receipt:
        """Sends it, or raises Held. A retry connects anew, since some receivers close after each message."""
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
        from orpipe.inputs.feeds.fhir.client import Client  # Requests is slow to import.

        self._connect = lambda: Client(
            out, "system/Appointment.write", out.ack_seconds, _TRIES, _LONGEST_WAIT_SECONDS
        )
        self._client: Client | None = None

    def send(self, message: bytes, etag: str | None) -> Receipt:
        """Sends it as a conditional update, so that a retry makes no second Appointment."""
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
