"""The command line in this process, without the seconds that Dagster and Great Expectations take to load."""

from unittest.mock import Mock

import pytest

from orpipe.inputs.validation.typed import validate_quickly
from tests.cases.script import command


def cut_corners(patch, judge=validate_quickly):
    patch.setattr("orpipe.cli.recording.Recorder", lambda: Mock(finish=lambda: None))
    patch.setattr("orpipe.cli.launching.have_engine_ready", lambda: None)
    patch.setattr(
        "orpipe.runs.inputs.ingest.validate", lambda raws, settings, *rest: judge(raws, settings, rest[-1])
    )


def quickly(*words, judge=validate_quickly):
    """The exit status and all that was printed."""
    with pytest.MonkeyPatch.context() as patch:
        cut_corners(patch, judge)
        return command(patch, *words)
