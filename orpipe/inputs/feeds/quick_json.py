"""JSON by Pydantic's reader and writer, which are quicker. Python's own take whatever those refuse: other
encodings than plain UTF-8, deep nesting, and half a character."""

import json
from typing import Any

from pydantic_core import PydanticSerializationError, from_json, to_json


def loads(data: str | bytes) -> Any:
    """Raises what `json.loads` does."""
    try:
        return from_json(data)
    except ValueError:
        return json.loads(data)


def dumps(value: object) -> str:
    try:
        return to_json(value).decode()
    except (PydanticSerializationError, ValueError):
        return json.dumps(value)
