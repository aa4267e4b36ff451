"""Cuts a feed's file into messages or documents, and reads them. Any process may read any lot of them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import BinaryIO, NamedTuple, TypeVar

from orpipe.inputs.feeds.fhir.documents import read_texts, texts
from orpipe.inputs.feeds.fhir.resources import ResourceReader
from orpipe.inputs.feeds.hl7.batches import messages, read_messages
from orpipe.inputs.feeds.hl7.siu import SiuReader
from orpipe.inputs.feeds.limits import MOST_REFUSALS_KEPT
from orpipe.inputs.feeds.notices import Incomplete, Piece, Reading
from orpipe.model.settings import Settings

T = TypeVar("T")
LOT_BYTES = 2**19


class Lot(NamedTuple):
    """Consecutive pieces of one file."""

    feed: str
    file: str
    pieces: list[Piece]


ReadLots = Callable[[Iterable[Lot]], Sequence[Reading]]


class Parser:
    """Turns the bytes of HL7 and FHIR files into notices."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def read(self, stream: BinaryIO, feed: str, file: str, read_lots: ReadLots | None = None) -> Reading:
        """Reads one file. `read_lots` may share its lots out among processes."""
        whole = Reading()

        def pieces() -> Iterator[Piece]:
            """What comes before a fault of the whole file is still read."""
            try:
                yield from messages(stream) if feed == "hl7" else texts(stream)
            except Incomplete as error:
                whole.refuse(error, file)

        lots = (Lot(feed, file, some) for some in in_lots(pieces(), lambda piece: len(piece[1])))
        for part in read_lots(lots) if read_lots else map(self.read_lot, lots):
            whole.add(part)
        del whole.faults[MOST_REFUSALS_KEPT:]
        return whole

    def read_lot(self, lot: Lot) -> Reading:
        """The notices and faults of one lot's messages or documents."""
        if lot.feed == "hl7":
            return read_messages(lot.pieces, lot.file, self._messages)
        return read_texts(lot.pieces, lot.file, self._resources)

    @cached_property
    def _messages(self) -> SiuReader:
        return SiuReader(self._settings)

    @cached_property
    def _resources(self) -> ResourceReader:
        return ResourceReader(self._settings)


def in_lots(items: Iterable[T], size_of: Callable[[T], int]) -> Iterator[list[T]]:
    """The items in order, in lists of about LOT_BYTES each."""
    lot, size = [], 0
    for item in items:
        lot.append(item)
        if (size := size + size_of(item)) >= LOT_BYTES:
            yield lot
            lot, size = [], 0
    if lot:
        yield lot
