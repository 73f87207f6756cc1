"""Each paper's own figure, on measurements that the cell was not fitted to."""

import papers
import pytest
import trials

import bdbattery as bb

pytestmark = pytest.mark.usefixtures("data")


@pytest.mark.parametrize(
    "target", papers.TARGETS, ids=lambda t: f"{t.diagram} {t.case.group} {t.case.name} {t.figure}"
)
def test_soc(target):
    assert target.measure() <= target.limit


@pytest.mark.parametrize(("diagram", "limit"), papers.CAPACITY_TARGETS_AH.items())
def test_capacity_over_life(diagram, limit):
    assert papers.capacity_rmse_ah(diagram) <= limit


@pytest.mark.parametrize("diagram", ["ffrls-aekf", "milm-awukf", "dacdhf", "sa-ffrls-ukf", "ffrls-ekf"])
@pytest.mark.parametrize("name", ["UDDS", "HWFET", "US06", "LA92"])
def test_identified_parameters_are_mostly_physical(diagram, name):
    options = trials.case(papers.PANASONIC, name).trial("full", cell="panasonic-18650pf")
    assert bb.run(diagram, **options).summary["params_valid"] >= 0.7
