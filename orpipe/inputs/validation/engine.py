"""The process that runs Great Expectations: a frame and suites in, results and pages out.

A list of the suites' tallies asks for the index of the pages.
"""

from collections.abc import Callable
from typing import Any

from orpipe.asking import serve
from orpipe.deferring import defer, do_without
from orpipe.inputs.validation.field_copies import copy_fields_quickly

# Half of the time that Great Expectations takes to load, and few expectations, and no page, use them.
_SELDOM_USED = ("scipy.stats", "altair", "jsonschema", "requests")


def _load() -> Callable[[Any], object]:
    defer(*_SELDOM_USED)
    do_without("sqlalchemy")  # It is given only frames.
    copy_fields_quickly()
    from orpipe.inputs.validation.data_docs import DataDocs
    from orpipe.inputs.validation.evaluating import Evaluator

    evaluate = Evaluator().evaluate
    return lambda request: evaluate(*request) if isinstance(request, tuple) else DataDocs().index(request)


if __name__ == "__main__":
    serve(_load)
