"""A rule has one home, and a new one needs no other."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

from orpipe.model import preferences, rules

ROOT = Path(__file__).parents[2]
HOMES = {
    "limits": ("max_day_minutes", "max_week_minutes", "max_day_cases"),
    "beds": ("stay_days", "pre_days", "icu_days"),
    "rest": ("min_rest_minutes",),
    "reserve": ("reserve_minutes",),
    "list_order": ("list_order",),
    "time_window": ("earliest_start", "latest_start"),
    "after_case": ("after_case", "after_days"),
    "not_before": ("not_before",),
}
# Declarations and mappings, validation, entities, reports and the demo.
ANYWHERE = (
    "model/tables/",
    "inputs/feeds/fhir/paths.py",
    "inputs/validation/",
    "model/entities.py",
    "outputs/reports/",
    "inputs/demo/",
    "cli/demo.py",
)
# These enforce no rule. They read, clear or set the cell in rows that no `Book` has.
ALSO = {
    "runs/review.py": ("reserve_minutes",),
    "planning/forecast/arrivals.py": ("not_before", "after_case"),
    "runs/drafts/moving.py": ("not_before", "after_case"),
    # A move has a first day of its own.
    **dict.fromkeys(("store/moves.py", "runs/moves.py", "runs/snapshot.py"), ("not_before",)),
}


@cache
def columns_named(path):
    """As an attribute or in a text. A function or a rule's module may share a column's name."""
    nodes = list(ast.walk(ast.parse(path.read_text())))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    attributes = {node.attr for node in nodes if isinstance(node, ast.Attribute) and id(node) not in called}
    texts = (node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    return attributes | keywords | set(re.findall(r"\w+", " ".join(texts)))


@pytest.mark.parametrize(("rule", "column"), [(rule, c) for rule, columns in HOMES.items() for c in columns])
def test_no_other_file_names_a_rules_column(rule, column):
    files = [path for path in (ROOT / "orpipe").rglob("*.py") if column in columns_named(path)]
    names = {path.relative_to(ROOT / "orpipe").as_posix() for path in files}
    names -= {name for name, columns in ALSO.items() if column in columns}
    assert {name for name in names if not name.startswith(ANYWHERE)} == {f"model/rules/{rule}.py"}


@pytest.mark.parametrize("column", ["requested_date", "requested_start", "requested_staff"])
def test_solvers_know_requests_only_as_preferences(column):
    folders = ("model/preferences", "solvers", "planning/risk", "planning/repair", "planning/simulation")
    files = [path for folder in folders for path in (ROOT / "orpipe" / folder).rglob("*.py")]
    naming = [path for path in files if column in columns_named(path)]
    assert naming == [ROOT / "orpipe/model/preferences/requests.py"]


def test_the_worked_example_holds_in_every_stage(monkeypatch):
    page = (ROOT / "docs/architecture.md").read_text()
    rule, trial = re.findall(r"```python\n(.*?)```", page, re.S)[:2]
    assert "stages" not in rule
    with pytest.raises(AssertionError):
        exec(trial, {})
    module = {}
    exec(rule, module)
    monkeypatch.setattr(rules, "RULES", [*rules.RULES, module["RULE"]])
    exec(trial, {})


def test_the_worked_preference_is_met_by_the_week_and_kept_by_the_day(monkeypatch):
    section = (ROOT / "docs/architecture.md").read_text().split("## Adding a preference")[1]
    source, trial = re.findall(r"```python\n(.*?)```", section, re.S)[:2]
    assert "solvers" not in source
    with pytest.raises(AssertionError):
        exec(trial, {})
    module = {}
    exec(source, module)
    monkeypatch.setattr(preferences, "PREFERENCES", [*preferences.PREFERENCES, module["preferences"]])
    exec(trial, {})
