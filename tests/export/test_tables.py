import csv
import io

import numpy as np
import pandas as pd
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

from projclust_dash.export import draws, tables
from tests.simulated import made_up_posterior


def read_back(ids):
    square = pd.DataFrame(-np.eye(len(ids)), pd.Index(ids, name="subject"), ids)
    header, *rows = csv.reader(io.StringIO(tables.to_csv(square), newline=""))
    assert header[1:] == [row[0] for row in rows] and float(rows[0][1]) == -1
    return header[1:]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "＝1"])  # noqa: RUF001
def test_a_formula_is_made_inert_in_cells_and_headers(text):
    assert read_back([text, "b"]) == ["'" + text, "b"]


def test_ordinary_ids_come_back_as_typed():
    ids = ["007", "-5", "1e5", "NA", "a,b", 'say "x"', "Zoë", "subject", "two\nlines"]
    assert read_back(ids) == ids


def test_text_after_a_semicolon_cannot_become_a_cell():
    assert '"a;=1"' in tables.to_csv(pd.DataFrame({"subject": ["a;=1"]}))


@given(st.lists(st.text("=+-@'a1,\"\r\n\t ", min_size=1), min_size=1, max_size=4, unique=True))
def test_any_id_survives_with_at_most_an_apostrophe(ids):
    for given_id, written in zip(ids, read_back(ids), strict=True):
        assert written in (given_id, "'" + given_id) and written[0] not in "=@"


def test_the_draws_open_as_an_arviz_posterior_group(tmp_path):
    posterior = made_up_posterior(0, "grid")
    (tmp_path / "draws.nc").write_bytes(draws.netcdf(posterior))
    with xarray.open_datatree(tmp_path / "draws.nc") as tree:  # ArviZ's own format
        group = tree["posterior"]
        assert group["G"].dims == ("chain", "draw", "column", "other_column")
        np.testing.assert_array_equal(group["G"][1, 2], posterior.draw(8).covariance)
        np.testing.assert_array_equal(group["beta"].sel(coefficient="x0"), posterior.beta[..., 1])
