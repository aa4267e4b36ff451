"""A rule has one home, and a new one needs no other."""

import re
from pathlib import Path

import pytest

from orpipe import rules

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
# Declarations, entities, reports and the demo.
ANYWHERE = ("tables/", "domain/entities.py", "report/", "demo/")


@pytest.mark.parametrize(("rule", "column"), [(rule, c) for rule, columns in HOMES.items() for c in columns])
def test_no_other_file_names_a_rules_column(rule, column):
    # A rule's module may share its column's name.
    pattern = re.compile(rf"(?<![\w])(?<!rules\.){column}\b(?!\.[a-zA-Z_])")
    files = [path for path in (ROOT / "orpipe").rglob("*.py") if pattern.search(_without_imports(path))]
    names = {path.relative_to(ROOT / "orpipe").as_posix() for path in files}
    assert {name for name in names if not name.startswith(ANYWHERE)} == {f"rules/{rule}.py"}


def _without_imports(path):
    return re.sub(r"from orpipe\.rules import (\([^)]*\)|.*)", "", path.read_text())


def test_the_worked_example_holds_in_every_stage(monkeypatch):
    page = (ROOT / "docs/architecture.md").read_text()
    rule, trial = re.findall(r"```python\n(.*?)```", page, re.S)
    assert "stages" not in rule
    with pytest.raises(AssertionError):
        exec(trial, {})
    module = {}
    exec(rule, module)
    monkeypatch.setattr(rules, "RULES", [*rules.RULES, module["RULE"]])
    exec(trial, {})
