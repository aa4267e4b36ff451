"""Only the command line's launcher calls these."""


def have_engine_ready() -> None:
    """Great Expectations loads when it is first needed."""


def release_engine() -> None:
    """It has no process to end."""
