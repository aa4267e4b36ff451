"""What a command imports, and what goes on beside a run."""

import io
import subprocess
import sys
import threading
from contextlib import redirect_stderr

import pytest

from orpipe import progress


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("orpipe.cli.main", "polars duckdb pydantic dagster"),
        ("orpipe.cli.commands", "dagster great_expectations numba pyomo pandas pyarrow"),
        ("orpipe.cli.launching", "great_expectations numba pyomo"),
    ],
)
def test_each_process_imports_only_what_it_needs(module, unwanted):
    script = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert set(unwanted.split()) & set(loaded.split()) == set()


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_gets_a_bar_with_the_best_so_far(monkeypatch, is_terminal):
    drawn = threading.Event()

    class Screen(io.StringIO):
        def isatty(self):
            return is_terminal

        def write(self, text):
            if "best 7" in text:
                drawn.set()
            return super().write(text)

    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0.001)
    with (
        redirect_stderr(Screen()) as screen,
        progress.bars_on_terminal(),
        progress.progress_bar("forecast", 4, "weeks") as bar,
    ):
        bar.done, bar.note = 1, "best 7"
        drawn.wait(60 if is_terminal else 0.05)
    assert ("1 of 4 weeks" in screen.getvalue()) == is_terminal
