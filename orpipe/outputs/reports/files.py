"""Writing a file so that a reader sees the old one or the new one, and no stranger sees either."""

import os
import tempfile
from pathlib import Path

from orpipe.model.site import SHARED_FILE, SHARED_FOLDER
from orpipe.store.replacing import replace_file


def write_atomically(path: Path, content: bytes) -> Path:
    """Writes a temporary file and renames it over `path`, which it returns.

    Others outside the group cannot read it.
    """
    path.parent.mkdir(mode=SHARED_FOLDER, parents=True, exist_ok=True)
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=".", suffix=".tmp")
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
        draft.chmod(SHARED_FILE)
        replace_file(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    return path
