"""The six methods that the paper compares with. Each is a file, and an entry in ``RIVALS``."""

from collections.abc import Callable
from typing import NamedTuple

from projclust_dash.comparison.rivals import bhc, forecasts, kmeans, mixture, periodogram, vc
from projclust_dash.comparison.series import Found, Series


class Rival(NamedTuple):
    words: str
    cluster: Callable[[Series, int], Found]  # given K; an InputError says why it cannot
    needs_grid: bool = True


RIVALS = {
    "HC_dist": Rival("hierarchical, on periodograms", periodogram.cluster),
    "HC_pred": Rival("hierarchical, on forecasts", forecasts.cluster),
    "BHC": Rival("Bayesian hierarchical clustering", bhc.cluster),
    "KML": Rival("K-means", kmeans.cluster),
    "Mclust": Rival("Gaussian mixture", mixture.cluster),
    "VC": Rival("mixture of linear mixed models", vc.cluster, needs_grid=False),
}
