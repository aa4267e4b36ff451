"""The kernels' cache, across edits and on a read-only install."""

import ast
import functools
import importlib
import inspect
import sys
from pathlib import Path

import numba
import pytest

from orpipe.errors import InputError
from orpipe.planning.chain import warming
from orpipe.solvers.search import cache

OUTER = """
from orpipe.solvers.search.compiling import kernel
from trial_inner import helper

@kernel
def entry(x):
    return helper(x)

def warm_up():
    entry(1)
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
    """Writes a kernel that inlines another file's function, and imports it as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv(cache.FOLDER_VARIABLE, str(tmp_path / "kernels"))
    monkeypatch.setitem(warming._OTHER_KERNELS, "trial", "trial_outer")
    (tmp_path / "trial_outer.py").write_text(OUTER)
    (tmp_path / "file").write_text("")  # No folder can be made under it, even by root.

    def install(factor=2, operator="*"):
        (tmp_path / "trial_inner.py").write_text(INNER.format(factor=factor, operator=operator))
        for name in ("trial_outer", "trial_inner"):
            sys.modules.pop(name, None)  # noqa: TID251
        importlib.invalidate_caches()
        cache._build_folder.cache_clear()
        monkeypatch.setattr(warming, "_ready", set())
        return importlib.import_module("trial_outer").entry

    yield install
    cache._build_folder.cache_clear()


def ran(entry):
    return entry(10), "loaded" if entry.stats.cache_hits else "compiled"


def test_an_edit_to_an_inlined_file_is_compiled_anew(install):
    assert [ran(install()), ran(install())] == [(20, "compiled"), (20, "loaded")]
    assert [ran(install(factor=3)), ran(install(operator="+"))] == [(30, "compiled"), (12, "compiled")]


@pytest.mark.parametrize(("owner", "name"), [(numba, "__version__"), (numba.config, "BOUNDSCHECK")])
def test_another_version_or_bounds_check_has_another_folder(install, monkeypatch, owner, name):
    before = install().stats.cache_path
    monkeypatch.setattr(owner, name, not getattr(owner, name))
    assert install().stats.cache_path != before


def test_a_hosts_own_cache_is_left_as_it_was(install, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "host"))
    assert Path(install().stats.cache_path).is_relative_to(tmp_path / "kernels")
    assert Path(numba.njit(ran, cache=True).stats.cache_path).is_relative_to(tmp_path / "host")


def test_nothing_is_cached_in_a_folder_that_outlasts_an_edit(install, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "build_folder", lambda file: tmp_path / "file" / "kernels")
    assert [ran(install()), ran(install(factor=3))] == [(20, "compiled"), (30, "compiled")]


def test_a_read_only_install_uses_its_warmed_cache_and_compiles_the_rest(install, tmp_path, monkeypatch):
    ran(install())
    prepared = cache._prepared

    def read_only(build):
        if build.is_relative_to(tmp_path):
            raise PermissionError("Read-only file system")
        return prepared(build)

    monkeypatch.setattr(cache, "_prepared", read_only)
    assert ran(install()) == (20, "loaded")
    assert [ran(install(factor=3)), ran(install(factor=3))] == [(30, "compiled")] * 2
    monkeypatch.setattr(warming, "STAGES", ())
    monkeypatch.setattr(warming, "_OTHER_KERNELS", {"trial": "trial_outer"})
    with pytest.raises(InputError, match="ORPIPE_CACHE_DIR"):
        warming.compile_all()


def test_new_builds_go_to_the_first_folder_that_takes_them(install, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "roots", lambda: [tmp_path / "file" / "kernels", tmp_path / "own"])
    assert [ran(install()), ran(install())] == [(20, "compiled"), (20, "loaded")]


def test_only_a_stages_oldest_builds_are_removed(install, tmp_path):
    (other := tmp_path / "kernels" / f"{tmp_path.name}-notes").mkdir(parents=True)
    for factor in range(cache.MOST_BUILDS + 2):
        newest = Path(install(factor).stats.cache_path)
    assert other.exists() and newest.exists()
    assert len(list(other.parent.iterdir())) == cache.MOST_BUILDS + 1


def test_asking_whether_a_stage_is_compiled_compiles_nothing(install):
    entry, said = install(), []
    assert (warming.is_compiled("trial"), entry.signatures) == (False, [])
    warming.warm_up("trial", said.append)
    entry = install()
    assert warming.is_compiled("trial") and entry.stats.cache_hits and "compiling" in said[0]


@pytest.mark.parametrize(("pattern", "size"), [("*.nbi", 0), ("*.nbc", 100)])
def test_a_damaged_build_is_compiled_again(install, tmp_path, pattern, size):
    install()
    warming.warm_up("trial")
    [file] = (tmp_path / "kernels").rglob(pattern)
    file.write_bytes(file.read_bytes()[:size])
    entry = install()
    warming.warm_up("trial")
    assert [ran(entry), ran(install())] == [(20, "compiled"), (20, "loaded")]


def origins(module, node):
    """The files that define the globals which this code reads, and those that they were worked out from."""
    for read in ast.walk(node):
        if isinstance(read, ast.Name) and (
            read.id.isupper() or inspect.isfunction(vars(module).get(read.id))
        ):
            yield from definition(module, read.id)
        elif isinstance(read, ast.Attribute) and isinstance(read.value, ast.Name):
            owner = vars(module).get(read.value.id)
            if inspect.ismodule(owner) and owner.__name__.startswith("orpipe."):
                yield from origins(owner, ast.Name(read.attr))


@functools.cache
def statements(module):
    return ast.parse(inspect.getsource(module)).body


def definition(module, name):
    yield Path(module.__file__)
    for statement in statements(module):
        if isinstance(statement, ast.ImportFrom) and statement.module.startswith("orpipe."):
            for alias in statement.names:
                if (alias.asname or alias.name) == name:
                    yield from origins(importlib.import_module(statement.module), ast.Name(alias.name))
        elif isinstance(statement, ast.Assign) and any(
            getattr(target, "id", None) == name for target in ast.walk(statement.targets[0])
        ):
            yield from origins(module, statement.value)


def test_all_that_compiled_code_reads_is_in_its_stages_hash():
    files = [file for file in cache.PACKAGE.rglob("*.py") if "search.compiling import" in file.read_text()]
    assert len(files) > 10
    for file in files:
        module = importlib.import_module(".".join(["orpipe", *file.relative_to(cache.PACKAGE).parts])[:-3])
        compiled = [
            statement
            for function in statements(module)
            if {"kernel", "inner", "inline"} & set(map(ast.unparse, getattr(function, "decorator_list", ())))
            for statement in function.body
        ]
        read = set(origins(module, ast.Module(compiled, [])))
        assert read <= set(cache.source_files(file)), f"Add what {file} reads to SHARED_SOURCE."
