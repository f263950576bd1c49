import io

import openpyxl
import pandas as pd

from projclust_dash.export.workbook import workbook


def test_a_missing_number_of_any_type_is_an_empty_cell():
    table = pd.DataFrame(
        {
            "method": ["ran", "did not run"],
            "k": pd.array([3, None], dtype="Int64"),
            "index": [0.5, float("nan")],
        }
    )
    sheet = openpyxl.load_workbook(io.BytesIO(workbook({"comparison": table}, [])))["comparison"]
    assert list(sheet.values)[1:] == [("ran", 3, 0.5), ("did not run", None, None)]
