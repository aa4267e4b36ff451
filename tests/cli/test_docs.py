"""The manual's examples run, and its generated pages are current."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from orpipe.model.settings.reading import read_settings
from tests.cli.quick import quickly
from tests.views import published

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]


# A program that followed the released manual must keep working.
RELEASED = ROOT / "tests/released/examples.md"


def blocks(page):
    """Each fenced block's language, the file that it stands for if any, and its text."""
    return re.findall(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def examples(language):
    found = [
        (page, text) for page in (RELEASED, *PAGES) for kind, _, text in blocks(page) if kind == language
    ]
    pages = {text: page for page, text in found}  # Most released examples are still in the manual.
    return [pytest.param(text, id=page.name) for text, page in pages.items()]


def test_getting_started_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, file, text in blocks(DOCS / "guides/data-engineer.md"):
        if file:
            (tmp_path / file).write_text(text)
        for command, *shown in map(
            str.splitlines, text.split("$ orpipe ")[1:] if language == "console" else ()
        ):
            status, said = quickly(*shlex.split(command))
            assert (status, [line for line in shown if line not in said]) == (0, []), said
    assert (tmp_path / "theatres/published/reports/week-2027-01-04.html").exists()


def test_the_released_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [tutorial] = re.findall(r"^## docs/getting-started.md(.*?)^## ", RELEASED.read_text(), re.M | re.S)
    (tmp_path / "tutorial.md").write_text(tutorial)
    for _, file, text in blocks(tmp_path / "tutorial.md"):
        if file:
            (tmp_path / file).write_text(text)
        for command in re.findall(r"^\$ orpipe (.*)", text, re.M):
            status, said = quickly(*shlex.split(command))
            assert status == 0, said
    assert (tmp_path / "theatres/published/reports/week-2027-01-04.html").exists()


@pytest.mark.parametrize("query", examples("sql"))
def test_a_query_is_valid(query):
    assert published.repaired().connection.sql(query).columns


# tests/rules runs the two halves of the architecture's example together.
@pytest.mark.parametrize("code", [code for code in examples("python") if code.id != "architecture.md"])
def test_a_python_example_runs(code, tmp_path):
    (tmp_path / "example.py").write_text(code)
    runpy.run_path(str(tmp_path / "example.py"))


@pytest.mark.parametrize("text", examples("toml"))
def test_a_settings_example_is_valid(text, tmp_path):
    (tmp_path / "orpipe.toml").write_text(text)
    assert read_settings(tmp_path / "orpipe.toml").model_fields_set


def test_the_generated_pages_are_current():
    for name, text in runpy.run_path(str(DOCS / "generate.py"))["pages"]().items():
        assert (DOCS / name).read_text() == text, "Run `make docs`."


def test_every_link_leads_somewhere():
    links = [
        (page, target) for page in PAGES for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    ]
    assert [(page.name, target) for page, target in links if not (page.parent / target).exists()] == []
    assert set(PAGES[1:]) <= {(page.parent / t).resolve() for page, t in links if page == PAGES[0]}
