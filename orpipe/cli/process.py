"""The `orpipe` program."""

import os

from orpipe.processes import LEAN_START


def main() -> None:
    """Sets the environment for a quick start, unless the user has set it, and then runs the command."""
    # The libraries read these when they are first imported.
    os.environ.update(LEAN_START | dict(os.environ))
    from orpipe.cli.main import main as run_command

    run_command()
