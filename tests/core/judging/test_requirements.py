import numpy as np
import pytest
from hypothesis import given, strategies as st

from bdbattery.core.errors import InputError
from bdbattery.core.judging.requirements import parse_requirement

nan = np.nan
# A log keeps its time origin, so the run starts at 100 s.
RUN = {
    "test_time_second": 100 + 10.0 * np.arange(6),
    "soc": np.array([0.6, 0.8, 0.89, 0.83, 0.86, 0.845]),
    "soc_true": np.array([0.9, 0.89, 0.88, 0.87, 0.85, 0.84]),
    "voltage_volt": np.array([[4.0, 4.0], [3.9, 3.8], [3.8, 3.5], [3.7, 3.1], [3.6, 2.9], [3.6, 3.3]]),
    "current_ampere": np.array([-1, -1, nan, -1, 0, 0]),
    "alarm": np.array([0, 0, 0, 1, 1, 1.0]),
    "open": np.array([0, 0, 0, 0, 1, 1.0]),
    "idle": np.zeros(6),
    "lost": np.full(6, nan),
}


def check(text, signals=RUN):
    return parse_requirement(text).check(signals)


@pytest.mark.parametrize(
    ("text", "margin"),
    [
        ("soc always within 0.6 to 0.9", 0.0),
        ("soc  always within 50 to 90 %.", 0.01),
        ("voltage_volt always above 2800 mV", 0.1),
        ("voltage_volt of cell 1 always within 3.8 ± 0.25 V", 0.05),
        ("voltage_volt always above 3 until 30 s", 0.1),
        ("spread of voltage_volt always below 0.75", 0.05),
        ("soc_error always within +/-0.05 after 20 s", 0.01),
        ("soc_true - soc always above −2e-2", 0.01),
        ("soc_error settles within ±2% by 40 seconds", 0.01),
        ("soc_error settles within ±0.02 in 1 hour", 0.015),
        ("current_ampere always below 0.5 A where known", 0.5),
        ("voltage_volt below 2.5 never happens", 0.4),
        ("idle never happens", 0.0),
        ("alarm happens before open", 10.0),
        ("alarm happens before voltage_volt below 3", 10.0),
        ("alarm happens before idle", None),
        ("soc above 0.85 happens before 0.5 min", 10.0),
        ("open happens within 10 s of alarm", 0.0),
        ("alarm happens within 0 s of alarm", 0.0),
    ],
)
def test_a_requirement_that_holds_passes_with_its_margin(text, margin):
    verdict = check(text)
    assert (verdict.passed, verdict.time_s, verdict.margin) == (True, None, pytest.approx(margin))


@pytest.mark.parametrize(
    ("text", "time_s", "value", "reason"),
    [
        ("soc always within 0.5 to 0.85", 120, 0.89, "soc was 0.89 at 120 s"),
        ("voltage_volt always above 3.2", 130, 3.1, "in cell 2"),
        ("soc_error always within ±0.02 after 15 s", 130, -0.04, "soc_error was -0.04"),
        ("soc_error settles within ±0.02 by 20 s", 130, -0.04, "at 130 s"),
        ("soc_error settles within ±0.001 by 1 day", 150, 0.005, "at 150 s"),
        ("current_ampere always below 1", 120, None, "was missing"),
        ("lost always below 1 where known", 100, None, "was missing"),
        ("soc always above 0 after 1 h", 150, None, "lasted 50 s"),
        ("alarm never happens", 130, 1, "alarm was 1"),
        ("open happens before alarm", 130, 0, "it happened at 140 s"),
        ("alarm happens before alarm", 130, 1, "it happened at 130 s"),
        ("alarm happens before 30 s", 130, 1, "it happened at 130 s"),
        ("idle happens before open", 140, 0, "never happened"),
        ("idle happens before idle", 150, 0, "never happened"),
        ("voltage_volt below 3 happens before alarm", 130, 3.1, "it happened at 140 s"),
        ("open happens within 5 s of alarm", 140, 1, "it happened at 140 s"),
        ("alarm happens within 60 s of open", 130, 1, "before the second event"),
        ("alarm happens within 60 s of idle", 150, None, "second event never happened"),
    ],
)
def test_a_failure_gives_the_time_and_the_value(text, time_s, value, reason):
    verdict = check(text)
    assert (verdict.passed, verdict.time_s, verdict.value) == (False, time_s, pytest.approx(value))
    assert verdict.margin is None or verdict.margin <= 0
    assert reason in verdict.reason


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("soc is fine", "reads like"),
        ("soc always within 0.9 to 0.1", "nothing lies"),
        ("soc always within 0,1 to 0,9", "not a number"),
        ("soc always below 1e999", "not a number"),
        ("soc always below 3 V", "does not say that it is in V"),
        ("voltage_volt always below 3 mv", "Did you mean 'mV'"),
        ("soc settles within ±0.1 by 600", "not a time"),
        ("soc always above 0 after 2 h until 1 h", "ends before it begins"),
        ("__import__('os').getcwd() always above 0", "is not a signal"),
        ("sco always above 0", "Did you mean 'soc'"),
        ("voltage_volt of cell 3 always above 0", "from 1 to 2"),
        ("spread of soc always below 1", "one value"),
        ("whenever alarm open happens within 5 s", "with the comma"),
        ("soc always above 0 if ever", "goes with 'while'"),
        ("open happens before 5 s where known", "goes with 'always'"),
        ("soc always above 0 while alarm while open", "once"),
        ("soc " * 200, "at most 400"),
    ],
)
def test_bad_wording_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        check(text)


def test_it_names_the_recorded_signals_that_it_needs():
    assert parse_requirement("soc_error above 0.1 happens before open").signals == ("soc", "soc_true", "open")


def test_a_run_with_no_samples_fails():
    assert not check("soc always above 0", {name: values[:0] for name, values in RUN.items()}).passed


_WORDS = "while , if ever whenever "
_WORDS += "soc alarm always never happens settles within before after until by of to above ± - 1 2 s % cell"


@given(st.lists(st.sampled_from(_WORDS.split()), max_size=9))
def test_any_words_give_a_verdict_or_an_input_error(words):
    text = " ".join(["soc", *words])
    try:
        assert check(text).requirement == text
    except InputError as error:
        assert "requirement" in str(error) or "signal" in str(error)
