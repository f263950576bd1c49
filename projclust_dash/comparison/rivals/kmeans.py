"""KML: K-means on the curves (Genolini and Falissard 2011)."""

from projclust_dash.comparison.series import Found, Series

_STARTS = 10  # of which the best is kept


def cluster(series: Series, k: int) -> Found:
    from sklearn.cluster import KMeans

    return Found(KMeans(k, n_init=_STARTS, random_state=series.seed).fit_predict(series.curves))
