"""An option needs only its field: these made-up ones get all the rest from that."""

import argparse
import json
from dataclasses import dataclass

import pytest
from hypothesis import given
from hypothesis import strategies as st

import projclust_dash as pc
from projclust_dash.analysis.spec import Extras, Spec
from projclust_dash.cli.flags import add_flags, typed_values
from projclust_dash.clustering.methods import METHODS
from projclust_dash.errors import InputError
from projclust_dash.options import (
    changed_values,
    check_choices,
    flags_of,
    option,
    options_of,
    record_of,
    values_of,
)
from projclust_dash.web.options import control, for_scripts


@dataclass(frozen=True)
class Inner:
    least_share: float = option(0.0, "a number", "P", kind=float, control="Least share")
    degrees: str = option("", "text", "N,N", control="Degrees")


@dataclass(frozen=True)
class Outer:
    sense: str = option(
        "values", "a choice", choices={"values": "V", "shape": "S"}, control="Sense"
    )
    inner: Inner = Inner()
    random: int | None = option(None, "a count", "N", kind=int, control="Random effects")
    adjusted: tuple[str, ...] = option((), "columns", "COL", flag="--adjust", repeated=True)
    robust: bool = option(False, "a switch")


TEXTS = st.text(min_size=1).filter(lambda text: text != "--")
RECORDS = st.builds(
    Outer,
    st.sampled_from(["values", "shape"]),
    st.builds(Inner, st.floats(allow_nan=False), TEXTS),
    st.none() | st.integers(-5, 5),
    st.lists(TEXTS, max_size=3).map(tuple),
    st.booleans(),
)


@given(RECORDS)
def test_a_record_survives_its_flags_and_json(record):
    add_flags(parser := argparse.ArgumentParser(), Outer)
    typed = typed_values(parser.parse_args(flags_of(record)), Outer)
    assert typed == changed_values(record)
    for values in (typed, json.loads(json.dumps(values_of(record)))):
        assert values_of(record_of(Outer, values)) == values_of(record)


def test_the_flags_are_named_for_the_fields():
    record = Outer("shape", Inner(0.05), 0, ("age", "-x"), True)
    expected = "--sense shape --least-share 0.05 --random 0 --adjust age --adjust=-x --robust"
    assert (" ".join(flags_of(record)), flags_of(Outer())) == (expected, [])


def test_a_value_outside_the_choices_is_refused():
    with pytest.raises(InputError, match=r"The sense 'size' is unknown\. Use values or shape"):
        check_choices(Outer("size"))


@pytest.mark.parametrize(
    ("name", "kind", "in_address", "value"),
    [
        ("sense", "RadioItems", "shape", "shape"),
        ("sense", "RadioItems", "size", "values"),
        ("least_share", "Input", "0.05", 0.05),
        ("least_share", "Input", "some", 0.0),
        ("degrees", "Input", "0,2", "0,2"),
        ("random", "Input", "0", 0),
    ],
)
def test_an_option_has_a_control_and_a_place_in_the_address(name, kind, in_address, value):
    declared = options_of(Outer)[name]
    label, box = control(declared).children
    assert (label.children, type(box).__name__) == (declared.control, kind)
    assert box.value == declared.default == for_scripts(declared, {}, None)["value"]
    described = for_scripts(declared, {name: in_address}, None)
    assert (described["id"], described["value"]) == (box.id, value)


def test_no_two_options_share_a_name():
    kinds = pc.ReadOptions, pc.ModelOptions, Extras, *(type(part) for part in vars(Spec()).values())
    names = [name for kind in kinds for name in options_of(kind)]
    assert len(names) == len(set(names))


def test_the_methods_are_the_choices_of_their_option():
    assert tuple(METHODS) == options_of(Spec)["method"].choices


@pytest.mark.parametrize("call", [pc.cluster, pc.describe])
def test_python_refuses_an_argument_that_is_no_option(call):
    with pytest.raises(TypeError, match="unexpected keyword argument 'predictor'"):
        call(None, predictor="age")
