"""The sentences and the table that stand beside the figures."""

from dataclasses import replace

import numpy as np
import pytest

from projclust_dash import cluster
from projclust_dash.clustering import Curves
from projclust_dash.data.wording import percent
from projclust_dash.description.table import cluster_table
from projclust_dash.findings.quantities import Quantity
from projclust_dash.model import Band, Basis
from projclust_dash.writing import answer, words
from tests.simulated import made_up_posterior


def test_bands_are_described_in_the_users_units():
    days = replace(made_up_posterior(0, "grid").dataset, time_unit="days")
    cosine, spline = Basis("cosine", 10, 0, 120), Basis("bspline", 8, 0, 120)
    slow = "the level, trend and cycles of 30 days or longer"
    assert words.band_words(days, cosine, Band(0, 8)) == slow
    assert words.band_words(days, cosine, Band(4, 6)) == "cycles of 40 to 60 days"
    assert words.band_words(days, cosine, Band(0, 9)) == "the whole curve"
    assert words.band_words(days, spline, Band(3, 5)) == "the shape for time from 30 to 90"
    assert words.band_words(days, Basis("polynomial", 4, 0, 9), Band(1, 2)) == "the slope and bend"
    dates, decade = replace(days, time_kind="date"), Basis("cosine", 10, 0, 3652.5)
    assert words.band_words(dates, decade, Band(4, 4)) == "cycles of 5 years"
    assert words.band_words(days, Basis("cosine", 10, 0, 5152), Band(4, 4)) == "cycles of 7.1 years"


def test_the_sentence_states_the_result():
    result = cluster(made_up_posterior(2, "irregular", draws=40), (2, 3), 3)
    table, sentences = result.clusters(), answer.details(result.outline)
    sizes, sure = table.cluster.value_counts(), (table.probability >= 0.8).sum()
    assert (
        f"24 subjects are shown here in 3 divisions of {sizes.min()} to {sizes.max()}" in sentences
    )
    assert f"{sure} subjects are placed with at least 80% certainty" in sentences


def test_an_interval_is_split_from_its_estimate_and_other_text_is_not():
    assert words.split_interval("-1,020 (-2 to 5.5)") == ("-1,020 ", "(-2 to 5.5)")
    assert words.split_interval("Follow-up (days)") == ("Follow-up (days)", "")


def test_zero_has_no_sign():
    assert [words.fixed(value) for value in (-0.004, -0.006, np.nan)] == ["0.00", "-0.01", "–"]
    assert words.with_interval(Quantity(-0.001, -0.5, 0.5)) == "-0.001 (-0.500 to 0.500)"


@pytest.mark.parametrize(
    ("values", "places"),
    [
        ([0.3, 0.8, 1.4, 12.0], 1),
        ([1, 4, 7, 9], 0),
        ([41.234, 50.123, 58.765], 1),
        ([1000.123, 1000.456, 1000.789], 2),
        ([0.001234, 0.002345, 0.003456], 5),
        ([0, 0], 0),
    ],
)
def test_decimals_suit_the_values(values, places):
    assert words.decimals(np.array(values, float)) == places


def test_a_row_of_the_table_has_the_quartiles_to_one_precision():
    result = cluster(made_up_posterior(0, "grid", names="abc"), (0, 1), 3)
    dataset, partition = result.posterior.dataset, result.clustering.partition
    cells = cluster_table(result, []).set_index("Characteristic").loc["First value"]
    counts = cluster_table(result, []).set_index("Characteristic").loc["Measurements per subject"]
    assert set(counts) == {str(dataset.counts[0])}
    first = dataset.values[dataset.offsets[:-1]]
    for cell, own in zip(cells, [*(first[partition == c] for c in range(3)), first], strict=True):
        assert cell == "{:.2f} ({:.2f} to {:.2f})".format(*np.quantile(own, [0.5, 0.25, 0.75]))


@pytest.mark.parametrize(
    ("share", "words"),
    [(0, "0.0%"), (2e-4, "under 0.1%"), (0.9999, "over 99.9%")],
)
def test_a_share_is_never_rounded_to_none_or_all(share, words):
    assert percent(share, 1) == words


def test_one_population_is_divided_into_few():
    falling = np.linspace(0.9, 0.1, 29)  # the most stable K is 30
    curves = Curves(falling, falling, np.linspace(1, 0, 30), 100)
    assert curves.suggest("stable").k == 30 and curves.summary_k <= 8
