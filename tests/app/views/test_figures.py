import math

import pytest

import bdbattery as bb
from bdbattery.views.figures import estimates, figure, plain


@pytest.mark.parametrize(
    ("key", "value", "text"),
    [
        ("soc_rmse_points", 0.01226, "0.01"),
        ("final_soc", 1.426e-05, "0.0"),
        ("final_soc", -1e-05, "0.0"),
        ("within_3_sigma", 0.9876, "98.8"),
        ("final_capacity_ah", 2.9, "2.90"),
        ("final_capacity_ah", 0.0021234, "0.00212"),
        ("final_r0_ohm", 0.00035, "0.350"),
        ("late_samples", 12345, "12,345"),
        ("final_soc", math.nan, "–"),
        ("final_soc", None, "–"),
        ("current_taken_as_zero", True, "True"),
    ],
)
def test_a_figure_has_the_unit_and_digits_that_suit_it(key, value, text):
    assert figure(key).text(value) == text


def test_other_numbers_have_no_needless_exponent_or_zeros():
    values = [1.426e-05, 0.5, 100, 25494.4, 0, 1e-30]
    assert [plain(value) for value in values] == ["0.00001426", "0.5", "100", "25,494", "0", "1e-30"]


def test_a_log_without_a_reference_has_no_column_of_truths(cell, simulate):
    table = estimates(bb.run("ekf", cell=cell, log=simulate(cell, 100), soc0=0.6))
    assert (table[0], [row[0] for row in table[1:]]) == (["", "Estimate", "3σ"], ["Final SOC (%)"])
