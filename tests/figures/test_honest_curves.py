"""No curve is drawn where its subjects were not observed."""

import json
from dataclasses import replace

import numpy as np
import pytest

from projclust_dash import ModelOptions, cluster, fit
from projclust_dash.data import from_arrays
from projclust_dash.description.curves import cluster_curves
from projclust_dash.figures import clusters, compare, subjects
from projclust_dash.figures.heat import heat_figure
from projclust_dash.figures.means import means_figure
from projclust_dash.figures.view import View
from tests.simulated import made_up_posterior

ROUNDING = 1e-3


@pytest.fixture(scope="module")
def view():
    """Thirty stay level for ten years. Twenty rise steeply, and are gone within four."""
    rng, rows = np.random.default_rng(0), []
    for subject in range(50):
        sick = subject >= 30
        times = np.sort(rng.uniform(0, rng.uniform(2, 4) if sick else rng.uniform(7, 10), 7))
        values = 5 + rng.normal(0, 0.5) + sick * (4 + 2 * times) + rng.normal(0, 0.3, 7)
        rows += [(f"s{subject:02}", *pair) for pair in zip(times, values, strict=True)]
    dataset = from_arrays(*map(list, zip(*rows, strict=True)))
    posterior = fit(dataset, ModelOptions(basis="polynomial", size=2, mean="curve", quick=True))
    found = View(cluster(posterior, None, 2, method="groups"), subject=40)
    assert found.partition.tolist() == [0] * 30 + [1] * 20
    return found


def drawn_times(trace, line=None):
    """Those at which a trace, or the nth of the lines that it joins, has a value."""
    x, y = (np.array(trace[name], float) for name in "xy")
    own = np.isfinite(y)
    if line is not None:
        own &= np.cumsum(np.isnan(x)) == line
    return x[own]


def assert_within(times, spans):
    assert len(times) > 1
    assert spans.min() - ROUNDING <= times.min() and times.max() <= spans.max() + ROUNDING


@pytest.mark.parametrize("band_only", [False, True])
@pytest.mark.parametrize(
    ("draw", "least"),
    [
        (means_figure, 50),
        (subjects.filter_figure, 1),
        (lambda view: compare.side_by_side([view]), 50),
        (lambda view: subjects.grid_figure([view]), 8),
    ],
)
def test_fitted_lines_end_with_their_subjects(view, draw, least, band_only):
    spans, checked = view.dataset.spans, 0
    for trace in draw(replace(view, band_only=band_only))["data"]:
        meta = trace.get("meta", {})
        for line, subject in enumerate(meta.get("subjects", [])):
            assert_within(drawn_times(trace, line), spans[subject])
            checked += 1
        if "mean_of" in meta:
            assert_within(drawn_times(trace), spans[meta["mean_of"]])
    assert checked >= least


def test_a_subjects_own_fit_ends_with_it(view):
    for trace in subjects.subject_figure(view)["data"]:
        assert_within(drawn_times(trace), view.dataset.spans[40])


def test_a_clusters_panel_ends_with_its_members_and_counts_them(view):
    figure = clusters.curves_figure(view, cluster_curves(view.result))
    spans = view.dataset.spans[30:]
    panel = [trace for trace in figure["data"] if trace.get("xaxis") == "x2"]
    assert len(panel) == 4 and panel[0]["meta"]["subjects"] == list(range(30, 50))
    for trace in panel:
        assert_within(drawn_times(trace), spans)
    axis = figure["layout"]["xaxis2"]
    for time, text in zip(axis["tickvals"], axis["ticktext"], strict=True):
        assert text.endswith(f"<i>{np.sum((spans[:, 0] <= time) & (time <= spans[:, 1]))}</i>")
    assert axis["ticktext"][-1].endswith("<i>0</i>")


def test_a_saved_figure_says_when_its_clusters_are_only_a_division(view):
    def words(result):
        return json.dumps(clusters.curves_figure(View(result), cluster_curves(result))["layout"])

    assert "not distinct groups" not in words(view.result)
    assert "divisions are not the two distinct groups" in words(
        cluster(view.result.posterior, None, 4)
    )


def test_the_heat_map_is_for_one_grid_and_is_ordered_by_cluster(view):
    assert heat_figure(view) is None
    grid = View(cluster(made_up_posterior(0, "grid", n=45, names="abc"), (0, 1), 3))
    (heat,), dataset = heat_figure(grid)["data"], grid.dataset
    rows = heat["meta"]["rows"]
    assert sorted(rows) == list(range(45)) and np.all(np.diff(grid.partition[rows]) >= 0)
    np.testing.assert_allclose(heat["z"], dataset.values.reshape(45, -1)[rows], atol=0.051)
