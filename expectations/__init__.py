"""The Great Expectations suites of the input tables.

`<table>.json` holds a table's references and sense; `declared.py` adds what its declaration implies.
An expectation's `meta` gives the rule's name, the column to blame and the message for a bad row.
"""

import json
from importlib.resources import files

from orpipe.expectations.declared import Expectation, declared
from orpipe.model.tables.schema import Table


def expectations_of(table: Table) -> list[Expectation]:
    """The table's whole built-in suite. A `$PARAMETER` is still to be filled in."""
    suite = json.loads(files(__name__).joinpath(f"{table.name}.json").read_bytes())
    return [*declared(table), *suite["expectations"]]
