"""Great Expectations' data docs, in a page of our own, since its pages load scripts from the network."""

import re
from html import escape
from typing import Any

import great_expectations as gx
from great_expectations.render.renderer import ValidationResultsPageRenderer
from great_expectations.render.view import DefaultJinjaPageView
from jinja2 import ChoiceLoader, PackageLoader


class DataDocs:
    def __init__(self) -> None:
        self._view = DefaultJinjaPageView()
        ours = PackageLoader("orpipe.inputs.validation", "templates")
        self._view.env.loader = ChoiceLoader([ours, self._view.env.loader])
        self._pages: dict[str, str] = {}

    def add(self, name: str, report: Any) -> None:
        report.meta["run_id"] = gx.RunIdentifier(run_name="orpipe")
        for outcome in report.results:
            configuration = outcome.expectation_config
            configuration.meta, configuration.description = {}, _escaped(configuration.description)
            # Pages show a sample of the bad rows, and would be slow to build from all of them.
            shown = {k: v for k, v in outcome.result.items() if not k.endswith("unexpected_index_list")}
            outcome.result = _escaped(shown)
        document = ValidationResultsPageRenderer().render(report)
        html = self._view.render(document, template="results.html", suite=name)
        html = re.sub(r"(?s)<script.*?</script>", "", html)  # charts, which would need the network
        # The overview links to a page of the bare suite, which would only repeat this one.
        self._pages[_page(name)] = re.sub(r'href="\.\./[^"]*"', 'href="index.html"', html)

    def take_pages(self) -> dict[str, str]:
        """Those added since the last call."""
        pages, self._pages = self._pages, {}
        return pages

    def index(self, tallies: list[tuple[str, int, int]]) -> str:
        """Each tally is a suite's name, its expectations, and how many of them were not met."""
        suites = [
            {
                "name": name,
                "page": _page(name),
                "evaluated_expectations": count,
                "unsuccessful_expectations": unmet,
            }
            for name, count, unmet in tallies
        ]
        return str(self._view.env.get_template("index.html").render(suites=suites))


def _page(suite: str) -> str:
    return re.sub(r"[^\w.-]", "_", suite.removesuffix(".json")) + ".html"


def _escaped(value: Any) -> Any:
    """Great Expectations writes the cells of its tables as markup."""
    match value:
        case str():
            return escape(value, quote=False)
        case dict():
            return {key: _escaped(item) for key, item in value.items()}
        case list() | tuple():
            return type(value)(map(_escaped, value))
    return value
