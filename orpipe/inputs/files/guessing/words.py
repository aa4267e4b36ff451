"""Compares names and headers with the words that exports use."""

import re
from functools import cache

from orpipe.inputs.files.headers import header_key
from orpipe.model.tables.inputs.synonyms import COLUMN_WORDS, FILE_WORDS


def word_key(header: str) -> str:
    """A header's key without its unit, and with "id" for every spelling of "number" or "code"."""
    header = re.sub(
        r"\s*[(\[].*[)\]]\s*$|(?<=\w{5})[ _](in[ _])?mins?$", "", header.strip(), flags=re.IGNORECASE
    )
    return header_key(
        re.sub(
            r"(?<=\w)[ _]?(\bno\b\.?|\bnr\b\.?|number|nummer|code|#)$",
            "id",
            header.replace("_", " "),
            flags=re.IGNORECASE,
        )
    )


@cache
def ranks(table: str, column: str) -> dict[str, int]:
    """The key of each header that may mean this column, with its rank. Our own name is surest, at 0."""
    groups = COLUMN_WORDS.get(f"{table}.{column}", COLUMN_WORDS.get(column, "")).split(";")
    found = {
        word_key(word): rank for rank in range(len(groups), 0, -1) for word in groups[rank - 1].split(",")
    }
    return {key: rank for key, rank in found.items() if key} | {word_key(column): 0}


def is_named_like(table: str, title: str) -> bool:
    """Whether the title of a file or sheet suggests this table."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower())
    starts = tuple(FILE_WORDS.get(table, "").split())
    return header_key(title) == header_key(table) or any(word.startswith(starts) for word in words)
