"""Each paper's own figure, on measurements that the cell was not fitted to."""

import paper_claims as claims
import pytest
import trials

import bdbattery as bb
from bdbattery.core.judging.scores import rms

pytestmark = pytest.mark.usefixtures("data")


@pytest.mark.parametrize(
    "target", claims.TARGETS, ids=lambda t: f"{t.diagram} {t.case.group} {t.case.name} {t.guess} {t.figure}"
)
def test_soc(target):
    assert target.measure() <= target.limit


@pytest.mark.parametrize(("diagram", "limit"), claims.CAPACITY_TARGETS_AH.items())
def test_capacity_over_life(diagram, limit):
    found = claims.capacities_over_life(diagram, "B0005")
    assert rms(found - trials.nasa_discharges("B0005")[1]) <= limit


@pytest.mark.parametrize("diagram", ["ffrls-aekf", "milm-awukf", "dacdhf", "sa-ffrls-ukf", "ffrls-ekf"])
@pytest.mark.parametrize("name", ["UDDS", "HWFET", "US06", "LA92"])
def test_identified_parameters_are_mostly_physical(diagram, name):
    options = trials.case(claims.PANASONIC, name).trial("full", cell="panasonic-18650pf")
    assert bb.run(diagram, **options).summary["params_valid"] >= 0.7
