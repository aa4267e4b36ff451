from pydantic.v1 import BaseModel

from orpipe.validation.describing_once import describe_once


class Model(BaseModel):
    values: list[str]
    mostly: float = 1


describe_once(Model)


def test_a_model_is_described_once_and_each_caller_may_take_from_the_answer():
    model = Model(values=["A"])
    values = model.dict().pop("values")
    assert model.dict() == {"values": ["A"], "mostly": 1}
    assert model.dict()["values"] is values


def test_another_model_value_or_option_is_described_anew():
    model, other = Model(values=["A"]), Model(values=["B"])
    assert [model.dict()["values"], other.dict()["values"]] == [["A"], ["B"]]
    assert other.dict(exclude_defaults=True) == {"values": ["B"]}
    other.mostly = 0.5
    assert other.dict(exclude_defaults=True) == {"values": ["B"], "mostly": 0.5}
