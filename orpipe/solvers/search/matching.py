"""SciPy's solver of the assignment problem, without the rest of `scipy.optimize`.

That package takes longer to import than a repair takes to solve, and this one compiled file needs none of it.
"""

import importlib
from collections.abc import Callable
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any


def _solver() -> Callable[..., Any]:
    scipy = find_spec("scipy")
    folders = [str(Path(folder, "optimize")) for folder in (scipy and scipy.submodule_search_locations) or ()]
    spec = PathFinder.find_spec("scipy.optimize._lsap", folders)
    if spec and spec.loader:
        spec.loader.exec_module(module := module_from_spec(spec))
    else:
        module = importlib.import_module("scipy.optimize")
    solver: Callable[..., Any] = module.linear_sum_assignment
    return solver


linear_sum_assignment = _solver()
