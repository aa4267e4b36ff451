"""Puts a new file in the place of one that another program may hold open, which Windows refuses."""

import time
from pathlib import Path

_NEWER = " (newer)"
# A virus scanner or an indexer lets go within these seconds.
_PAUSES = (0.05, 0.2, 0.75)


def waiting_name(target: Path) -> Path:
    """The name under which a new file waits while another program holds `target` open."""
    return target.with_stem(target.stem + _NEWER)


def replace_file(new: Path, target: Path) -> None:
    """Moves `new` over `target` or, if that stays held open, beside it as `NAME (newer).SUFFIX`."""
    waiting = waiting_name(target)
    for pause in (*_PAUSES, None):
        try:
            new.replace(target)
        except PermissionError:
            if pause is None:
                new.replace(waiting)
            else:
                time.sleep(pause)
        else:
            waiting.unlink(missing_ok=True)
            return


def place_waiting(folder: Path) -> list[Path]:
    """Moves the files that wait under this folder into place. Returns those that must go on waiting."""
    held = []
    for waiting in sorted(folder.rglob(f"*{_NEWER}.*")):
        try:
            waiting.replace(waiting.with_stem(waiting.stem.removesuffix(_NEWER)))
        except PermissionError:
            held.append(waiting)
    return held
