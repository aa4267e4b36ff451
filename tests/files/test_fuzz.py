import csv
import io
from contextlib import suppress

import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from orpipe.errors import InputError
from orpipe.inputs.files import delimited
from orpipe.inputs.files.cells import tidy
from orpipe.inputs.files.mapping import raw_from_grid
from orpipe.model.settings.sources import SourceSettings
from tests.files.inboxes import put, raw, workbook

HEADER = ["case_id", "specialty", "surgery_minutes"]


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def _read(data):
    grid = delimited.read_delimited(data, "f", None, {"caseid", "specialty", "surgeryminutes"}, 1000)
    return raw_from_grid("proposals", grid, SourceSettings())


@seeded(120)
@given(
    st.lists(st.lists(st.text('a,;\t"\n é|', max_size=4).map("1{}é".format), min_size=3, max_size=3)),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_whatever_a_csv_writer_writes_is_read_back(rows, separator, line_end, quoting, encoding):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows([HEADER, *rows])
    frame = _read(text.getvalue().encode(encoding)).frame
    for index, name in enumerate(HEADER):
        assert frame[name].equals(tidy(pl.Series([row[index] for row in rows], dtype=pl.String)))


_NOISE = st.sampled_from([b",", b";", b'"', b"\n", b"\r", b"\0", b"\xe9", b"1/2/27", b"Total", b"--"])


@seeded(300)
@given(st.sampled_from([b"", ",".join(HEADER).encode() + b"\n"]), st.lists(_NOISE | st.binary(max_size=4)))
def test_any_bytes_are_read_or_refused(header, pieces):
    with suppress(InputError):
        table = _read(header + b"".join(pieces))
        assert table.frame["source_row"].is_sorted()
        assert set(table.misshapen_rows) <= set(table.frame["source_row"])


def _typed_files():
    pl.DataFrame([["P1", "ent", "60"]], HEADER, orient="row").write_parquet(saved := io.BytesIO())
    return {"parquet": saved.getvalue(), "xlsx": workbook(Sheet1=[HEADER, ["P1", "ent", 60]])}


TYPED_FILES = _typed_files()


@seeded(120)
@given(st.sampled_from(list(TYPED_FILES)), st.randoms(use_true_random=False))
def test_a_damaged_workbook_or_parquet_file_is_read_or_refused(tmp_path_factory, suffix, random):
    data = bytearray(TYPED_FILES[suffix])
    for _ in range(3):
        data[random.randrange(len(data))] = random.randrange(256)
    inbox = tmp_path_factory.mktemp("inbox")
    put(inbox, f"proposals.{suffix}", bytes(data))
    with suppress(InputError):
        assert set(HEADER) < set(raw(inbox).frame.columns)
