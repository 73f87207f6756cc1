from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from bdbattery.core.errors import InputError
from bdbattery.study.plan import read_study


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "study.toml").write_text(f"format = 1\n{text}", encoding="utf-8")
        return read_study(tmp_path / "study.toml")[0]

    return read


def cases(study):
    return [study.case(number, Path("here")) for number in range(1, study.size + 1)]


def test_every_scenario_meets_every_point_with_the_same_draws(read):
    found = cases(
        read("""draws = 2
        [run]
        profile = "Rest for 1.5 hours"
        cell = "calce-20r"
        [scenarios.a]
        [scenarios.b]
        cell = "cells/b.toml"
        [grid]
        filter.soc0_std = [0.1, 0.2]
        "plant.series" = [1, 2, 3]
        [random]
        soc0 = { uniform = [0, 1] }
        current_sensor.bias_a = { uniform = [0, 1] }""")
    )
    assert len({tuple(case.varied.values()) for case in found}) == len(found) == 2 * 2 * 3 * 2
    draws = {(case.seed, case.options["soc0"], case.options["current_sensor.bias_a"]) for case in found}
    assert len(draws) == 2
    assert all(soc0 != bias for _, soc0, bias in draws)
    assert [case.options["cell"] for case in found[11:13]] == ["calce-20r", str(Path("here/cells/b.toml"))]
    assert found[0].options["profile"] == "Rest for 1.5 hours"


def test_a_new_key_or_more_draws_change_no_number_and_a_new_seed_changes_all(read):
    def drawn(head, more=""):
        study = read(f"{head}\n[random]\n{more}\nsoc0 = {{ uniform = [0, 1] }}")
        return [case.options["soc0"] for case in cases(study)]

    assert drawn("draws = 9", "dt = { choice = [1, 2] }")[:5] == drawn("draws = 5")
    assert not set(drawn("draws = 5\nseed = 1")) & set(drawn("draws = 5"))


@pytest.mark.parametrize(
    ("words", "law"),
    [
        ("uniform = [2, 5]", stats.uniform(2, 3)),
        ("normal = [2, 5]", stats.norm(2, 5)),
        ("log_uniform = [1e-3, 10]", stats.loguniform(1e-3, 10)),
    ],
)
def test_draws_follow_their_distribution(read, words, law):
    values = [case.options["a.b"] for case in cases(read(f"draws = 1000\n[random]\na.b = {{ {words} }}"))]
    assert stats.kstest(values, law.cdf).pvalue > 0.001
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 0.1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("draw = 3", "Did you mean 'draws'"),
        ("draws = 0", "draws"),
        (
            "draws = 1000\n[grid]\ndt = " + str(list(range(1001))),
            "1,001,000 cases, and the limit is 1,000,000",
        ),
        ("require = 'soc is fine'", "reads like"),
        ("[run]\nrequire = ['soc always above 0']", "top of the file"),
        ("[run]\nrig = 'rig.toml'", "cannot use the bench"),
        ("[run]\nout = 'elsewhere'", "unknown option 'out'"),
        ("[run]\nsoco = 1", "Did you mean 'soc0'"),
        ("[run]\nsoc0 = [0.1, 0.2]", "soc0 takes a number"),
        ("[run]\na.b = 1\n'a.b' = 2", "a.b is given twice"),
        ("[run]\na.b = 2020-01-01", "a.b takes a number, text"),
        ("[run]\ndt = 1\n[grid]\ndt = [1]", "dt is given in two tables"),
        ("[grid]\ndt = []", "grid.dt"),
        ("[grid]\ndt = 1", "grid.dt should be a valid list"),
        ("[random]\ndt = { unifrom = [1, 2] }", "Did you mean 'uniform'"),
        ("[random]\na.b = { unifrom = [1, 2] }", "Did you mean 'uniform'"),
        ("[random]\ndt = { uniform = [2, 1] }", "a range is"),
        ("[random]\ndt = { normal = [2, -1] }", "not negative"),
        ("[random]\ndt = { normal = [2, 1], uniform = [1, 2] }", "give one of"),
        ("[random]\ncell = { uniform = [1, 2] }", "cell takes text"),
    ],
)
def test_a_bad_study_names_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
