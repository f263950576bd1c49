"""KML: K-means on the curves (Genolini and Falissard 2011), as the best of ten starts."""

from projclust_dash.comparison.series import Found, Series


def cluster(series: Series, k: int) -> Found:
    from sklearn.cluster import KMeans

    return Found(KMeans(k, n_init=10, random_state=series.seed).fit_predict(series.curves))
