import re
import tomllib

import pytest

from orpipe.cli.scaffold import commented_settings
from orpipe.errors import InputError
from orpipe.model.settings import Settings
from orpipe.model.settings.reading import parse_settings, read_settings


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "orpipe.toml").write_text(text, encoding)
    return read_settings(tmp_path / "orpipe.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[plan]\nslot_minute = 5", "Unknown key plan.slot_minute. Did you mean slot_minutes?"),
        ("[nurse]\nseed = 1", "Unknown key nurse. Did you mean nurses?"),
        ("[sources.proposal]\nfile = 'a'", "Did you mean proposals?"),
        ("[sources.rooms]\nfiles = 'a'", "Did you mean file?"),
        ("[sources.rooms.columns]\nroom = 'Theatre'", "Did you mean room_id?"),
        ("[beds]\nlevel = 'bed'", "beds.level = 'bed': Input should be 'share' or 'beds'"),
        ("[plan]\ntime_limit = 0", "plan.time_limit = 0"),
        ("[schedule]\ntimezone = 'Mars'", "no such time zone"),
        ("stages = [", "not valid TOML"),
        pytest.param("stages = " + "[" * 5000 + "]" * 5000, "nested too deeply", id="deep lists"),
        pytest.param("[plan.seed" + ".a" * 1500 + "]", "plan.seed", id="deep tables"),
        pytest.param("[plan]\nseed = " + "1" * 5000, "not valid TOML", id="long number"),
        ("[sources]\nrooms = 'a.csv'", "sources.rooms = 'a.csv'"),
        ("[sources]\nrooms = []", "sources.rooms = []"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"orpipe.toml: .*{re.escape(message)}"):
        read(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_as_notepad_saves_them(tmp_path, encoding):
    assert read(tmp_path, "[plan]\r\nslot_minutes = 5\r\n", encoding).plan.slot_minutes == 5


def test_the_template_shows_the_real_defaults():
    template = commented_settings()
    assert parse_settings(tomllib.loads(template)) == Settings()
    defaults = template[: template.index("# An export")]
    switched_on = re.sub(r"^# (\w+ = [^#\n]+)$", r"\1", defaults, flags=re.MULTILINE)
    assert "\nslot_minutes = 1\n" in switched_on
    assert parse_settings(tomllib.loads(switched_on)).model_dump() == Settings().model_dump()
