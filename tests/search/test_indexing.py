"""Kernels' own addressing of arrays, against NumPy's."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from orpipe.solvers.search.compiling import kernel

READER = """
import numpy as np
from orpipe.solvers.search.compiling import kernel

@kernel
def read(values, row, column):
    return values[row, column]

for place in ((1, 2), (-1, 0), (1, -1), (2, 0)):
    try:
        print(read(np.arange(6).reshape(2, 3), *place))
    except IndexError:
        print("refused")
"""


def turn(source, target, order):
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            for k in order:
                target[k, j][i] = source[i, j, k]
                target[k, j, i] += source[i][j, k]


@pytest.mark.parametrize("layout", ["C", "F"])
def test_elements_are_found_by_narrow_indices_and_through_views(layout, monkeypatch):
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 0)
    source = np.asarray(np.arange(24, dtype=np.int16).reshape(2, 3, 4), order=layout)
    target = np.zeros((4, 3, 2))
    kernel(turn)(source, target, np.array([3, 1, 0, 2], np.int8))
    assert np.array_equal(target, 2 * source.T)


def test_checked_kernels_refuse_negative_indices_and_never_come_from_an_unchecked_build(tmp_path):
    def said(script, **variables):
        (tmp_path / "reader.py").write_text(script)
        own = {"ORPIPE_CACHE_DIR": str(tmp_path), "NUMBA_BOUNDSCHECK": "0"} | variables
        command = [sys.executable, tmp_path / "reader.py"]
        return subprocess.check_output(command, env=os.environ | own, text=True).split()

    assert said(READER.replace(", (-1, 0), (1, -1), (2, 0)", ",")) == ["5"]
    assert said(READER, NUMBA_BOUNDSCHECK="1") == ["5", "refused", "refused", "refused"]
