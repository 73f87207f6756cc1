"""Each form of requirement against a plain, slow reading of its definition in the manual."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import arrays

from bdbattery.core.errors import BatteryWarning
from bdbattery.core.judging.requirements import parse_requirement

DT, ORIGIN = 0.1, 50.0
many = settings(max_examples=300)
samples = st.integers(0, 8)


@st.composite
def runs(draw):
    """Two signals with gaps, on one cell or on a string. Their values often lie exactly on an edge."""
    count, values = draw(st.integers(1, 12)), st.sampled_from([-1.0, 0, 0, 0, 1, 1, 2, 3, math.nan])
    shapes = st.sampled_from([(count,), (count,), (count, 3)])
    made = {name: draw(arrays(float, shapes, elements=values, fill=st.nothing())) for name in "xy"}
    return made | {"test_time_second": ORIGIN + DT * np.arange(count)}


def check(text, run):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BatteryWarning)
        return parse_requirement(text).check(run)


def cells(run, name):
    return [np.atleast_1d(row).tolist() for row in run[name]]


def happening(run, name):
    """The event 'NAME above 1', in each sample."""
    return [any(value > 1 for value in row) for row in cells(run, name)]


def first(flags):
    return flags.index(True) if True in flags else None


def sample_of(time_s):
    return round((time_s - ORIGIN) / DT)


def must_stay(verdict, run, rows, where_known):
    """`verdict` is right for 'x within 0 to 1' over these rows."""
    values = [(k, value) for k in rows for value in cells(run, "x")[k]]
    known = [(k, value) for k, value in values if not math.isnan(value)]
    outside = [(k, value) for k, value in known if not 0 <= value <= 1]
    gaps = [k for k, value in values if math.isnan(value) and not (where_known and known)]
    broken = sorted({*gaps, *(k for k, _ in outside)})
    assert verdict.passed == (not broken)
    if broken:
        assert sample_of(verdict.time_s) == broken[0]
        assert verdict.lasted_s == pytest.approx(len(broken) * DT * (len(run["x"]) > 1))
    if outside:
        k, worst = max(outside, key=lambda each: abs(each[1] - 0.5))
        assert (sample_of(verdict.worst_time_s), verdict.worst_value) == (k, worst)
    if outside or not broken:
        assert verdict.margin == min(0.5 - abs(value - 0.5) for _, value in known)


@many
@given(runs(), samples, samples, st.booleans())
def test_always(run, start, length, where_known):
    period = f"after {start * DT} s until {(start + length) * DT} s"
    verdict = check(f"x always within 0 to 1 {period}" + " where known" * where_known, run)
    if rows := [k for k in range(len(run["x"])) if start <= k <= start + length]:
        must_stay(verdict, run, rows, where_known)
    else:
        assert not verdict.passed


@many
@given(runs(), samples, st.booleans())
def test_settles(run, by, where_known):
    verdict = check(f"x settles within 0.5 ± 0.5 by {by * DT} s" + " where known" * where_known, run)
    must_stay(verdict, run, range(min(by, len(run["x"]) - 1), len(run["x"])), where_known)


@many
@given(runs())
def test_never_happens(run):
    assert check("x above 1 never happens", run).passed == all(v <= 1 for row in cells(run, "x") for v in row)


@many
@given(runs(), st.booleans(), st.booleans())
def test_always_while(run, where_known, if_ever):
    text = "x always within 0 to 1 while y above 1" + " where known" * where_known + " if ever" * if_ever
    verdict, during = check(text, run), happening(run, "y")
    unknown = [not where_known and any(map(math.isnan, row)) for row in cells(run, "y")]
    rows = [k for k in range(len(during)) if during[k] or unknown[k]]
    if any(during) or (if_ever and rows):
        must_stay(verdict, run, rows, where_known)
    else:
        assert verdict.passed == if_ever
        assert "never arose" in verdict.reason


@many
@given(runs(), samples)
def test_the_forms_that_judge_a_first_occurrence(run, limit):
    x, y = first(happening(run, "x")), first(happening(run, "y"))
    expected = {
        "x above 1 happens before y above 1": x is not None and (y is None or x < y),
        f"x above 1 happens before {limit * DT} s": x is not None and x < limit,
        f"x above 1 happens within {limit * DT} s of y above 1": None not in (x, y) and y <= x <= y + limit,
    }
    assert {text: check(text, run).passed for text in expected} == expected


@many
@given(runs(), st.integers(0, 4), st.booleans())
def test_whenever(run, limit, if_ever):
    verdict = check(
        f"whenever y above 1, x above 1 happens within {limit * DT} s" + " if ever" * if_ever, run
    )
    cause, answer = happening(run, "y"), happening(run, "x")
    starts = [k for k in range(len(cause)) if cause[k] and not (k and cause[k - 1])]
    on_time = [k for k in starts if any(answer[k : k + limit + 1])]
    late = [k for k in starts if k not in on_time and k + limit < len(cause)]
    assert verdict.passed == (not late and (bool(on_time) or if_ever))
    if late:
        assert sample_of(verdict.time_s) == late[0] + limit
        assert f"late {len(late)} of {len(late) + len(on_time)} times" in verdict.reason
    elif on_time:
        assert verdict.margin == pytest.approx(
            DT * (limit - max(first(answer[k:]) for k in on_time)), abs=1e-9
        )


def test_an_occurrence_that_the_run_cuts_short_is_told_of():
    run = {
        "test_time_second": np.arange(5.0),
        "y": np.array([1.0, 0, 0, 0, 1]),
        "x": np.array([0.0, 1, 0, 0, 0]),
    }
    with pytest.warns(BatteryWarning, match="not judged at 4 s"):
        assert parse_requirement("whenever y, x happens within 2 s").check(run).passed
