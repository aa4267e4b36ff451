"""Hashes that stay the same from run to run while the content does."""

import hashlib
import json

import polars as pl
from pydantic import BaseModel

from orpipe.model.tables.schema import SOURCE_ROW

_LENGTH = 32


def fingerprint(*parts: object) -> str:
    """Hashes plain values, dataclasses, settings and frames. A set must be sorted first."""
    text = json.dumps(parts, sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:_LENGTH]


def content_fingerprint(frame: pl.DataFrame) -> str:
    """Hashes a table without the row numbers that its rows had in their file."""
    return fingerprint(frame.drop(SOURCE_ROW, strict=False))


def _plain(value: object) -> object:
    if isinstance(value, pl.DataFrame):
        return hashlib.sha256(value.write_ndjson().encode()).hexdigest()
    if isinstance(value, BaseModel):
        # A setting that a later release adds must not make every period look changed.
        return value.model_dump(mode="json", exclude_defaults=True)
    if isinstance(value, set | frozenset):
        raise TypeError("A set's order differs from run to run.")
    return repr(value)
