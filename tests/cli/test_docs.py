"""The manual's examples run, and its generated pages are current."""

import re
import runpy
import shlex
import shutil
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


def follow(guide, monkeypatch):
    """Writes a guide's files and runs its commands. Each must print the lines that are shown below it."""
    for language, file, text in blocks(DOCS / "guides" / guide):
        if file:
            Path(file).write_text(text)
        steps = re.split(r"^\$ ", text, flags=re.M)[1:] if language == "console" else ()
        for command, *shown in map(str.splitlines, steps):
            match shlex.split(command):
                case ["cp", "-r", folder, copy]:
                    shutil.copytree(ROOT / folder, copy)
                case ["export", variable]:
                    monkeypatch.setenv(*variable.split("="))
                case program, *words:
                    status, said = quickly(*words)
                    missing = [line for line in shown if line not in said]
                    assert (program, status, missing) == ("orpipe", 0, []), said


def test_the_data_engineers_guide_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow("data-engineer.md", monkeypatch)
    assert (tmp_path / "theatres/published/reports/week-2027-01-04.html").exists()


def test_the_other_guides_print_what_they_show_and_leave_the_pages_that_they_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for guide in ("booking-coordinator.md", "theatre-manager.md", "charge-nurse.md", "analyst.md"):
        follow(guide, monkeypatch)
        named = set(re.findall(r"[\w-]+\.html", (DOCS / "guides" / guide).read_text()))
        written = {page.name for page in (tmp_path / "example/published/reports").iterdir()}
        assert named - written <= {"draft.html"}  # It goes on approval.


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


def test_every_link_to_a_heading_finds_it():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    assert [
        (page.name, target, anchor)
        for page in PAGES
        for target, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)\)", page.read_text())
        if anchor not in anchors(page.parent / target if target else page)
    ] == []
