import contextlib
import math

import pytest
from hypothesis import given, settings, strategies as st

from bdbattery import BatteryWarning, InputError
from bdbattery.core.loads.steps import Step, looks_like_steps, parse_steps, runs


@pytest.mark.parametrize(
    ("text", "sign", "amount", "seconds", "until"),
    [
        ("Discharge at C/10 for 10 hours or until 3.3 V", -1, (0.1, "c"), 36000, {"voltage": 3.3}),
        ("Charge at 200 mA for 45 minutes", 1, (0.2, "a"), 2700, {}),
        ("Discharge at 1 W for 0.5 hours", -1, (1, "w"), 1800, {}),
        ("Charge at 200mW for 1 day", 1, (0.2, "w"), 86400, {}),
        ("Hold at 4.1 V until 50 mA", 0, (4.1, "v"), math.inf, {"current": 0.05}),
        ("hold at 4100 mV until C/50 or for 2h", 0, (4.1, "v"), 7200, {"current": 0.02}),
        ("Rest for 1 hour", 0, (0, "a"), 3600, {}),
        ("  REST  FOR 1 HOUR 30 MIN. ", 0, (0, "a"), 5400, {}),
        ("CHARGE AT 0.5 C UNTIL 4.1V", 1, (0.5, "c"), math.inf, {"voltage": 4.1}),
        ("Charge at 1/3 C until 80% SOC or 4.1 V", 1, (1 / 3, "c"), math.inf, {"soc": 0.8, "voltage": 4.1}),
        ("Discharge at 2C until SOC 0.2", -1, (2, "c"), math.inf, {"soc": 0.2}),
        ("Discharge at C / 2.5 until 20 %", -1, (0.4, "c"), math.inf, {"soc": 0.2}),
        ("Discharge at 1.5e-1 kW until < 3 V", -1, (150, "w"), math.inf, {"voltage": 3}),
    ],
)
def test_wording(text, sign, amount, seconds, until):
    (step,) = parse_steps(text)
    assert (step.sign, step.amount.unit, step.seconds) == (sign, amount[1], seconds)
    assert step.amount.value == pytest.approx(amount[0])
    assert {end.kind: end.value for end in step.until} == pytest.approx(until)


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ("A; A\nA;", [1, 1, 1]),
        ("A; (A; A) * 3; A", [1, 3, 3, 1]),
        ("[(A) x2; A] × 5", [10, 5]),
        ("A; A; Repeat 4 times; A", [4, 4, 1]),
        ("A; (A; repeat 2 times); (A) 3 times", [1, 2, 3]),
    ],
)
def test_repeats(text, counts):
    program = parse_steps(text.replace("A", "Rest for 1 s"))
    assert [n for item, n in zip(program, runs(program), strict=True) if isinstance(item, Step)] == counts


def test_pybamms_lists_of_tuples():
    assert len(parse_steps([("Rest for 1 s", "Rest for 2 s")] * 3 + ["Rest for 3 s"])) == 7


def test_a_period_of_its_own_is_not_dropped_silently():
    with pytest.warns(BatteryWarning, match="--dt"):
        assert parse_steps("Rest for 1 hour (5 minute period)")[0].seconds == 3600


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Dischrage at 1C untill 3 V", "Did you mean 'Discharge at 1C until 3 V'"),
        ("Rest for 10 minuets", "Did you mean 'Rest for 10 minutes'"),
        ("Charge 1C until 4.2 V", "Did you mean 'Charge at 1C until 4.2 V'"),
        ("Rest 10 minutes", "Did you mean 'Rest for 10 minutes'"),
        ("Rest for 1 s; Charge at 1C", "'Charge at 1C': it can never end"),
        ("Charge at 1C until C/50", "keeps the current constant"),
        ("Hold at 4.2 V until 4.1 V", "keeps the voltage constant"),
        ("Hold at 50% SOC for 1 s", "takes a current.*Hold at 4.2 V until C/50"),
        ("Hold at 0 V for 1 s", "above zero"),
        ("Discharge at 0 Ohm for 1 s", "short circuit"),
        ("Discharge at 1 MOhm for 1 s", "mOhm, Ohm or kOhm"),
        ("Hold at 4 V until -1 A", "needs < or >"),
        ("Discharge at 1 A until 3 V or 3.1 V", "one each"),
        ("Run my drive.csv for 1 s", "needs quotes"),
        ("Charge at 1 5 A for 1 s", "not an amount"),
        ("Charge at 1,5 A for 1 s", "not an amount"),
        ("Charge at C/0 for 1 s", "not a usable amount"),
        ("Charge at 1C until SOC 80", "SOC runs from 0 to 1"),
        ("Charge at 1C until", "not an amount"),
        ("Rest for 10", "not a time"),
        ("Rest for 1e999 s", "not a usable amount"),
        ("Dance for 1 hour", "Steps read like"),
        ("(Rest for 1 s", "never closed"),
        ("Rest for 1 s) * 2", "nothing opens"),
        ("Repeat 3 times", "no steps before"),
        ("(Rest for 1 s) * 0", "from 1 to 100,000"),
        ("(Rest for 1 s) * 100001", "from 1 to 100,000"),
        ("((Rest for 1 s) * 1000) * 1000", "1,000,000 times, and the limit is 100,000"),
        (" ; ", "no steps"),
        ([1], "a step is text"),
    ],
)
def test_bad_steps_are_shown_with_the_cause(text, words):
    with pytest.raises(InputError, match=words):
        parse_steps(text)


WORDS = "Charge Hold Rest at for until or 1 0 4.2 C/2 V A % s ; ( ) * x Repeat times < soc . Run Ohm - '"


@settings(max_examples=300)
@given(st.lists(st.sampled_from(WORDS.split()), max_size=9))
def test_any_text_gives_steps_or_an_input_error(words):
    with contextlib.suppress(InputError):
        assert isinstance(parse_steps(" ".join(words))[0], Step)


def test_names_and_files_are_not_steps(tmp_path):
    (tmp_path / "rest for a bit").touch()
    for profile in ("udds", "my drive.csv", str(tmp_path / "rest for a bit"), tmp_path / "a b"):
        assert not looks_like_steps(profile)
    for profile in ("Rest for 0.5h", "Rest", "Run a.csv", "Rest for 1 s;" * 1000, ["Rest for 1 s"]):
        assert looks_like_steps(profile)
