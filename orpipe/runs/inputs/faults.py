"""Faults that planning finds, such as in a booking, at the place where the user finds them."""

from collections.abc import Iterator
from contextlib import contextmanager

from orpipe.errors import InputError
from orpipe.model.site import Site
from orpipe.runs.inputs.raw_tables import stored_raws
from orpipe.store import inputs
from orpipe.store.connection import warehouse


@contextmanager
def located_faults(site: Site) -> Iterator[None]:
    """Rewrites faults that are raised in the block to name the export's row or the feed's message.

    Planning knows only a row's running number in the whole table.
    """
    try:
        yield
    except InputError as error:
        if not (files := {fault.file for fault in error.faults if fault.row is not None}):
            raise
        with warehouse(site) as connection:
            names = [
                n for n, t in inputs.stored_tables(connection, "raw").items() if t.details["file"] in files
            ]
            raws = {raw.file: raw for raw in stored_raws(connection, names).values()}
        raise InputError(raws[f.file].located(f) if f.file in raws else f for f in error.faults) from None
