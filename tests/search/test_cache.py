"""The kernels' cache, across edits and on a read-only install."""

import importlib
import sys
from pathlib import Path

import pytest

from orpipe.solvers.search import cache

OUTER = """
from orpipe.solvers.search.compiling import kernel
from trial_inner import helper

@kernel
def entry(x):
    return helper(x)
"""
INNER = """
from orpipe.solvers.search.compiling import inline
FACTOR = {factor}

@inline
def helper(x):
    return x {operator} FACTOR
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Writes a kernel that inlines another file's function, and imports it anew."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv(cache.FOLDER_VARIABLE, str(tmp_path / "kernels"))

    def install(factor=2, operator="*"):
        (tmp_path / "trial_outer.py").write_text(OUTER)
        (tmp_path / "trial_inner.py").write_text(INNER.format(factor=factor, operator=operator))
        for name in ("trial_outer", "trial_inner"):
            monkeypatch.delitem(sys.modules, name, raising=False)
        importlib.invalidate_caches()
        entry = importlib.import_module("trial_outer").entry
        return entry(10), "loaded" if entry.stats.cache_hits else "compiled"

    return install


def test_an_edit_to_an_inlined_file_is_compiled_anew(install):
    assert [install(), install()] == [(20, "compiled"), (20, "loaded")]
    assert [install(factor=3), install(operator="+")] == [(30, "compiled"), (12, "compiled")]


def test_a_read_only_install_uses_its_warmed_cache_and_compiles_the_rest(install, monkeypatch):
    install()

    def refuse(*_, **__):
        raise PermissionError("Read-only file system")

    monkeypatch.setattr(Path, "mkdir", refuse)
    assert [install(), install(factor=3), install(factor=3)] == [(20, "loaded"), *[(30, "compiled")] * 2]


def test_new_builds_go_to_the_first_folder_that_takes_them(install, tmp_path, monkeypatch):
    (tmp_path / "taken").write_text("")
    monkeypatch.setattr(cache, "folders", lambda: [tmp_path / "taken" / "kernels", tmp_path / "own"])
    assert [install(), install()] == [(20, "compiled"), (20, "loaded")]


def test_a_damaged_build_is_compiled_again(install, tmp_path):
    install()
    for file in (tmp_path / "kernels").iterdir():
        file.write_bytes(file.read_bytes()[:100])
    assert [install(), install()] == [(20, "compiled"), (20, "loaded")]
