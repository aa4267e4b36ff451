from zoneinfo import ZoneInfo

from orpipe.model.settings import Settings
from orpipe.outputs.reports.writing import write_reports

BERLIN = ZoneInfo("Europe/Berlin")
SETTINGS = Settings(schedule={"timezone": BERLIN.key})
# Each replaces an id or a name of the hand-made database.
AWKWARD = {
    "C2": "=1+1",
    "C4": "<b>x</b>",
    "OR1": "<i>&amp;",
    "general": "</script><u>",
    "colectomy": "%{x} $a$ <!--",
    "Surgeon One": "<r>Ö \"'</r>",
    "Nurse One": "a;b,c\\d\nEND:VEVENT " + "é" * 80,
    "N003": "007",
    "East": "<s>East",
    "C3": "__proto__",
}


def write_all(database, folder, settings=SETTINGS):
    periods = database.rows("SELECT scope, period FROM versions WHERE is_current ORDER BY version")
    write_reports(database.connection, periods, folder, settings)
    return folder
