"""Shares the parsing of a large inbox with helper processes, each of which runs this module."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Any, TypeVar

from orpipe.asking import Answerer, Stopped, serve
from orpipe.inputs.feeds.parsing import Parser
from orpipe.model.settings import Settings
from orpipe.parallel import in_parallel

T = TypeVar("T")
R = TypeVar("R")


class Parsers:
    """This process's parser, and those of its helpers."""

    def __init__(self, settings: Settings, helpers: list[Answerer]) -> None:
        self.own, self._settings, self._helpers = Parser(settings), settings, helpers

    def map(self, work: Callable[[Parser, T], R], items: Iterable[T]) -> list[R]:
        """The result of `work` on each item, in order.

        What a helper fails at is done again in this process, so any error is raised as it is.
        """
        waiting, results = enumerate(items), dict[int, R]()
        lock, is_over = threading.Lock(), threading.Event()

        def taken() -> tuple[int, T] | None:
            with lock:
                return None if is_over.is_set() else next(waiting, None)

        def work_here() -> None:
            try:
                for number, item in iter(taken, None):
                    results[number] = work(self.own, item)
            finally:
                is_over.set()

        def work_in(helper: Answerer) -> None:
            for number, item in iter(taken, None):
                try:
                    results[number] = helper.ask((self._settings, work, item))
                except Stopped:
                    self._helpers.remove(helper)
                    results[number] = work(self.own, item)
                    return

        helping: list[Callable[[], None]] = [partial(work_in, helper) for helper in self._helpers]
        in_parallel([work_here, *helping])
        return [results[number] for number in range(len(results))]


@contextmanager
def parsers(settings: Settings, helpers: int) -> Iterator[Parsers]:
    """Starts this many helper processes, and closes them on leaving."""
    with ExitStack() as stack:
        start = partial(Answerer, "orpipe.inputs.feeds.sharing", "A parser")
        yield Parsers(settings, [stack.enter_context(closing(start())) for _ in range(helpers)])


def _load() -> Callable[[Any], object]:
    made: list[Parser] = []

    def answer(request: Any) -> object:
        settings, work, item = request
        if not made:
            made.append(Parser(settings))
        return work(made[0], item)

    return answer


if __name__ == "__main__":
    serve(_load)
