"""The process that runs Great Expectations: a frame and suites in, results and pages out.

A list of the suites' tallies asks for the index of the pages.
"""

import gc
import os
import pickle
import sys

from orpipe.solving.deferring import defer, do_without
from orpipe.validation.field_copies import copy_fields_quickly

# Half of the time that Great Expectations takes to load, and few expectations, and no page, use them.
_SELDOM_USED = ("scipy.stats", "altair", "jsonschema", "requests")


def main() -> None:
    # Only replies may reach the pipe, whatever a library prints.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # Loading builds a great many objects that all stay alive, so collecting meanwhile is wasted time.
    gc.disable()
    defer(*_SELDOM_USED)
    do_without("sqlalchemy")  # It is given only frames.
    copy_fields_quickly()
    from orpipe.validation.data_docs import DataDocs
    from orpipe.validation.evaluating import Evaluator

    evaluator = Evaluator()
    gc.freeze()
    gc.enable()
    while True:
        try:
            request = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        pickle.dump(
            evaluator.evaluate(*request) if isinstance(request, tuple) else DataDocs().index(request), replies
        )
        replies.flush()


if __name__ == "__main__":
    main()
