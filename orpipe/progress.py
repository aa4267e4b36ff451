"""Progress on standard error: lines, and on a terminal a bar with the best result so far."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

_REDRAW_SECONDS = 0.25
_CLOCKED = "{desc} |{bar:20}| {n:.0f} of about {total:.0f} s{postfix}"
_COUNTED = "{desc} |{bar:20}| {n} of {total} {unit}, {elapsed}{postfix}"

_has_bars: ContextVar[bool] = ContextVar("has_bars", default=False)


class _Tqdm(tqdm):
    """A tqdm with a thread lock. The default lock is a named semaphore, which a killed run would leak."""


_Tqdm.set_lock(threading.RLock())


class Bar:
    """The state that a progress bar shows. Any thread may set `note` and add to `done`."""

    def __init__(self) -> None:
        self.note = ""
        self.done = 0
        self.is_shown = _has_bars.get()


@contextmanager
def bars_on_terminal() -> Iterator[None]:
    """Turns progress bars on if standard error is a terminal. Only the command line calls it."""
    token = _has_bars.set(sys.stderr.isatty())
    try:
        yield
    finally:
        _has_bars.reset(token)


def say(line: str) -> None:
    """Prints a line above any bars."""
    _Tqdm.write(line, sys.stderr)
    sys.stderr.flush()


@contextmanager
def progress_bar(title: str, total: float, unit: str | None = None) -> Iterator[Bar]:
    """Shows a bar during the block: `done` of `total` units or, with no `unit`, of `total` seconds."""
    bar, ended = Bar(), threading.Event()
    if not bar.is_shown:
        yield bar
        return
    painter = threading.Thread(target=_paint, args=(bar, ended, title, total, unit), daemon=True)
    painter.start()
    try:
        yield bar
    finally:
        ended.set()
        painter.join()


def _paint(bar: Bar, ended: threading.Event, title: str, total: float, unit: str | None) -> None:
    """Redraws the bar until the work ends. Work that ends before the first redraw shows no bar."""
    began = time.monotonic()
    if ended.wait(_REDRAW_SECONDS):
        return
    look: dict[str, Any] = {"unit": unit, "bar_format": _COUNTED} if unit else {"bar_format": _CLOCKED}
    with _Tqdm(desc=title, total=max(total, 1), leave=False, dynamic_ncols=True, **look) as drawn:
        while True:
            drawn.n = min(bar.done if unit else time.monotonic() - began, drawn.total)
            drawn.set_postfix_str(bar.note)
            if ended.wait(_REDRAW_SECONDS):
                return
