import inspect
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Literal

import pytest
from hypothesis import given, strategies as st

from bdbattery import InputError
from bdbattery.core.parameters import REQUIRED, Declared, parameter, unit_of


class Family(Declared):
    size_ah: float = parameter(2.0, "its size", positive=True)
    _: KW_ONLY
    share: float | Sequence[float] | None = parameter(None, "a share", 0, 1)


class Member(Family):
    size_ah = 3.0
    count: int = parameter(1, "how many", 1)
    mode: Literal["fast", "slow"] = parameter("fast", "how")
    on: bool = parameter(False, "whether")
    gamma: float = parameter(1.0, "a bound", positive=True, infinite=True)


def made(kind, *arguments, **keywords):
    instance = kind()
    assert instance.take(arguments, keywords | {"other": 1}) == {"other": 1}
    return vars(instance)


def test_a_family_declares_once_and_a_member_may_change_a_default():
    assert list(Member.declared) == ["size_ah", "count", "mode", "on", "gamma", "share"]
    assert (made(Family)["size_ah"], made(Member)["size_ah"]) == (2.0, 3.0)
    assert made(Member, 5, 2.0, share=(0, 1), gamma="inf") == {
        "size_ah": 5.0, "count": 2, "mode": "fast", "on": False, "gamma": math.inf, "share": [0.0, 1.0]
    }  # fmt: skip
    assert Member.signature().parameters["share"].kind is inspect.Parameter.KEYWORD_ONLY
    assert [each.range for each in Member.declared.values()] == [
        "above 0", "at least 1", "fast, slow", "", "above 0, or inf", "0 to 1"
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("size_ah", 0, "size_ah must be positive"),
        ("size_ah", None, "size_ah must be a finite number"),
        ("size_ah", math.inf, "size_ah must be a finite number"),
        ("size_ah", [1], "size_ah must be a finite number"),
        ("size_ah", REQUIRED, "size_ah must be given"),
        ("share", [0.5, 2], "share must be from 0 to 1"),
        ("count", 1.5, "count must be a whole number"),
        ("mode", "fats", "Did you mean 'fast'"),
        ("on", "yes", "on is true or false"),
    ],
)
def test_a_bad_value_is_named(key, value, cause):
    with pytest.raises(InputError, match=cause):
        made(Member, **{key: value})


@given(st.floats())
def test_a_number_is_taken_exactly_when_it_is_in_range(value):
    if 0 <= value <= 1:
        assert made(Family, share=value)["share"] == value
    else:
        with pytest.raises(InputError, match="share"):
            made(Family, share=value)


def test_a_name_carries_its_unit():
    names = ["cooling_w_per_k", "soc_noise_per_root_h", "ambient_c", "bleed_ohm", "gain", "a", "soc0_std"]
    assert [unit_of(name) for name in names] == ["W/K", "1/√h", "°C", "Ω", "", "", ""]
