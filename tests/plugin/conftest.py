import pytest

from orpipe.inputs.validation.typed import validate_quickly
from orpipe.runs.inputs import ingest


@pytest.fixture(autouse=True)
def quick_validation(monkeypatch):
    monkeypatch.setattr(
        ingest, "validate", lambda raws, settings, *rest: validate_quickly(raws, settings, rest[-1])
    )
