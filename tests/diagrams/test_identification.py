"""The identifying diagrams on measurements, with cell files that are right, wrong and bare."""

import identification
import pytest

pytestmark = [pytest.mark.usefixtures("data"), pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")]


@pytest.mark.parametrize("row", identification.ROWS, ids=lambda row: f"{row.group} {row.file}")
def test_each_meets_the_target_and_beats_a_plain_ekf_on_a_wrong_file(row):
    assert row.is_met({diagram: row.measure(diagram) for diagram in identification.COLUMNS})
