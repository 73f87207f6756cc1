import csv

import pandas as pd

from bdbattery.core.files.spreadsheet import write_csv


def test_text_stays_text_and_numbers_keep_their_digits(tmp_path):
    written = {
        "=1+1": "'=1+1",
        "\t@SUM(A1)": "'@SUM(A1)",
        "-10 °C": "'-10 °C",
        "Rest;=1+1": "Rest;'=1+1",
        "one\n=2": "one =2",
        "007": "'007",
        "3-4": "'3-4",
        '25degC, "fresh".csv': '25degC, "fresh".csv',
    }
    write_csv(tmp_path / "table.csv", pd.DataFrame({"+name": list(written), "x": -0.1 - 0.2}))
    with (tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header[1:] == ["'+name", "x"]
    assert [row[1:] for row in rows] == [[text, "-0.30000000000000004"] for text in written.values()]
