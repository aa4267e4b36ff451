"""The pages of a forecast and of scenarios."""

import pytest

from orpipe.outputs.reports.comparison import comparison_report
from orpipe.outputs.reports.forecast import forecast_report
from orpipe.outputs.reports.publication import Publication
from tests.reports.test_content import notices, parts, rows
from tests.views import published
from tests.views.published import MON, TUE, Database, table


def test_a_forecast_tells_given_dates_from_estimates_and_knows_the_chosen_surgeon():
    outlook = table(
        "case_id expected_date is_given surgeon_id late_probability",
        ("C1", MON, True, "S1", 0),
        ("C6", TUE, False, "S2", 0.7),
    )
    cases = [published.CASES[0], {"case_id": "C6", "specialty": "ent"}]
    database = Database().publish("forecast", MON, {"outlook": outlook, "case_details": cases})
    report = forecast_report(Publication(database.connection, "forecast", MON))
    lines = [line for title in ("With a date", "No date yet") for line in parts(report, title)[0].lines]
    assert [(line.cells["Given or estimated"], line.people) for line in lines] == [
        ("given", ["S1"]),
        ("estimated", ["S2"]),
    ]
    assert notices(report) == ["1 patient will probably be late: C6."]


@pytest.fixture(scope="module")
def comparison():
    figures = table(
        "scenario name value change_low change_high",
        *(("current", "cases", 80, None, None), ("current", "open_hours", 160, None, None)),
        *(("saturday", "cases", 84, 3, 5), ("saturday", "open_hours", 170, 10, 10)),
        *(("evening", "cases", 82, -1, 5), ("evening", "open_hours", 170, 10, 10)),
        *(("late", "cases", 86, 5, 7), ("late", "open_hours", 170, 10, 10)),
        *(("pooled", "cases", 83, 1, 5), ("pooled", "open_hours", 160, 0, 0)),
    )
    changes = [{"scenario": "saturday", "change": "rooms: adds OR1"}]
    database = Database().publish("compare", MON, {"scenario_kpis": figures, "scenario_changes": changes})
    return comparison_report(Publication(database.connection, "compare", MON))


def test_a_comparison_leads_with_what_each_scenario_is_worth(comparison):
    saturday, evening, late, pooled = notices(comparison)
    assert late.startswith("“late” is worth it, if today's hours are.")
    assert [saturday, evening, pooled] == [
        "“saturday” has a price. Better: patients done +4 (+3 to +5). It costs: hours of open rooms +10. "
        "Each extra patient takes 2.5 h of open room, against 2 h today, so the added time is used less well "
        "than the rest.",
        "“evening” is not worth it on this evidence. No gain can be told from chance. It costs: hours of "
        "open rooms +10.",
        "“pooled” is worth it, with no clear loss and no more hours or beds. Better: patients done +3 "
        "(+1 to +5).",
    ]


def test_a_scenario_shows_its_changes_and_each_figures_range(comparison):
    assert rows(comparison, "What it changes") == [["rooms: adds OR1"]]
    assert rows(comparison, "What it gains and costs", 1)[0] == [
        "Patients done",
        "may be chance",
        "+2",
        "−1 to +5",
        "80",
        "82",
    ]
