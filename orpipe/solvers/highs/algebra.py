"""The one import of Pyomo. It would spend a second of a stage's limit loading parts of SciPy for nothing."""

import scipy  # noqa: F401  Or Pyomo would load them whenever SciPy is.

from orpipe.deferring import deferred_meanwhile

with deferred_meanwhile("scipy.stats", "scipy.integrate", "scipy.spatial", "scipy.sparse"):
    from pyomo.core import (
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
    from pyomo.core.expr import LinearExpression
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
