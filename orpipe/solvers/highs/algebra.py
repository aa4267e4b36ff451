"""The names of Pyomo that the models use."""

from pyomo.core.expr import LinearExpression
from pyomo.environ import (
    Any,
    Binary,
    ConcreteModel,
    Constraint,
    ConstraintList,
    NonNegativeIntegers,
    NonNegativeReals,
    Objective,
    Var,
    VarList,
    maximize,
    quicksum,
    value,
)
from pyomo.repn import generate_standard_repn

__all__ = [
    "Any",
    "Binary",
    "ConcreteModel",
    "Constraint",
    "ConstraintList",
    "LinearExpression",
    "NonNegativeIntegers",
    "NonNegativeReals",
    "Objective",
    "Var",
    "VarList",
    "generate_standard_repn",
    "maximize",
    "quicksum",
    "value",
]
