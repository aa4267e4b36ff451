from types import SimpleNamespace
from unittest.mock import Mock

from orpipe.inputs.validation.remembering import last_remembered, remembered_by_content


class Description:
    def __init__(self, subject):
        self.kwargs = dict(vars(subject))


def test_an_object_is_described_again_only_if_it_is_another_or_has_changed():
    describe = Mock(side_effect=Description)
    described, one, other = last_remembered(describe), SimpleNamespace(a=1), SimpleNamespace(a=2)
    described(one).kwargs.clear()
    assert (described(one).kwargs, describe.call_count) == ({"a": 1}, 1)
    assert described(other).kwargs == {"a": 2}
    other.a = 3
    assert described(other).kwargs == {"a": 3}


def test_a_dict_is_identified_once_for_each_content():
    identify = Mock(side_effect=lambda subject, keys=None: repr((subject, keys)))
    identified = remembered_by_content(identify)
    found = [
        identified({"a": 1}),
        identified({"a": 1}),
        identified({"a": 1.0}),
        identified({"a": 1}, keys="a"),
    ]
    assert (len(set(found)), identify.call_count) == (3, 3)
    assert "lambda" in identified({"a": lambda: None})
