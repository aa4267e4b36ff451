"""When two spellings are one name, and when one cell is two names."""

import re
import unicodedata
from collections.abc import Collection, Mapping

_Place = tuple[str, str]
# The table and column that list each kind of thing.
LISTED_IN = {
    "case": ("proposals", "case_id"),
    "room": ("rooms", "room_id"),
    "person": ("staff", "staff_id"),
    "ward": ("beds", "ward"),
    "resource": ("resources", "resource"),
}
_DEFINED_IN = {what: [place] for what, place in LISTED_IN.items()} | {
    "specialty": [("proposals", "specialty"), ("history", "specialty")],
    "procedure": [("proposals", "procedure"), ("history", "procedure")],
}
_JOINING = r"[;|&+]| (?:and|und|et) "
_MARKS = re.compile(rf"{_JOINING}|[,/]", re.IGNORECASE)
_CODE = re.compile(r"([^\W\d]*)[ -]?\d+[a-z]?")
_PERSONS_NAME = re.compile(r"\w[\w.,'\u2019 -]{0,40}")


def name_key(name: str) -> str:
    """Equal for spellings that differ only by case, spaces, Unicode form or a final full stop."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".")


def several_names(
    what: str, cells: Mapping[_Place, Collection[str]], known: Collection[str]
) -> dict[_Place, list[str]]:
    """The cells of each column that hold more than one name. `known` has the keys of all names."""
    defining = _DEFINED_IN[what]
    defined = {name_key(cell) for place in defining for cell in cells.get(place, ())}
    found = {}
    for place, names in cells.items():
        if place not in defining:
            several = [n for n in names if name_key(n) not in defined and _seems_several(n, what, known)]
        elif what in ("specialty", "procedure"):
            continue  # "Ear, Nose and Throat" is one, and so is "hip; knee" done in one sitting
        else:
            several = [name for name in names if _is_several(name, what, known)]
        if several:
            found[place] = several
    return found


def _is_several(cell: str, what: str, known: Collection[str]) -> bool:
    """Whether each part of the cell is a known name, or all are codes of one series, as in "OR1, OR2"."""
    parts = parts_of(cell) if _MARKS.search(cell) else cell.split()
    if len(parts) < 2:
        return False
    if what == "case" and not re.search("[;|&]|, ", cell):
        return False  # 2027/14 is one case
    series = {(code := _CODE.fullmatch(part.casefold())) and code[1] for part in parts}
    is_series = (
        len(series) == 1 and None not in series and (series != {""} or bool(re.search("[;|&,]", cell)))
    )
    return is_series or all(name_key(part) in known for part in parts)


def _seems_several(cell: str, what: str, known: Collection[str]) -> bool:
    """A looser `_is_several`, for a cell that matches no defined name."""
    if _is_several(cell, what, known):
        return True
    if len(parts := parts_of(cell)) < 2 or what == "case":
        return False
    are_people = what == "person" and re.search(_JOINING, cell) and all(map(_PERSONS_NAME.fullmatch, parts))
    return bool(are_people) or any(name_key(part) in known for part in parts)


def parts_of(cell: str) -> list[str]:
    """The cell split at each mark or word that may join names, such as "/" or "and"."""
    return [part.strip() for part in _MARKS.split(cell) if part.strip()]
