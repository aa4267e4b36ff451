"""Validation by Great Expectations. It runs in a process of its own, which loads while the tables are
parsed and gives its memory back afterwards."""

import pickle
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl

from orpipe.errors import Fault
from orpipe.intake.raw import RawTable
from orpipe.settings import Settings
from orpipe.solving.processes import start_module
from orpipe.validation.judging import Judge, judge_tables
from orpipe.validation.results import Result, Validation
from orpipe.validation.suites import Suite
from orpipe.validation.suites import site_suites as read_site_suites

__all__ = ["Validation", "validate"]


def validate(
    raws: Mapping[str, RawTable], settings: Settings, site_suites: Path, docs_dir: Path
) -> Validation:
    """Bad input is reported in the result, not raised. The data docs start at `docs_dir/index.html`."""
    pages: dict[str, str] = {}
    with _engine(pages) as judge:
        found = list(read_site_suites(site_suites))
        validation = judge_tables(raws, settings, judge, [s for s in found if isinstance(s, Suite)])
    validation.faults += [fault for fault in found if isinstance(fault, Fault)]
    docs_dir.mkdir(parents=True, exist_ok=True)
    for page in docs_dir.glob("*.html"):
        page.unlink(missing_ok=True)
    for name, html in pages.items():
        (docs_dir / name).write_text(html, encoding="utf-8")
    return validation


@contextmanager
def _engine(pages: dict[str, str]) -> Iterator[Judge]:
    """A judge that asks the process, and gathers the pages that it renders."""
    pipe = subprocess.PIPE
    with tempfile.TemporaryFile() as log:
        process = start_module("orpipe.validation.engine", stdin=pipe, stdout=pipe, stderr=log)
        requests, replies = process.stdin, process.stdout
        assert requests is not None and replies is not None

        def judge(frame: pl.DataFrame, suites: Sequence[Suite]) -> list[list[Result]]:
            flat = frame.with_columns(pl.col(pl.List(pl.String)).list.join("|"))
            data = flat.write_ipc_stream(None, compat_level=pl.CompatLevel.oldest()).getvalue()
            try:
                pickle.dump((data, [(s.file or s.table, s.expectations) for s in suites]), requests)
                requests.flush()
                results, rendered = pickle.load(replies)
            except (OSError, EOFError, pickle.UnpicklingError):
                status = process.wait()
                log.seek(0)
                output = log.read().decode(errors="replace")[-2000:]
                raise RuntimeError(f"Great Expectations stopped with status {status}.\n{output}") from None
            pages.update(rendered)
            return results

        try:
            yield judge
        finally:
            process.kill()
            process.wait()
            replies.close()
            with suppress(OSError):
                requests.close()
