"""Starts the process of engine.py."""

import atexit
from contextlib import suppress

from orpipe.asking import Answerer

_ready: list[Answerer] = []


def start_engine() -> Answerer:
    return Answerer("orpipe.inputs.validation.engine", "Great Expectations")


def have_engine_ready() -> None:
    """Lets it load while the inputs are read."""
    if not _ready:
        _ready.append(start_engine())


def take_engine() -> Answerer:
    """The caller closes it."""
    try:
        return _ready.pop()
    except IndexError:
        return start_engine()


@atexit.register
def release_engine() -> None:
    with suppress(IndexError):
        _ready.pop().close()
