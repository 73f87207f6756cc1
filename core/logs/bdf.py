"""Writing the Battery Data Format (BDF) as CSV."""

import csv
import io
import os
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from bdbattery.core.files.spreadsheet import as_text
from bdbattery.core.files.writing import replacing


def write_bdf(path: str | os.PathLike[str], columns: Mapping[str, ArrayLike]) -> None:
    """Write numeric columns of one length, whole or not at all.

    Each number has the fewest digits that read back as the same float, and NaN is an empty field.
    """
    import pyarrow as pa
    import pyarrow.csv

    arrays = [pa.array(np.asarray(values, dtype=np.float64), from_pandas=True) for values in columns.values()]
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(map(as_text, columns))
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(header.getvalue().encode())
        options = pyarrow.csv.WriteOptions(include_header=False)
        pyarrow.csv.write_csv(pa.table(arrays, names=list(columns)), file, options)
