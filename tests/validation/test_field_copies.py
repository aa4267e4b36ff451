from copy import deepcopy

from pydantic.v1 import BaseModel, Field, validator

from orpipe.inputs.validation.field_copies import copied_field, copied_value


class Model(BaseModel):
    values: list[int] | None = Field([1, 2], description="Some", examples=[[3]])

    @validator("values")
    def keep(cls, values):
        return values


FIELD = Model.__fields__["values"]


def test_a_field_is_copied_as_deepcopy_copies_it():
    for original in (FIELD, FIELD.field_info):
        ours, theirs = copied_field(original, {}), deepcopy(original)
        for name in set(original.__slots__) - {"class_validators"}:
            assert repr(getattr(ours, name)) == repr(getattr(theirs, name)), name
    assert copied_field(FIELD, {}).class_validators["keep"].func is FIELD.class_validators["keep"].func


def test_changing_a_copy_leaves_the_field_alone():
    twin = copied_field(FIELD, {})
    twin.default.append(3)
    twin.field_info.extra["examples"].clear()
    twin.class_validators.clear()
    assert FIELD.default == [1, 2]
    assert FIELD.field_info.extra == {"examples": [[3]]}
    assert list(FIELD.class_validators) == ["keep"]


def test_a_model_is_described_as_pydantic_describes_it(monkeypatch):
    class Holder(BaseModel):
        values: list

    holders = [Holder(values=values) for values in (["A", 1, None], [["A"], Model()], [])]
    options = [{}, {"exclude": {"values": {0}}}, {"include": {"values": {1}}}]
    theirs = [holder.dict(**each) for holder in holders for each in options]
    monkeypatch.setattr(BaseModel, "_get_value", classmethod(copied_value))
    assert [holder.dict(**each) for holder in holders for each in options] == theirs
    assert holders[0].dict()["values"] is not holders[0].values
