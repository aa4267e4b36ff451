import threading
import time
from functools import partial

import pytest

from orpipe import parallel
from orpipe.parallel import in_parallel
from orpipe.solvers.deadline import Deadline


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(parallel, "CORES", 2)


def test_results_are_in_the_jobs_order_whichever_ends_first():
    second_is_done = threading.Event()
    assert in_parallel([partial(second_is_done.wait, 60), second_is_done.set, str]) == [True, None, ""]


def test_jobs_may_hand_out_more_jobs_than_there_are_threads():
    def leaves(depth):
        return sum(in_parallel([partial(leaves, depth - 1)] * 2)) if depth else 1

    assert leaves(7) == 128


@pytest.mark.parametrize("fails_here", [True, False])
def test_an_error_in_either_thread_reaches_the_caller_once_both_have_ended(fails_here):
    both_began, ended = threading.Barrier(2, timeout=60), []

    def job():
        both_began.wait()
        if (threading.current_thread() is caller) == fails_here:
            raise KeyError
        threading.Event().wait(0.05)
        ended.append(True)

    caller = threading.current_thread()
    with pytest.raises(KeyError):
        in_parallel([job, job])
    assert ended == [True]


def test_an_interruption_ends_the_other_threads_searches_and_no_later_one():
    ours, limit, both = threading.current_thread(), Deadline(60), threading.Barrier(2)

    def search():
        both.wait(60)
        if threading.current_thread() is ours:
            raise KeyboardInterrupt
        while not limit.expired:
            time.sleep(0.001)

    with pytest.raises(KeyboardInterrupt):
        in_parallel([search, search])
    assert in_parallel([lambda: (both.wait(60), limit.expired)[1]] * 2) == [False, False]
