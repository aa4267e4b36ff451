import re
from pathlib import Path

import pytest

from tests.views import published
from tests.views.published import MON, TUE, at

ROOT = Path(__file__).parents[2]
EXAMPLES = {path.stem: path.read_text() for path in (ROOT / "sql" / "examples").glob("*.sql")}
ANSWERS = {
    "as_of": [
        (2, "OR1", at(TUE, "08:30"), at(TUE, "11:30"), "C2", "S1"),
        (2, "OR1", at(TUE, "12:00"), at(TUE, "14:00"), "C3", "S2"),
        (2, "OR2", at(TUE, "14:30"), at(TUE, "16:30"), "C4", "S2"),
    ],
    "block_use": [("ent", 8, 19, 0), ("general", 16, 31, 0)],
    "blocks_to_release": [
        ("OR1", "general", at(MON, "10:00"), 360, 1),
        ("OR2", "ent", at(TUE, "08:00"), 390, 1),
        ("OR1", "general", at(TUE, "11:30"), 270, 1),
    ],
    "nurse_fairness": [("N001", 30, 13), ("N002", 0, 13), ("N003", 0, -25)],
    "one_persons_week": [
        (at(MON, "08:00"), at(MON, "10:00"), "circulator", "OR1", "C1"),
        (at(TUE, "08:30"), at(TUE, "10:30"), "circulator", "OR1", "C2"),
        (at(TUE, "10:30"), at(TUE, "11:00"), "break", None, None),
        (at(TUE, "11:00"), at(TUE, "11:30"), "circulator", "OR1", "C2"),
        (at(TUE, "14:30"), at(TUE, "16:30"), "circulator", "OR2", "C4"),
    ],
    "requests_by_surgeon": [("S1", 5, 3)],
    "room_use": [(MON, "OR1", 2, 31, 0), (MON, "OR2", 1, 9, 30)],
    "waiting_by_specialty": [("ent", 1, 2, 50, 1), ("general", 2, 0, None, 0)],
    "who_to_tell": [("N003", "C3 is off."), ("S2", "C3 is off.")],
}


@pytest.fixture(scope="module")
def database():
    return published.repaired()


@pytest.mark.parametrize("name", sorted(EXAMPLES.keys() | ANSWERS.keys()))
def test_example(database, name):
    assert database.rows(EXAMPLES[name]) == ANSWERS[name]


@pytest.mark.parametrize(
    ("moment", "answer"),
    [
        ("2026-12-31 13:59", []),
        ("2027-01-04 09:59", [(1, "C2"), (1, "C3"), (1, "C4")]),
        ("2027-01-05 10:40", [(3, "C2"), (3, "C4")]),
    ],
)
def test_as_of_other_moments(database, moment, answer):
    rows = database.rows(EXAMPLES["as_of"].replace("2027-01-04 12:00", moment))
    assert [(row[0], row[4]) for row in rows] == answer


def test_the_manual_lists_every_view_and_example_and_its_queries_run(database):
    manual = (ROOT / "docs" / "queries.md").read_text()
    views = [name for (name,) in database.rows("SELECT view_name FROM duckdb_views() WHERE NOT internal")]
    assert [
        name for name in (*views, *(f"{name}.sql" for name in EXAMPLES)) if f"`{name}`" not in manual
    ] == []
    queries = re.findall(r"```sql\n(.*?)```", manual, re.DOTALL)
    assert queries
    assert all(database.rows(query) for query in queries)
