"""Lists the hard rules and promises that published tables break, from the input tables alone."""

from tests.chain import daily_rules, weekly_rules
from tests.chain.facts import Facts, published

CHECKS = {
    "beds": weekly_rules.beds,
    "plan": weekly_rules.plan,
    "teams": weekly_rules.teams,
    "sequence": daily_rules.sequence,
    "nurses": daily_rules.nurses,
}


def broken(inputs, settings, tables):
    """(stage, rule, period, what breaks it), for every stage and period in `solves`."""
    facts = Facts(inputs, settings)
    return [
        (solve.stage, rule, solve.period, what)
        for solve in published(tables, "solves")
        for rule, what in CHECKS[solve.stage](facts, tables, solve.period)
    ]
