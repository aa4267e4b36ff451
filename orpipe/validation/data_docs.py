"""Great Expectations' data docs, in a page of our own, since its pages load scripts from the network."""

import re
from typing import Any

import great_expectations as gx
from great_expectations.render.renderer import ValidationResultsPageRenderer
from great_expectations.render.view import DefaultJinjaPageView
from jinja2 import ChoiceLoader, PackageLoader


class DataDocs:
    def __init__(self) -> None:
        self._view = DefaultJinjaPageView()
        ours = PackageLoader("orpipe.validation", "templates")
        self._view.env.loader = ChoiceLoader([ours, self._view.env.loader])
        self._suites: list[dict[str, Any]] = []
        self._pages: dict[str, str] = {}

    def add(self, name: str, report: Any) -> None:
        report.meta["run_id"] = gx.RunIdentifier(run_name="orpipe")
        for outcome in report.results:
            outcome.expectation_config.meta = {}
            # Pages show a sample of the bad rows, and would be slow to build from all of them.
            for key in ("unexpected_list", "unexpected_index_list", "unexpected_index_query"):
                outcome.result.pop(key, None)
        page = re.sub(r"[^\w.-]", "_", name.removesuffix(".json")) + ".html"
        document = ValidationResultsPageRenderer().render(report)
        html = self._view.render(document, template="results.html", suite=name)
        # The overview links to a page of the bare suite, which would only repeat this one.
        self._pages[page] = re.sub(r'href="\.\./[^"]*"', 'href="index.html"', html)
        self._suites.append({"name": name, "page": page, **report.statistics})

    def take_pages(self) -> dict[str, str]:
        """The pages added since the last call, and the index of all."""
        index = self._view.env.get_template("index.html").render(suites=self._suites)
        pages, self._pages = self._pages, {}
        return pages | {"index.html": index}
