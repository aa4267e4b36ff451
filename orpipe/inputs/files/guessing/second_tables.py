"""Tables within another's export: owned lists in the sessions, and absences in the waiting list."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from orpipe.inputs.files.guessing.columns import Fit, fit
from orpipe.inputs.files.guessing.tables import Guess
from orpipe.inputs.files.guessing.words import ranks, word_key
from orpipe.model.tables.inputs import ABSENCES, BLOCKS


def second_tables(guesses: Mapping[str, Sequence[Guess]]) -> Iterator[Guess]:
    """Guesses for the owned lists in a rooms export, and the patients' absences in a waiting list.

    Left unread, these would put a patient on another surgeon's list, or on a day when they are away.
    """
    for guess in () if "blocks" in guesses else guesses.get("rooms", ()):
        lists = fit(BLOCKS, guess.fit.export)
        if not guess.is_grid and "surgeon_id" in lists.columns and not lists.missing:
            yield replace(guess, fit=lists, why="its sessions name their surgeons, so each is an owned list")
    for guess in guesses.get("proposals", ()):
        export, case_id = guess.fit.export, guess.fit.columns.get("case_id")
        ends = {
            end: [header for header in export.header if word_key(header) in words]
            for end in ("from", "to")
            for words in [ranks("proposals", f"away_{end}")]
        }
        if case_id and all(len(headers) == 1 for headers in ends.values()):
            columns = {"case_id": case_id} | {end: headers[0] for end, headers in ends.items()}
            away = Fit(ABSENCES, export, columns)
            why = "it says when patients cannot come"
            yield replace(guess, fit=away, why=why, only_with=(columns["from"], columns["to"]))
