"""The command line in this process, without the seconds that Great Expectations takes to load."""

import pytest

from orpipe.inputs.validation.typed import validate_quickly
from tests.cases.script import command


def cut_corners(patch, judge=validate_quickly):
    patch.setattr(
        "orpipe.runs.inputs.ingest.validate", lambda raws, settings, *rest: judge(raws, settings, rest[-1])
    )


def quickly(*words, judge=validate_quickly):
    """The exit status and all that was printed."""
    with pytest.MonkeyPatch.context() as patch:
        cut_corners(patch, judge)
        return command(patch, *words)
