import datetime as dt
import unicodedata

import pytest

from orpipe.errors import InputError
from orpipe.inputs.files import delimited, files
from orpipe.inputs.files.decoding import decode
from orpipe.inputs.files.reading import read_tables
from orpipe.inputs.validation.code_pages import misread_names
from orpipe.model.settings import Settings
from tests.files.inboxes import put, raw, refusal, typed, values

HEADER = "case_id,specialty,surgery_minutes,priority,due_by\n"
CLEAN = HEADER + "007,gynécologie,90,1.5,2027-01-20\nP2,general,45,2,2027-02-03\n"
SEMICOLONS = CLEAN.replace(",", ";").replace("1.5", "1,5")
SHORT = "case_id,specialty,surgery_minutes"

FORMS = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "semicolons and decimal commas": SEMICOLONS,
    "bars": CLEAN.replace(",", "|"),
    "a line that names the separator": "sep=;\r\n" + SEMICOLONS,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "padding": CLEAN.replace(",", "\xa0 , \0"),
    "quotes": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "headers as words": CLEAN.replace(HEADER, "Case ID,SPECIALITY, Surgery-Minutes ,Priority,DueBy\n"),
    "title rows": "Waiting list\nSpecialty:,all\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\nP2", "\n\n,,,,\n   \nP2") + "\n,,,,\n",
    "units": CLEAN.replace(HEADER, HEADER + ",,min,-,yyyy-mm-dd\n"),
    "a repeated header": CLEAN.replace("\nP2", f"\n{HEADER}P2"),
    "totals and a footer": CLEAN + "Total,,135,,\n\n(2 rows affected)\n",
    "a separator after each row": HEADER + CLEAN.removeprefix(HEADER).replace("\n", ",\n"),
    "an extra column": "".join(f'"two\nlines, here",{line}\n' for line in CLEAN.splitlines()),
    "guarded zeros": CLEAN.replace("007", '="007"'),
    "day first": CLEAN.replace("2027-01-20", "20/01/2027").replace("2027-02-03", "3/2/27"),
    "month first": CLEAN.replace("2027-01-20", "01/20/2027").replace("2027-02-03", "2/3/27"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_values(tmp_path, form):
    put(tmp_path, "Proposals.CSV", FORMS[form])
    assert typed(tmp_path).select(HEADER.strip().split(",")).rows() == [
        ("007", "gynécologie", 90, 1.5, dt.date(2027, 1, 20)),
        ("P2", "general", 45, 2.0, dt.date(2027, 2, 3)),
    ]


def test_western_text_needs_no_setting_and_its_warning_quotes_no_cell(tmp_path):
    name = "Gefäßchirurgie für Kinder à l\u2019hôpital São João, Jääskeläinen"
    put(tmp_path, "proposals.csv", f'{SHORT}\nP1,"{name}",60\n'.encode("cp1252"))
    table = raw(tmp_path)
    assert table.frame["specialty"].to_list() == [name]
    assert "encoding" in table.warnings[0] and "Kinder" not in table.warnings[0]


@pytest.mark.parametrize(
    ("page", "specialty"),
    [
        ("cp1250", "Chirurgia ogólna i małoinwazyjna, łąkotka"),
        ("cp1251", "Общая хирургия и травматология"),
        ("cp932", "整形外科とリハビリテーション"),
        ("cp949", "정형외과 수술실 일반외과"),
        ("gbk", "心脏外科手术室 整形外科 中医院"),
    ],
)
def test_another_code_page_must_be_named(tmp_path, page, specialty):
    put(tmp_path, "proposals.csv", f'{SHORT}\nP1,"{specialty}",60\n'.encode(page))
    assert refusal(tmp_path).faults[0].rule == "encoding"
    table = raw(tmp_path, encoding=page)
    assert (table.frame["specialty"][0], table.warnings) == (specialty, [])


@pytest.mark.parametrize("encoding", [None, "cp1250"])
@pytest.mark.parametrize("form", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_byte_order_mark_overrules_the_setting_and_its_text_must_be_whole(form, encoding):
    data = "Kučera č".encode(form)
    assert decode(data, encoding, "f") == ("Kučera č", None)
    with pytest.raises(InputError, match="not whole Unicode"):
        decode(data[:-1], encoding, "f")


def test_utf_8_is_read_as_such_however_odd_it_looks():
    text = "\0a,b\nP0,Ñuñez,60\nP1,\0,60\n"
    assert decode(text.encode(), None, "f") == (text, None)


def test_another_code_page_does_no_harm_in_a_column_that_is_not_used(tmp_path):
    put(tmp_path, "proposals.csv", f"{SHORT},patient\nP1,ent,60,Šťastný\n".encode("cp1250"))
    assert typed(tmp_path)["case_id"].to_list() == ["P1"]


def test_two_encodings_in_one_file_are_refused(tmp_path):
    put(tmp_path, "proposals.csv", f"{SHORT}\nP1,gynéco,60\n".encode() + "P2,pédiatrie,60\n".encode("cp1252"))
    assert refusal(tmp_path).faults[0].rule == "encoding"


def test_a_filter_is_not_run_on_misread_text(tmp_path):
    put(tmp_path, "proposals.csv", f"{SHORT},Stav\nP1,ent,60,vyřazen\n".encode("cp1250"))
    assert refusal(tmp_path, where="Stav <> 'vyřazen'").faults[0].rule == "encoding"
    assert raw(tmp_path, where="Stav <> 'vyřazen'", encoding="cp1250").dropped == 1


@pytest.mark.parametrize(
    ("name", "page", "is_misread"),
    [("Kučera", "cp1250", True), ("Şahin", "cp1254", True), ("Lefèvre", "cp1252", False)],
)
def test_a_code_page_never_makes_one_person_two(tmp_path, name, page, is_misread):
    put(tmp_path, "proposals.csv", f"{SHORT},surgeon_id\nP1,ent,60,{name}\n")
    put(tmp_path, "absences.csv", f"staff_id,from,to\n{name.upper()},2027-01-04,2027-01-08\n".encode(page))
    faults = list(misread_names(read_tables(tmp_path, Settings(), ["proposals", "absences"])))
    assert [(f.file, f.row, page in f.message) for f in faults] == [("absences.csv", 2, True)] * is_misread


def test_rows_are_numbered_as_a_spreadsheet_shows_them(tmp_path):
    put(tmp_path, "proposals.csv", f'Title\n\n{SHORT},note\nP1,ent,60,"a\nb"\n\nP2,ent,soon,\n')
    fault = refusal(tmp_path).faults[-1]
    assert (fault.file, fault.row, fault.column, fault.value) == (
        "proposals.csv",
        6,
        "surgery_minutes",
        "soon",
    )


@pytest.mark.parametrize("dates", [("03/06/2020", "04/06/2020"), ("13/06/2020", "06/14/2020")])
def test_an_open_date_order_is_never_guessed(tmp_path, dates):
    put(tmp_path, "proposals.csv", f"{SHORT},due_by\n" + "".join(f"{d},ent,60,{d}\n" for d in dates))
    (fault,) = refusal(tmp_path).faults
    assert "date_order" in fault.message
    assert (fault.row, fault.value) == (2, dates[0])


def test_two_digit_years_that_may_come_first_are_open(tmp_path):
    put(tmp_path, "proposals.csv", f"{SHORT},due_by\nP1,ent,60,27/01/04\nP2,ent,60,27/01/05\n")
    assert "date_order" in str(refusal(tmp_path))
    assert typed(tmp_path, date_order="ymd")["due_by"][0] == dt.date(2027, 1, 4)


def test_any_column_of_dates_may_settle_the_order(tmp_path):
    put(tmp_path, "proposals.csv", f"{SHORT},due_by,referred\nP1,ent,60,03/06/2020,05/28/2020\n")
    assert typed(tmp_path)["due_by"][0] == dt.date(2020, 3, 6)
    assert typed(tmp_path, date_order="dmy")["due_by"][0] == dt.date(2020, 6, 3)


def test_a_time_with_points_is_no_evidence_of_date_order(tmp_path):
    put(tmp_path, "rooms.csv", "room_id,day,open,close\nOR1,03/06/2020,08.30.00,12.00.00\n")
    assert "date_order" in str(refusal(tmp_path, "rooms"))


def test_an_open_decimal_mark_is_never_guessed(tmp_path):
    header = "case_id;specialty;surgery_minutes;margin\n"
    put(tmp_path, "proposals.csv", header + "P1;ent;60;1.250\n")
    assert "decimal_mark" in str(refusal(tmp_path))
    assert typed(tmp_path, decimal_mark=".")["margin"][0] == 1.25
    put(tmp_path, "proposals.csv", header + "P1;ent;60;1.250\nP2;ent;60;7,5\n")
    frame = typed(tmp_path, constants={"priority": 1.125})
    assert frame.select("margin", "priority").rows() == [(1250, 1.125), (7.5, 1.125)]


@pytest.mark.parametrize("row", ["P2,Doe, Jane,ent,60,", "Jane,60"])
def test_a_row_out_of_line_is_refused_and_its_cells_are_not_kept(tmp_path, row):
    put(
        tmp_path,
        "proposals.csv",
        f"case_id,patient,specialty,surgery_minutes,priority\nP1,X,ent,60,1\n{row}\n",
    )
    error = refusal(tmp_path)
    assert [(fault.row, fault.rule) for fault in error.faults if fault.row] == [(3, "shape")]
    assert "Jane" not in str(error) + str(raw(tmp_path).frame.drop("case_id").rows())


def test_empty_cells_may_be_left_off_a_row(tmp_path):
    put(tmp_path, "rooms.csv", "room_id,day,open,close\nOR1,2027-01-05\nOR1,mon,8:00,16:00\n")
    assert [row[1:4] for row in values(tmp_path, "rooms")] == [("2027-01-05", None, None), ("mon", 480, 960)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("<html><table>", "web page"),
        (bytes(range(1, 200)), "not text"),
        (f'{SHORT}\nP1,"ent,60\nP2,ent,60\n', "row 2: A quote"),
        (f'{SHORT}\nP1,"ent,60\nP2,"ent",60\n', "row 2: A quote"),
        (f'{SHORT}\nP0,ent,60\nP1,",60\nP2,",60\n', "row 3: A quote"),
        (f"{SHORT}\nP1,ent,60\nP2,en", "cut short"),
        (f"{SHORT},Case ID\nP1,ent,60,P2\n", "Several columns"),
        ("P1,Jane Casey,60\n", "No header row"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(tmp_path, content, words):
    put(tmp_path, "proposals.csv", content)
    assert words in str(refusal(tmp_path))


def test_sizes_beyond_the_limits_are_refused(tmp_path, monkeypatch):
    put(tmp_path, "proposals.csv", f"{SHORT}\n" + "P,ent,60\n" * 250_001)
    assert "more than 250,000 rows" in str(refusal(tmp_path))
    put(tmp_path, "proposals.csv", SHORT + ",x" * 1000 + "\n")
    assert "more than 1,000 columns" in str(refusal(tmp_path))
    monkeypatch.setattr(delimited, "MOST_LINES", 10)
    put(tmp_path, "proposals.csv", SHORT + "\n" * 11)
    assert "more than 10 lines" in str(refusal(tmp_path))
    monkeypatch.setattr(files, "MOST_FILE_BYTES", 2**20)
    put(tmp_path, "proposals.csv", "x" * 2**21)
    assert "more than 1 MB" in str(refusal(tmp_path))
