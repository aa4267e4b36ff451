"""MLLP's frames on a socket."""

import socket
import time

from orpipe.inputs.feeds.limits import MOST_MESSAGE_BYTES

_START, _END = b"\x0b", b"\x1c\r"


class FrameTooLarge(OSError):
    """A frame is over the size limit. `head` is its start, so that it can still be answered."""

    def __init__(self, head: bytes) -> None:
        super().__init__("the frame is too large")
        self.head = head


class Channel:
    """Sends and receives whole messages on a connected socket."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket = connection
        self._buffer = bytearray()

    def send(self, message: bytes, seconds: float) -> None:
        self._socket.settimeout(seconds)
        self._socket.sendall(_START + message + _END)

    def receive(self, seconds: float) -> bytes:
        """The next whole frame. Raises TimeoutError, FrameTooLarge or ConnectionError."""
        deadline, searched = time.monotonic() + seconds, 0
        while True:
            end = self._buffer.find(_END, searched)
            if (end if end >= 0 else len(self._buffer) - 1) > MOST_MESSAGE_BYTES + len(_START):
                raise FrameTooLarge(bytes(self._buffer[:4096]))
            if end >= 0:
                # What precedes the last start is noise, or a frame that its sender gave up.
                _, start, frame = bytes(self._buffer[:end]).rpartition(_START)
                del self._buffer[: end + len(_END)]
                if start:
                    return frame
                searched = 0
                continue
            searched = max(0, len(self._buffer) - 1)
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError("timed out")
            self._socket.settimeout(left)
            if not (data := self._socket.recv(65536)):
                raise ConnectionError("the connection was closed")
            self._buffer += data

    def close(self) -> None:
        self._socket.close()
