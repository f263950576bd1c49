"""Mclust: a Gaussian mixture whose form of covariance is chosen by BIC (Scrucca et al. 2016)."""

from projclust_dash.comparison.series import Found, Series

_DIMENSIONS = 20  # principal components at most, since a full covariance needs their square
_STARTS = 3  # for each form of covariance


def cluster(series: Series, k: int) -> Found:
    from sklearn.decomposition import PCA
    from sklearn.mixture import GaussianMixture

    curves, seed = series.curves, series.seed
    scores = PCA(min(_DIMENSIONS, *curves.shape), random_state=seed).fit_transform(curves)
    mixtures = (
        GaussianMixture(k, covariance_type=shape, n_init=_STARTS, random_state=seed).fit(scores)
        for shape in ("spherical", "diag", "tied", "full")
    )
    return Found(min(mixtures, key=lambda mixture: mixture.bic(scores)).predict(scores))
