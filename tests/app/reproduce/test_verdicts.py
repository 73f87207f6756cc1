"""Measures and verdicts, on runs whose errors are known."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

from bdbattery.reproduce import measures as m
from bdbattery.reproduce.claims import at_most, beats_plain_ekf, leads
from bdbattery.reproduce.exhibits import figure, on, table
from bdbattery.reproduce.runs import PLAIN_EKF, Case, Diverged, Method, Outcome

OWN, RIVAL = Method("own", "a"), Method("rival", "b")


def outcome(points, dt=1.0):
    if isinstance(points, Diverged):
        return outcome(0.0)._replace(lost={"soc": points})
    error = np.full(700, points / 100) if np.isscalar(points) else np.array(points) / 100
    return Outcome({"soc": 0.5 + error, "soc_true": 0.5 + 0 * error, "capacity_ah": 2 + 0 * error}, dt, {})


class Known(Case):
    def run(self, method, column):
        return outcome(self.options[method.diagram])


def cases(*errors):
    return [Known("log", {"a": own, "b": rival, "ekf": 1.0}) for own, rival in errors]


def test_means_count_the_start_and_the_largest_error_does_not():
    run = outcome([40, -20, 1, -4, 2, 0], dt=300)
    assert m.SOC_MEAN(run) == pytest.approx(67 / 6)
    assert m.SOC_RMSE(run) == pytest.approx(math.sqrt(2021 / 6))
    assert m.SOC_LARGEST(run) == pytest.approx(4)
    assert m.SOC_ARRIVAL(run) == 600
    assert m.settling(m.SOC_ERROR, 3, "min")(run) == 20


def test_an_error_that_leaves_again_never_settles():
    settling = m.settling(m.SOC_ERROR, 3, "min")
    assert settling.text(settling(outcome([0, 0, 5]))) == "never"
    assert m.SOC_ARRIVAL(outcome([9, 9, 9])) == math.inf


@pytest.mark.parametrize(
    ("errors", "word"),
    [
        ([0.5, 0.9], "holds"),
        ([0.5, 1.1], "holds in part"),
        ([1.004], "fails"),
        ([0.5, Diverged(7)], "diverged"),
    ],
)
def test_a_figure_must_be_met_on_every_case(errors, word):
    claim = at_most(OWN, m.SOC_MEAN, 1.0, *cases(*((each, 0) for each in errors)))
    assert claim.verdicts["published"].word == word


@pytest.mark.parametrize(
    ("errors", "word"),
    [
        ([(1, 2), (1, 2), (1, 1)], "holds"),
        ([(1, Diverged(3))], "holds"),
        ([(1, 2), (1, 1)], "holds in part"),
        ([(1, 2), (1, 2), (2, 1)], "holds in part"),
        ([(1, 2), (2, 1)], "fails"),
        ([(1, 1.09)], "fails"),
        ([(0.001, 0.004)], "fails"),
        ([(Diverged(9), Diverged(3))], "diverged"),
    ],
)
def test_a_lead_must_be_clear_and_usual(errors, word):
    assert leads(OWN, [RIVAL], m.SOC_MEAN, "", *cases(*errors)).verdicts["safeguards"].word == word


@given(st.lists(st.tuples(st.floats(0, 9), st.floats(0, 9)), min_size=1, max_size=4))
def test_two_methods_never_both_lead(errors):
    both = [leads(a, [b], m.SOC_MEAN, "", *cases(*errors)) for a, b in ((OWN, RIVAL), (RIVAL, OWN))]
    assert "fails" in [claim.verdicts["published"].word for claim in both]


def test_a_signal_that_is_not_there_is_neither_met_nor_missed():
    claim = at_most(OWN, m.mean(m.recorded("absent", "", "V")), 1.0, *cases((0, 0)))
    assert {column: each.word for column, each in claim.verdicts.items()} == dict.fromkeys(
        ["published", "safeguards"], "not tested"
    )


def test_the_plain_ekf_is_never_run_as_published():
    class Spied(Known):
        def run(self, method, column):
            assert (method is PLAIN_EKF) == (column == "ekf")
            return super().run(method, column)

    claim = beats_plain_ekf(OWN, m.SOC_MEAN, Spied("log", {"a": 0.5, "ekf": 1.0}))
    assert claim.verdicts["published"] == ("holds", "0.50 against 1.00")


def test_a_diverged_run_shows_its_time_and_no_figure():
    [case] = cases((Diverged(42), 1))
    made = table("", [m.SOC_MEAN, m.SOC_RMSE], [(case, OWN, (1, 2))])
    assert [made.text(each) for each in made.rows[0].values.values()] == [
        *["diverged at 42 s"] * 2,
        "1.00 / 1.00",
    ]
    assert [line.diverged for line in figure("", on(case, OWN), m.SOC_ERROR).plots[0].lines] == [
        Diverged(42),
        None,
    ]
