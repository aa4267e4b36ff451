"""`orpipe init --from` on exports that hold owners, absences and roles."""

import tomllib

from orpipe.cli.taking_in import take_in_exports
from orpipe.inputs.files.reading import read_tables
from orpipe.model.settings.reading import read_settings
from orpipe.model.site import Site

EXPORTS = {
    "waiting": "Case No,Service,Proposed Operation,Expected Surgery Time,Induction Time,Changeover,"
    "Away From,Away Until\nW1,ent,FESS,60,15,10,2027-03-01,2027-03-05\nW2,ent,FESS,50,15,10,,",
    "sessions": "Room,Weekday,Start,Finish,Service,List Owner\nOR1,Mon,08:00,12:00,ent,S1",
    "employees": "Employee,Occupation\nS1,Surgeon\nP1,Perfusionist",
}


def test_sessions_become_owned_lists_and_patients_absences_are_read(tmp_path, capsys):
    for name, text in EXPORTS.items():
        (tmp_path / f"{name}.csv").write_text(text + "\n")
    take_in_exports(site := Site(tmp_path / "site"), tmp_path)
    said, sources = capsys.readouterr().out, tomllib.loads(site.settings_file.read_text())["sources"]
    assert "without" not in said and '"Perfusionist"' in said and "weeks = 5" in said
    assert sources["proposals"]["columns"]["prep_minutes"] == "Induction Time"
    tables = read_tables(site.inbox, read_settings(site.settings_file), ["blocks", "absences"])
    assert tables["blocks"].frame["specialty", "surgeon_id"].rows() == [("ent", "S1")]
    assert tables["absences"].frame["case_id", "to"].rows() == [("W1", "2027-03-05")]
