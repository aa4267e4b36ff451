import json
import re

from tests.reports.writing import AWKWARD, write_all
from tests.views import published
from tests.views.published import MON, TUE, Database, hours, operation


def figure(page, title):
    return page.locator("figure", has=page.get_by_role("heading", name=title, exact=True))


def lanes(board):
    return board.locator(".lane").all_text_contents()


def hover(page, board, case_id):
    """Moves the mouse over the case's bar, and reads what appears."""
    board.locator(f"rect.case[data-case={json.dumps(case_id)}]").first.hover()
    page.get_by_role("tooltip").wait_for()
    return page.get_by_role("tooltip").locator("div").all_text_contents()


def choose(page, label, value):
    page.get_by_label(label, exact=True).select_option(value)
    page.wait_for_selector("body[aria-busy=false]")


def listed(page, title):
    listing = page.locator(".listing", has=page.get_by_role("heading", name=title, exact=True))
    return listing.locator("tbody tr:not([hidden])").evaluate_all(
        "rows => rows.map((row) => row.dataset.case)"
    )


def printed_pages(page):
    return len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True)))


def test_the_week_draws_hovers_and_filters(show, reports):
    page = show(reports / "week-2027-01-04.html")
    overview = figure(page, "The week at a glance")
    assert lanes(overview) == ["OR1", "OR2"]
    assert page.locator(".chart .callout").all_text_contents() == ["Chosen: option 2"] * 2
    assert figure(page, "East").locator(".bars .point").count() == 2
    details = hover(page, overview, "C2")
    assert details[:2] == ["C2 · general · colectomy", "OR1 · Tue 5 Jan · 08:30–11:30"]
    assert "Circulator: Nurse One, N003" in details

    choose(page, "Specialty", "general")
    assert (lanes(overview), listed(page, "Cases by room")) == (["OR1"], ["C1", "C2"])
    assert listed(page, "Every case left out") == []
    assert "Showing only general" in page.get_by_role("status").inner_text()

    page.get_by_role("button", name="Clear").click()
    page.get_by_label("Case", exact=True).fill("c5")
    page.wait_for_selector("body[aria-busy=false]")
    assert (lanes(overview), listed(page, "Every case left out")) == ([], ["C5"])


def test_a_phone_keeps_row_names_and_headings_in_sight_and_a_reload_keeps_the_filter(show, reports):
    page = show(reports / "week-2027-01-04.html")
    page.set_viewport_size({"width": 390, "height": 700})
    choose(page, "Room", "OR2")
    page.locator("nav").get_by_role("link", name="Day by day").click()
    menu = page.locator(".links").bounding_box()
    assert page.get_by_role("heading", name="Day by day").bounding_box()["y"] >= menu["y"] + menu["height"]

    page.reload()
    page.wait_for_selector("body[aria-busy=false]")
    overview = figure(page, "The week at a glance")
    assert (lanes(overview), listed(page, "Cases by room")) == (["OR2"], ["C4"])
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    table = page.locator(".listing", has_text="Cases by room")
    for part, name in ((overview, ".lane"), (table, "tr:not([hidden]) td.name")):
        part.scroll_into_view_if_needed()
        part.locator(".scroll").evaluate(
            "box => new Promise((done) => { box.onscroll = done; box.scrollLeft = 9999; })"
        )
        assert 0 <= part.locator(name).bounding_box()["x"] < 60


def test_a_room_and_a_person_each_print_on_one_page(show, tmp_path):
    times = [f"{8 + n // 4:02}:{n % 4 * 15:02}" for n in range(41)]
    cases = [operation(f"K{n}", TUE, "OR1", "S1", *times[n : n + 2]) for n in range(40)]
    cases.append(operation("C4", TUE, "OR2", "S2", "09:00", "11:00"))
    tables = published.context(TUE) | {"daily_schedule": cases}
    write_all(Database().publish("day", TUE, tables), tmp_path)
    page = show(tmp_path / "lists-2027-01-05.html")
    assert printed_pages(page) == 2
    choose(page, "Person", "S1")
    assert (page.locator(".own tbody tr:not([hidden])").count(), printed_pages(page)) == (40, 1)
    page.emulate_media(media="print")
    assert page.get_by_role("status").is_visible(), "A list that is printed in part must say so."


def test_the_day_filters_by_person(show, reports):
    page = show(reports / "day-2027-01-05.html")
    rooms, nurses = figure(page, "By room"), figure(page, "By nurse")
    assert lanes(nurses) == ["N002", "N003", "Nurse One"]
    assert "short of staff" in rooms.locator(".legend").inner_text()
    choose(page, "Person", "S2")
    assert (lanes(rooms), listed(page, "Cases by room")) == (["OR2"], ["C4"])
    assert listed(page, "Cases that changed") == ["C3"]
    choose(page, "Person", "N001")
    assert lanes(nurses) == ["Nurse One"]
    assert "Break" in nurses.locator(".on-bar").all_text_contents()


def test_the_audit_shows_an_overlap_and_filters_its_violations(show, reports):
    page = show(reports / "audit-2027-01-04.html")
    board = figure(page, "Tuesday 5 January 2027")
    assert lanes(board) == ["OR1", "OR1", "OR2"]
    assert hover(page, board, "C2")[-1] == "C2 overlaps C3 in OR1."
    assert listed(page, "Every violation") == ["C4", "C2"]
    choose(page, "Person", "N001")
    assert listed(page, "Every violation") == ["C4"]


def test_text_stays_text(show, tmp_path):
    page = show(write_all(published.planned(AWKWARD), tmp_path) / "week-2027-01-04.html")
    board = figure(page, "Tuesday 5 January 2027")
    assert lanes(board) == ["<i>&amp;", "OR2"]
    labels = board.locator(".on-bar").all_text_contents()
    assert labels[:2] == ["=1+1 · %{x} $a$ <!--", AWKWARD["Surgeon One"]]
    assert labels[2::2] == ["__proto__ · septoplasty", "<b>x</b> · tonsillectomy"]
    assert hover(page, board, "=1+1")[0] == "=1+1 · </script><u> · %{x} $a$ <!--"
    assert figure(page, "<s>East").count() == 1
    assert page.locator("b, u, s, r, i:not(.legend i)").count() == 0
    choose(page, "Specialty", "</script><u>")
    assert listed(page, "Cases by room") == ["C1", "=1+1"]


def test_a_long_board_splits_into_panels_that_each_fit_a_printed_page(show, tmp_path):
    rooms = [f"OR{number}" for number in range(1, 65)]
    tables = {
        "room_hours": [{"room_id": room, **hours(TUE, "08:00", "16:00")} for room in rooms],
        "daily_schedule": [operation(f"C-{room}", TUE, room, None, "08:00", "12:00") for room in rooms],
    }
    database = Database().publish("week", MON, {}).publish("day", TUE, tables)
    page = show(write_all(database, tmp_path) / "day-2027-01-05.html")
    board = figure(page, "By room")
    assert (lanes(board), board.locator(".panel").count()) == (rooms, 2)
    assert 2 <= printed_pages(page) <= 3

    # The printable part of an A4 sheet on its side, in CSS pixels.
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 1047, "height": 710})
    assert page.evaluate("document.documentElement.scrollWidth") <= 1047
    assert all(panel.bounding_box()["height"] < 680 for panel in board.locator(".panel").all())
