"""The sizes beyond which a feed's input is refused."""

from orpipe.inputs.files.limits import MEGABYTE

MOST_MESSAGE_BYTES = MEGABYTE  # an MLLP frame, or a message in a file
MOST_FILE_BYTES = 512 * MEGABYTE  # after unpacking
MOST_JSON_BYTES = 128 * MEGABYTE  # one document, which is held in memory whole
MOST_BUNDLE_DEPTH = 4
MOST_PAGES = 10_000
MOST_CONNECTIONS = 64
MOST_REFUSALS_KEPT = 1_000  # of a file, and of the listener
MOST_VALUE_CHARACTERS = 200


def too_large(what: str, limit: int) -> str:
    """The sentence that says that a file, document or message is over its limit in bytes."""
    return f"This {what} is larger than {limit // MEGABYTE} MB, which is the limit."
