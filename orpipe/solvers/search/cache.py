"""Chooses the folder in which Numba caches a stage's kernels.

Numba notices an edit only in the file that defines a kernel, not in those that it inlines. So each *build*
gets a folder named after a hash of the stage's source, the shared source and the libraries' versions. An
edit or an upgrade then finds an empty folder, and never runs old machine code.
"""

import atexit
import contextlib
import functools
import hashlib
import inspect
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted
from platformdirs import user_cache_path

FOLDER_VARIABLE = "ORPIPE_CACHE_DIR"
# A stage's older builds beyond these are removed.
MOST_BUILDS = 8
PACKAGE = Path(__file__).parents[2]
# What any stage's kernels may call, or read constants from.
SHARED_SOURCE = ("solvers/search/*.py", "solvers/arrays.py", "model/clock.py", "model/primitives/kinds.py")

_setting_lock = threading.Lock()


def cached_njit(function: Callable[..., Any], **options: Any) -> Any:
    """`njit`, cached in its stage's build. The other Numba functions of a host keep their own cache."""
    build = build_folder(Path(inspect.getfile(function)))
    # Numba reads this setting once, when it decorates a function.
    with _setting_lock:
        hosts, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(build)
        try:
            compiled = numba.njit(function, cache=True, **options)
        finally:
            numba.config.CACHE_DIR = hosts
    # If Numba chose another folder, old machine code may lie there.
    if is_jitted(compiled) and not Path(compiled.stats.cache_path).is_relative_to(build):
        return numba.njit(function, **options)
    return compiled


def roots() -> list[Path]:
    """The folders that hold builds. All are read, and the first that can be written to takes new ones."""
    if given := os.environ.get(FOLDER_VARIABLE):
        return [Path(given).absolute()]
    numbas = [Path(given, "orpipe").absolute()] if (given := os.environ.get("NUMBA_CACHE_DIR")) else []
    return [*numbas, PACKAGE / "solvers" / "__pycache__" / "kernels", user_cache_path("orpipe") / "kernels"]


def is_kept(build: Path) -> bool:
    """Whether it will outlast this process."""
    return build.parent in roots()


def build_folder(file: Path) -> Path:
    """The writable folder for the stage that this file is part of."""
    return _build_folder(_stage_folder(file))


def source_files(file: Path) -> list[Path]:
    """All that may go into the kernels of this file's stage."""
    stage = _stage_folder(file)
    own = stage.rglob("*.py") if stage.is_relative_to(PACKAGE) else stage.glob("*.py")
    return sorted({*own, *(shared for pattern in SHARED_SOURCE for shared in PACKAGE.glob(pattern))})


def _stage_folder(file: Path) -> Path:
    """Such as solvers/plan or planning/risk. Outside the package, it is the file's own folder."""
    return (
        PACKAGE.joinpath(*file.relative_to(PACKAGE).parts[:2])
        if file.is_relative_to(PACKAGE)
        else file.parent
    )


@functools.cache
def _build_folder(stage: Path) -> Path:
    name = f"{stage.name}-{_fingerprint(stage)}"
    for root in roots():
        with contextlib.suppress(OSError):
            return _prepared(root / name)
    # Numba reads only where it can write, so a read-only install works from a copy.
    scratch = tempfile.mkdtemp(prefix="orpipe-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return _prepared(Path(scratch, name))


def _fingerprint(stage: Path) -> str:
    """The path counts too, because Numba keeps apart the builds of two installs."""
    setup = (str(stage), sys.version, numba.__version__, np.__version__, bool(numba.config.BOUNDSCHECK))
    digest = hashlib.sha256(repr(setup).encode())
    for file in source_files(stage / "__init__.py"):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:24]


def _prepared(build: Path) -> Path:
    """Raises OSError if it cannot be written to."""
    if not build.exists():
        build.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(OSError):  # Another process may be doing the same.
            _remove_old_builds(build)
            _copy_from_another_root(build)
        build.mkdir(exist_ok=True)
    tempfile.TemporaryFile(dir=build).close()
    return build


def _copy_from_another_root(build: Path) -> None:
    """The copy appears whole or not at all, and takes none of the original's permissions."""
    for original in (root / build.name for root in roots()):
        if files := [file for file in original.rglob("*") if file.is_file() and file.suffix != ".lock"]:
            with tempfile.TemporaryDirectory(dir=build.parent) as scratch:
                for file in files:
                    copy = Path(scratch, file.relative_to(original.parent))
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(file, copy)
                Path(scratch, build.name).rename(build)
            return


def _remove_old_builds(new: Path) -> None:
    stage, _, fingerprint = new.name.rpartition("-")
    builds = new.parent.glob(f"{stage}-{'[0-9a-f]' * len(fingerprint)}")
    for old in sorted(builds, key=lambda build: build.stat().st_mtime, reverse=True)[MOST_BUILDS - 1 :]:
        shutil.rmtree(old, ignore_errors=True)
