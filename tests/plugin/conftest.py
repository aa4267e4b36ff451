import pytest

from orpipe.pipeline import ingest
from orpipe.validation.typed import validate_quickly


@pytest.fixture(autouse=True)
def quick_validation(monkeypatch):
    monkeypatch.setattr(
        ingest, "validate", lambda raws, settings, *rest: validate_quickly(raws, settings, rest[-1])
    )
