"""The whole problem as one integer programme on HiGHS."""

from collections import defaultdict

import pyomo.environ as pyo

from benchmarks.ihtc.instance import Choice, Instance


def solve(instance: Instance, seconds: float) -> list[Choice]:
    """The best plan that HiGHS finds in this time, or none."""
    patients, prices, capacity = instance.patients, instance.prices, instance.capacity
    lists = [limit for limit, minutes in capacity.items() if limit[0] == "theatre" and minutes]
    choices = [
        choice
        for name, p in patients.items()
        for _, theatre, day in lists
        if p["surgery_release_day"] <= day <= p.get("surgery_due_day", day)
        for choice in [Choice(name, day, theatre)]
        if all(n <= capacity[limit] for limit, n in instance.loads(choice).items())
    ]
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(len(choices)), within=pyo.Binary)
    model.open = pyo.Var(lists, within=pyo.Binary)
    model.rows = pyo.ConstraintList()
    by_patient, by_limit, cost = defaultdict(list), defaultdict(list), []
    for choice, taken in zip(choices, model.take.values(), strict=True):
        by_patient[choice.patient].append(taken)
        for limit, amount in instance.loads(choice).items():
            by_limit[limit].append(amount * taken)
        delay = choice.day - patients[choice.patient]["surgery_release_day"]
        cost.append((prices["delay_price"] * delay - prices["waiting_price"]) * taken)
    for name, own in by_patient.items():
        model.rows.add((int(patients[name]["mandatory"]), sum(own), 1))
    for limit, terms in by_limit.items():
        model.rows.add(sum(terms) <= capacity[limit] * (model.open[limit] if limit[0] == "theatre" else 1))
    model.cost = pyo.Objective(expr=sum(cost) + prices["list_price"] * sum(model.open.values()))
    result = pyo.SolverFactory("highs").solve(model, timelimit=seconds, load_solutions=False)
    if not result.solution:
        return []
    model.solutions.load_from(result)
    return [choice for choice, taken in zip(choices, model.take.values(), strict=True) if taken.value > 0.5]
