"""Small sites with their right values."""

import pytest

from orpipe.validation.typed import validate_quickly
from tests.cases.script import HERE, play, stories

STORIES = [
    pytest.param(*story.values, id=f"{file.stem}:{story.id}")
    for file in sorted(HERE.glob("*.txt"))
    for story in stories(file)
]


@pytest.mark.parametrize("story", STORIES)
def test_story(story, tmp_path, monkeypatch):
    # Polars judges the same suites, without the seconds that Great Expectations takes to load.
    monkeypatch.setattr(
        "orpipe.pipeline.ingest.validate", lambda raws, settings, *_: validate_quickly(raws, settings)
    )
    monkeypatch.setattr("orpipe.cli.launching.have_engine_ready", lambda: None)
    if "published/" not in story:  # Reports are a third of a small run, and few stories read them.
        monkeypatch.setattr(
            "orpipe.report.writing.write_reports",
            lambda _, scope, period, folder, zone: (folder / f"{scope}-{period}.html").touch(),
        )
    play(story, tmp_path, monkeypatch)
