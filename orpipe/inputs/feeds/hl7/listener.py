"""Receives messages over MLLP. Each is on the disk before it is acknowledged."""

import datetime as dt
import os
import re
import socket
import socketserver
import sqlite3
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from orpipe.inputs.feeds.hl7.acks import OUR_FAULT, acknowledgements
from orpipe.inputs.feeds.hl7.batches import segments_of
from orpipe.inputs.feeds.hl7.message import Header
from orpipe.inputs.feeds.hl7.mllp import Channel, FrameTooLarge
from orpipe.inputs.feeds.hl7.siu import SiuReader, message_digest
from orpipe.inputs.feeds.limits import MOST_CONNECTIONS, MOST_MESSAGE_BYTES, too_large
from orpipe.inputs.feeds.notices import Unreadable
from orpipe.inputs.feeds.store import Store
from orpipe.model.clock import utc_time
from orpipe.model.settings import Settings

_CONTROL_ID = re.compile(r"[\w.:-]{1,40}", re.ASCII)


class Listener(socketserver.ThreadingTCPServer):
    """The server behind `orpipe listen`, with a thread for each connection."""

    daemon_threads = True
    # On Windows this option would let two listeners share a port.
    allow_reuse_address = os.name != "nt"
    request_queue_size = MOST_CONNECTIONS

    def __init__(
        self, store: Store, settings: Settings, host: str, port: int, report: Callable[[str], None]
    ) -> None:
        self._store, self._settings, self._report = store, settings, report
        self._reader, self._zone = SiuReader(settings), settings.schedule.zone
        self._writing = threading.Lock()
        self._places = threading.BoundedSemaphore(MOST_CONNECTIONS)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), socketserver.BaseRequestHandler)

    def finish_request(self, request: Any, client_address: Any) -> None:
        """Serves one connection, unless too many are open."""
        if not self._places.acquire(blocking=False):
            self._report(f"A connection was refused: {MOST_CONNECTIONS} are open.")
            return
        try:
            with suppress(OSError):  # The sender has gone, or has been idle too long.
                self._serve(Channel(request))
        finally:
            self._places.release()

    def _serve(self, channel: Channel) -> None:
        seconds = self._settings.feeds.hl7.idle_seconds
        while True:
            try:
                frame, is_whole = channel.receive(seconds), True
            except FrameTooLarge as error:
                frame, is_whole = error.head, False
            for answer in self._take(segments_of(frame) or [b""], is_whole):
                channel.send(answer, seconds)
            if not is_whole:
                return

    def _take(self, lines: list[bytes], is_whole: bool) -> list[bytes]:
        now = utc_time(self._settings.schedule.now(), self._zone).astimezone(self._zone)
        origin, problem = _origin(lines[0], now), None
        try:
            try:
                if not is_whole:
                    raise self._reader.with_holds(
                        Unreadable(too_large("frame", MOST_MESSAGE_BYTES)), lines, origin
                    )
                if notice := self._reader.read(lines, origin):
                    with self._writing:
                        self._store.receive(notice)
            except Unreadable as error:
                problem = error
                with self._writing:
                    self._store.refuse(message_digest(lines), error, origin, now.timestamp())
        except sqlite3.Error as error:
            problem = Unreadable(f"It could not be stored: {error}. Send it again later.", code=OUR_FAULT)
        if problem:
            self._report(str(problem.fault(origin)))
        return acknowledgements(lines[0], problem, self._settings.feeds.out.application, now)


def _origin(first_line: bytes, now: dt.datetime) -> str:
    """A received message's name in faults. It has MSH-10, by which the sender can find it."""
    name = ""
    with suppress(Unreadable):
        name = Header(first_line).raw(10)
    return f"listener, message {name + ' ' if _CONTROL_ID.fullmatch(name) else ''}of {now:%Y-%m-%d %H:%M:%S}"
