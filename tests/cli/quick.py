"""The command line in this process, which loads the libraries once for all tests."""

import pytest

from tests.cases.script import command


def quickly(*words):
    """The exit status and all that was printed."""
    with pytest.MonkeyPatch.context() as patch:
        return command(patch, *words)
