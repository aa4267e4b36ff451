"""The export's own columns that a site has chosen for its printed lists. No other of them is ever read."""

from collections.abc import Sequence

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.inputs.files.headers import REPEATED_HEADER, header_key, nearest_header
from orpipe.inputs.files.limits import MOST_CELL_CHARACTERS
from orpipe.model.settings.sources import SourceSettings
from orpipe.model.tables.schema import SHOWN

# The prefix of each such column, until they are packed into one.
TO_SHOW = "show:"


def shown_positions(
    source: SourceSettings, header: Sequence[str], file: str, row: int | None
) -> dict[str, int]:
    """The position of each header in `show`."""
    positions, faults = {}, []
    for wanted in source.show:
        exact = [index for index, cell in enumerate(header) if cell.strip() == wanted]
        found = exact or [
            index for index, cell in enumerate(header) if header_key(cell) == header_key(wanted)
        ]
        if len(found) == 1:
            positions[TO_SHOW + wanted] = found[0]
        elif found:
            faults.append(Fault(REPEATED_HEADER, file, row, wanted, rule="header"))
        else:
            message = "This header is missing. Export it, or correct `show` under [sources.proposals]."
            faults.append(Fault(message, file, row, wanted, nearest_header(wanted, (), header), "header"))
    if faults:
        raise InputError(faults)
    return positions


def with_shown_packed(frame: pl.DataFrame) -> pl.DataFrame:
    """Packs the columns to show into one, which holds a JSON object of each row's cells by heading."""
    names = [name for name in frame.columns if name.startswith(TO_SHOW)]
    if not names:
        return frame
    cells = (pl.col(name).str.head(MOST_CELL_CHARACTERS) for name in names)
    packed = pl.struct(cells).name.map_fields(lambda name: name.removeprefix(TO_SHOW))
    return frame.with_columns(packed.struct.json_encode().alias(SHOWN)).drop(names)
