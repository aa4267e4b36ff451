"""Small sites with their right values."""

import pytest

from tests.cases.script import HERE, play, stories

STORIES = [
    pytest.param(*story.values, id=f"{file.stem}:{story.id}")
    for file in sorted(HERE.glob("*.txt"))
    for story in stories(file)
]


@pytest.mark.parametrize("story", STORIES)
def test_story(story, tmp_path, monkeypatch):
    if "published/" not in story:  # Reports are a third of a small run, and few stories read them.
        monkeypatch.setattr(
            "orpipe.outputs.reports.writing.write_reports",
            lambda _, periods, folder, settings: [(folder / f"{s}-{day}.html").touch() for s, day in periods],
        )
    play(story, tmp_path, monkeypatch)
