import json
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import plotly.graph_objects as go
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from projclust_dash import ModelOptions, cluster, fit
from projclust_dash.clustering import scan_bands
from projclust_dash.description.curves import cluster_curves
from projclust_dash.description.forecasts.forecast import Forecast
from projclust_dash.figures import arcs, check, clusters, compare, style, subjects
from projclust_dash.figures.k_curves import k_figure
from projclust_dash.figures.means import means_figure, raw_figure
from projclust_dash.figures.scan import scan_figure
from projclust_dash.figures.view import SHOWN, View, stratified_sample
from projclust_dash.model import Band
from tests.simulated import made_up_posterior, two_measurements

MARKUP = '<a href="https://example.org">%{x}</a>'


def with_data(posterior, **changes):
    dataset = replace(posterior.dataset, **changes)
    return replace(posterior, design=replace(posterior.design, dataset=dataset))


def every_figure(posterior, narrow):
    view = View(cluster(posterior, (0, 1), 3), subject=3, narrow=narrow)
    views = [view, View(cluster(posterior, (2, 3), 4, method="groups"), band_only=True)]
    return [
        clusters.curves_figure(view, cluster_curves(view.result)),
        subjects.filter_figure(view),
        raw_figure(posterior.dataset),
        k_figure(view.result),
        scan_figure(scan_bands(posterior), 3, Band(0, 1)),
        *(draw(view) for draw in (means_figure, arcs.arc_figure, arcs.coincidence_figure)),
        subjects.subject_figure(view),
        *(
            draw(views)
            for draw in (compare.side_by_side, compare.flow_figure, subjects.grid_figure)
        ),
        *(draw(posterior) for draw in (check.trace_figure, check.residual_figure)),
        check.replicate_figure(posterior),
    ]


@pytest.mark.parametrize(("time_kind", "narrow"), [("number", False), ("date", True)])
def test_every_figure_is_valid_and_keeps_users_text_as_text(time_kind, narrow):
    posterior = made_up_posterior(0, "mixed", names=[MARKUP, "b", ""])
    names = dict.fromkeys(("time_name", "value_name", "label_name"), MARKUP)
    ids = tuple(f"{MARKUP}{i}" for i in range(24))
    figures = every_figure(with_data(posterior, subjects=ids, time_kind=time_kind, **names), narrow)
    for figure in figures:
        go.Figure(figure)  # raises for a property that Plotly does not know
    text = json.dumps(figures, allow_nan=False)
    assert "&lt;a href" in text and "<a " not in text and "%{x}&lt;" not in text
    assert ("1970-01-01" in text) == (time_kind == "date")


def test_a_subject_with_no_value_of_one_outcome_is_drawn_and_forecast():
    dataset = two_measurements(0)
    result = cluster(fit(dataset, ModelOptions(basis="polynomial", size=2, quick=True)), k=2)
    ahead = subjects.forecast_figure(Forecast(result, dataset.take(np.array([0]))), 0)
    observed = [trace for trace in ahead["data"] if trace["mode"] == "markers"]
    assert [np.isfinite(np.array(trace["y"], float)).sum() for trace in observed] == [5, 0]
    assert len(subjects.subject_figure(View(result, subject=0))["data"]) == 4


def drawn_pairs(view):
    """Each arc as (subject, subject): (above the line, solid, colour)."""
    figure = arcs.arc_figure(view)
    (dots,) = figure["data"]
    at = {f"{x:.2f}": subject for x, subject in zip(dots["x"], dots["customdata"], strict=True)}
    return {
        tuple(sorted((at[left], at[right]))): (
            float(rise) > 0,
            shape["name"] == "solid",
            shape["line"]["color"].rpartition(",")[0],
        )
        for shape in figure["layout"]["shapes"]
        for left, rise, right in re.findall(r"M(\S+),0C\1,(\S+) (\S+),\2 \3,0", shape["path"])
    }


@pytest.mark.parametrize("by_label", [True, False])
def test_arcs_follow_the_coincidence_and_the_blocks(by_label):
    result = cluster(made_up_posterior(2, "irregular", draws=40, names="abc"), (2, 3), 3)
    view = View(result, by_label=by_label, similar=[(0, 1)])
    shares, drawn = result.coincidence().to_numpy(), drawn_pairs(view)
    block = view.levels[1] if by_label else view.partition
    assert set(drawn) == set(map(tuple, np.argwhere(np.triu(shares >= 0.5, 1))))
    assert {solid for _, solid, _ in drawn.values()} == {True, False}
    for (i, j), (above, solid, colour) in drawn.items():
        assert (above, solid) == (block[i] == block[j], shares[i, j] > 0.8)
        if not above:
            similar = by_label and {block[i], block[j]} == {0, 1}
            assert colour == style.faded(style.ACCENT if similar else "#000000", 0.5)[:-6]


def test_a_large_result_is_sampled_says_so_and_stays_small():
    view = View(cluster(made_up_posterior(0, "grid", n=2500, names="abc"), (0, 1), 3))
    figures = [means_figure(view), arcs.arc_figure(view), arcs.coincidence_figure(view)]
    for figure in figures:
        assert f"sample of {SHOWN} of 2,500 subjects" in json.dumps(figure["layout"])
        assert len(json.dumps(figure)) < 400_000
    assert f"{arcs.MOST_ARCS:,} of " in figures[1]["layout"]["annotations"][0]["text"]
    assert len(drawn_pairs(view)) == arcs.MOST_ARCS


@given(st.lists(st.integers(1, 400), min_size=1, max_size=8))
def test_a_sample_takes_from_every_stratum_in_proportion(sizes):
    strata = np.repeat(np.arange(len(sizes)), sizes)
    taken = np.bincount(strata[stratified_sample(strata, 50)], minlength=len(sizes))
    assert taken.sum() == min(50, len(strata)) and taken.min() >= 1
    assert np.all(np.abs(taken - taken.sum() * np.array(sizes) / len(strata)) <= len(sizes))


def test_the_colours_are_clearly_distinct():
    channels = np.array([list(bytes.fromhex(code[1:])) for code in style.PALETTE], float)
    assert pdist(channels[:5]).min() > 75 and pdist(channels).min() > 45
    assert len({(style.colour(cluster), style.dash(cluster)) for cluster in range(36)}) == 36


def test_the_scans_colours_span_the_whole_scale_and_no_zero_has_a_sign():
    scan = scan_bands(made_up_posterior(0, "grid", names="abc"))
    chance = [replace(cell, adjusted_rand=-0.001 * (i % 4)) for i, cell in enumerate(scan.cells)]
    figure = scan_figure(replace(scan, cells=tuple(chance)), 3)
    assert [(heat["zmin"], heat["zmax"]) for heat in figure["data"]] == [(0, 1), (0, 1)]
    hover = json.dumps(figure["data"][1]["hovertext"])
    assert "Rand 0.00" in hover and "-0.00" not in hover


def test_each_guide_to_k_has_its_own_titled_axis():
    figure = k_figure(cluster(made_up_posterior(0, "grid", names="abc"), (0, 1), 3))
    layout = figure["layout"]
    domains = [layout[f"yaxis{suffix}"]["domain"] for suffix in ("", 2, 3, 4)]
    assert all(upper[0] > lower[1] for upper, lower in pairwise(domains))
    assert [note["y"] for note in layout["annotations"]] == [top for _, top in domains]


def test_the_sample_subjects_come_from_every_cluster():
    view = View(cluster(made_up_posterior(0, "grid", n=60), (0, 1), 4))
    drawn = [i for trace in subjects.grid_figure([view])["data"] for i in trace["meta"]["subjects"]]
    assert set(view.partition[drawn]) == {0, 1, 2, 3}


def test_the_flow_counts_every_subject_once():
    posterior = made_up_posterior(0, "grid")
    views = [View(cluster(posterior, band, 3)) for band in ((0, 1), (2, 3))]
    links = compare.flow_figure(views)["data"][0]["link"]
    for source, target, count in zip(links["source"], links["target"], links["value"], strict=True):
        assert count == np.sum((views[0].partition == source) & (views[1].partition == target - 3))
    assert sum(links["value"]) == 24
