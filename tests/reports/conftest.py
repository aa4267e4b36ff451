import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.reports.writing import write_all
from tests.views import published
from tests.views.published import MON

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="session")
def reports(tmp_path_factory):
    """The folder of a week, its repaired Tuesday and an audit."""
    database = published.repaired().publish("audit", MON, published.audit())
    return write_all(database, tmp_path_factory.mktemp("reports"))


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("No chromium on PATH, so the reports are not tested in a browser.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=_QUIET)


@pytest.fixture
def show(browser):
    """Opens a report offline. Afterwards, it must have asked for nothing and complained of nothing."""
    context = browser.new_context(viewport={"width": 1360, "height": 900}, offline=True)
    context.set_default_timeout(45_000)
    trouble = []

    def show(path):
        page = context.new_page()
        page.on("pageerror", lambda error: trouble.append(error.message))
        page.on("console", lambda message: trouble.append(message.text))
        page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[aria-busy=false]")
        return page

    yield show
    context.close()
    assert trouble == []
