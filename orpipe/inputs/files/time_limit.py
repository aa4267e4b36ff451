"""Waits a limited time for work that cannot be interrupted, such as a call to another system."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


def within(seconds: float, work: Callable[[], T]) -> T:
    """The work's result. Raises TimeoutError if it is slow, and it then goes on in the background."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    # An executor's thread would keep the process from ending.
    threading.Thread(target=run, daemon=True).start()
    return outcome.result(seconds)
